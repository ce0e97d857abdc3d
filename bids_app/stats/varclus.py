"""Divisive clustering of variables around oblique principal components, as in SAS's VARCLUS."""

from dataclasses import dataclass

import numpy as np

from bids_app.recording import Array

_MAX_PASSES = 20


@dataclass(frozen=True)
class VariableClusters:
    """One entry per variable."""

    labels: Array  # from 0, in falling order of the variance that a cluster's component explains
    r2_own: Array  # squared correlation with the first component of its cluster
    r2_next: Array  # and with the nearest other one; NaN if there is none


def _components(correlations: Array, members: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(correlations[np.ix_(members, members)])
    return values[::-1], vectors[:, ::-1]


def _fit(correlations: Array, labels: Array) -> Array:
    """Return each variable's squared correlation with each cluster's first component."""
    columns = []
    for label in range(labels.max() + 1):
        members = np.flatnonzero(labels == label)
        values, vectors = _components(correlations, members)
        columns.append((correlations[:, members] @ vectors[:, 0]) ** 2 / values[0])
    return np.column_stack(columns)


def _second_half(correlations: Array, members: Array) -> Array:
    """Return the members nearer to the second of two quartimax-rotated components."""
    values, vectors = _components(correlations, members)
    angle = np.angle(np.sum((vectors[:, 0] + 1j * vectors[:, 1]) ** 4)) / 4
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    fit = (vectors[:, :2] * values[:2] @ rotation) ** 2 / (values[:2] @ rotation**2)
    return members[fit[:, 1] > fit[:, 0]]


def complete_variables(correlations: Array) -> Array:
    """Return the indices left once the variables with most missing correlations are dropped."""
    kept = np.arange(len(correlations))
    while (gaps := np.isnan(correlations[np.ix_(kept, kept)]).sum(axis=0)).any():
        kept = np.delete(kept, gaps.argmax())
    return kept


def cluster_variables(correlations: Array, max_eigenvalue: float = 1.0) -> VariableClusters:
    """Split the cluster with the largest second eigenvalue until none is above the limit.

    After each split, variables move to the component that they correlate with most.
    """
    labels = np.zeros(len(correlations), int)
    while True:
        clusters = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        seconds = [np.append(_components(correlations, own)[0], 0)[1] for own in clusters]
        widest = clusters[int(np.argmax(seconds))]
        if max(seconds) <= max_eigenvalue + 1e-9:
            break
        moving = _second_half(correlations, widest)
        if moving.size in (0, widest.size):
            break
        labels[moving] = len(clusters)
        for _ in range(_MAX_PASSES):
            nearest = _fit(correlations, labels).argmax(axis=1)
            if (nearest == labels).all() or np.unique(nearest).size <= len(clusters):
                break
            labels = nearest
    fit = _fit(correlations, labels)
    own = np.arange(fit.shape[1]) == labels[:, None]
    ranks = np.argsort(np.argsort(-(fit * own).sum(axis=0), kind="stable"))
    return VariableClusters(ranks[labels], fit[own], np.fmax.reduce(np.where(own, np.nan, fit), 1))
