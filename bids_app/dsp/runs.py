"""Runs: arrays of shape (n, 2) whose rows are [start, stop), in samples or in seconds."""

import numpy as np
from numpy.typing import ArrayLike

from bids_app.recording import Array


def as_runs(rows: ArrayLike) -> Array:
    """Return the rows as an (n, 2) array, even if there are none."""
    return np.asarray(rows).reshape(-1, 2)


def from_spans(onsets: ArrayLike, durations: ArrayLike) -> Array:
    """Return the runs of the ``onset`` and ``duration`` columns of a table."""
    starts = np.asarray(onsets, float)
    return np.column_stack([starts, starts + np.asarray(durations, float)])


def find_runs(mask: ArrayLike) -> Array:
    """Return the runs of true samples."""
    padded = np.pad(np.asarray(mask, bool), 1)
    return as_runs(np.flatnonzero(padded[1:] != padded[:-1]))


def to_mask(runs: ArrayLike, size: int) -> Array:
    """Return which of ``size`` samples the runs touch. They may overlap and overhang."""
    mask = np.zeros(size, bool)
    for start, stop in np.clip(as_runs(runs), 0, size):
        mask[int(start) : int(np.ceil(stop))] = True
    return mask


def lengths(runs: ArrayLike) -> Array:
    """Return the length of each run."""
    return np.diff(as_runs(runs), axis=1)[:, 0]


def merge_runs(runs: ArrayLike, gap: float = 0) -> Array:
    """Sort the runs, and join those that overlap or lie no more than ``gap`` apart."""
    rows = as_runs(runs)
    if not len(rows):
        return rows
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    reach = np.maximum.accumulate(rows[:, 1])
    apart = rows[1:, 0] - reach[:-1] > gap
    return np.column_stack([rows[np.r_[True, apart], 0], reach[np.r_[apart, True]]])


def overlap(runs: ArrayLike, others: ArrayLike) -> Array:
    """Return how much of each run the others cover."""
    rows, cover = as_runs(runs), merge_runs(others)
    if not len(cover):
        return np.zeros(len(rows))
    total = np.cumsum(lengths(cover))
    covered = np.column_stack([np.r_[0, total[:-1]], total])
    return lengths(np.interp(rows, cover.ravel(), covered.ravel()))


def touches(runs: ArrayLike, others: ArrayLike) -> Array:
    """Return whether each run meets any of the others. A run of no length is an instant."""
    rows, cover = as_runs(runs).astype(float), as_runs(others).astype(float)
    for array in (rows, cover):
        array[:, 1] = np.maximum(array[:, 1], np.nextafter(array[:, 0], np.inf))
    cover = merge_runs(cover)
    ended = np.searchsorted(cover[:, 1], rows[:, 0], "right")
    return np.searchsorted(cover[:, 0], rows[:, 1], "left") > ended
