"""A linear support vector machine fitted to many labellings at once, for permutation tests.

It is scikit-learn's ``LinearSVC``: squared hinge loss, and an intercept penalised like a weight.
"""

import numpy as np

from bids_app.recording import Array

_MAX_STEPS = 100


def with_intercept(features: Array) -> Array:
    return np.column_stack([features, np.ones(len(features))])


def fit_svm(features: Array, labels: Array, cost: float = 1.0) -> Array:
    """Return labellings × (features + 1) weights, from labellings × samples of ±1.

    Newton's method, with steps halved until the loss falls, ends on the exact solution.
    """
    x = with_intercept(features)
    size = x.shape[1]
    outer = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)
    weights, going = np.zeros((len(labels), size)), np.arange(len(labels))

    def loss(w: Array, y: Array) -> Array:
        return (w**2).sum(axis=1) / 2 + cost * (np.maximum(1 - y * (w @ x.T), 0) ** 2).sum(axis=1)

    for _ in range(_MAX_STEPS):
        w, y = weights[going], labels[going]
        active = y * (w @ x.T) < 1
        hessian = (active @ outer).reshape(-1, size, size) + np.eye(size) / (2 * cost)
        target = np.linalg.solve(hessian, ((active * y) @ x)[..., None])[..., 0]
        done = ((y * (target @ x.T) < 1) == active).all(axis=1)
        before = loss(w, y)
        for _ in range(30):
            worse = ~done & (loss(target, y) > before)
            if not worse.any():
                break
            target[worse] = (target[worse] + w[worse]) / 2
        weights[going] = target
        going = going[~done & (np.abs(target - w).max(axis=1) > 1e-10)]
        if not going.size:
            break
    return weights
