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


def _system(places: Array) -> Array:
    system = np.ones((len(places) + 1, len(places) + 1))
    system[:-1, :-1] = _green(places @ places.T) + SMOOTHING * np.eye(len(places))
    system[-1, -1] = 0
    return system


def misfit_matrix(places: Array) -> Array:
    """Return unit-length rows that give each channel less what the others predict for it."""
    matrix = np.linalg.pinv(_system(places))[:-1, :-1]
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def interpolation_matrix(places: Array, good: Array) -> Array:
    """Return the identity with bad channels' rows rebuilt from good ones, or NaN if they can't."""
    matrix = np.eye(len(good))
    matrix[~good] = np.nan
    placed = np.isfinite(places).all(axis=1)
    sources, targets = good & placed, ~good & placed
    if sources.sum() < MIN_SOURCES or not targets.any():
        return matrix
    basis = np.c_[_green(places[targets] @ places[sources].T), np.ones(targets.sum())]
    matrix[targets] = 0
    matrix[np.ix_(targets, sources)] = basis @ np.linalg.pinv(_system(places[sources]))[:, :-1]
    return matrix
