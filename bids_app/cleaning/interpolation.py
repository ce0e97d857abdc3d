"""Spherical splines (Perrin et al. 1989) on the infant's own sphere."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legval

from bids_app.recording import Array, Cap

MIN_SOURCES = 6
STIFFNESS = 4
TERMS = 50
SMOOTHING = 1e-5


def directions(cap: Cap, names: Sequence[str]) -> Array:
    """Return unit vectors from the sphere's centre, NaN for channels without a place."""
    vectors = cap.positions_of(names) - cap.origin
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _green(cosines: Array) -> Array:
    order = np.arange(1.0, TERMS + 1)
    factors = (2 * order + 1) / (order * (order + 1)) ** STIFFNESS / (4 * np.pi)
    return legval(cosines, np.r_[0, factors])


def interpolation_matrix(places: Array, good: Array) -> Array:
    """Return the identity with bad channels' rows rebuilt from good ones, or NaN if they can't."""
    matrix = np.eye(len(good))
    matrix[~good] = np.nan
    placed = np.isfinite(places).all(axis=1)
    sources, targets = good & placed, ~good & placed
    count = int(sources.sum())
    if count < MIN_SOURCES or not targets.any():
        return matrix
    system = np.ones((count + 1, count + 1))
    system[:-1, :-1] = _green(places[sources] @ places[sources].T) + SMOOTHING * np.eye(count)
    system[-1, -1] = 0
    basis = np.c_[_green(places[targets] @ places[sources].T), np.ones(targets.sum())]
    matrix[targets] = 0
    matrix[np.ix_(targets, sources)] = basis @ np.linalg.pinv(system)[:, :-1]
    return matrix
