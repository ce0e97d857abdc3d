"""Whether the component scores tell two conditions apart in infants that the model has not seen."""

import numpy as np
import pandas as pd

from bids_app.analyses.erp.pca import fit_pca, standardise
from bids_app.analyses.erp.settings import ErpGroupSettings
from bids_app.recording import Array
from bids_app.stats.basic import family_mean_arrays, finite_mean, one_sample
from bids_app.stats.cluster import sign_flips
from bids_app.stats.svm import fit_svm, with_intercept

MIN_FAMILIES = 6  # fewer cannot reach p = 0.05


def classify(
    rows: pd.DataFrame, pairs: Array, settings: ErpGroupSettings, rng: np.random.Generator
) -> dict[str, float]:
    """Cross-validate on sessions × 2 conditions × targets × times.

    A permutation swaps the conditions of whole families. That changes neither the PCA nor the
    scaling, so each fold fits those once, on its training families alone.
    """
    family = pd.factorize(rows.family, sort=True)[0]
    count = family.max() + 1
    leave_one_out = count <= settings.leave_one_out_up_to
    fold = family if leave_one_out else (rng.permutation(count) % settings.folds)[family]
    flips = sign_flips(count, settings.permutations, rng, "two-sided")
    labels = flips[:, family, None] * [1.0, -1.0]
    correct = np.empty((len(rows), len(flips)))
    for held in (fold == index for index in np.unique(fold)):
        scores = fit_pca(pairs[~held], settings.tested_components).scores(pairs)
        features = scores.reshape(2 * len(rows), scores[0, 0].size)
        training = np.repeat(~held, 2)
        features = features - finite_mean(features[training])
        spread = np.sqrt(finite_mean(features[training] ** 2))
        features = np.nan_to_num(features / np.where(spread > 0, spread, np.nan))
        known = labels[:, ~held].reshape(len(flips), -1)
        weights = fit_svm(features[training], known, settings.svm_cost)
        decisions = (weights @ with_intercept(features[~training]).T).reshape(len(flips), -1, 2)
        correct[held] = (np.sign(decisions * labels[:, held]).mean(axis=2).T + 1) / 2
    accuracy = family_mean_arrays(rows, correct)
    test, overall = one_sample(accuracy[:, 0]), accuracy.mean(axis=0)
    return {
        "folds": len(np.unique(fold)),
        "n": count,
        "effect": overall[0],
        "ci_low": float(np.clip(test["ci_low"], 0, 1)),
        "ci_high": float(np.clip(test["ci_high"], 0, 1)),
        "statistic": overall[0],
        "p": float(np.mean(overall >= overall[0] - 1e-9)),
    }


def embed(scores: Array, rng: np.random.Generator) -> Array:
    """Return sessions × 2 × 2 t-SNE coordinates, from sessions × 2 × channels × components."""
    from sklearn.manifold import TSNE

    features = np.nan_to_num(standardise(scores.reshape(2 * len(scores), -1), 0))
    model = TSNE(
        perplexity=min(30, (len(features) - 1) / 3),
        method="exact",  # the faster method's result depends on the thread count
        init="random",
        random_state=int(rng.integers(2**31)),
    )
    return model.fit_transform(features).reshape(-1, 2, 2)
