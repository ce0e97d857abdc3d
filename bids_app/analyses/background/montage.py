"""The channels on which the background is measured."""

from dataclasses import dataclass

import numpy as np

from bids_app.analyses.background.settings import BackgroundSettings
from bids_app.analyses.session import Session
from bids_app.analyses.targets import hemisphere, homologous_pairs
from bids_app.errors import Skipped
from bids_app.recording import MIN_CHANNELS_FOR_AVERAGE, Array

_FLAT_V = 0.5e-6


@dataclass(frozen=True)
class Montage:
    """Channels that are usable in some run."""

    kind: str  # bipolar, average or recorded
    names: tuple[str, ...]
    matrices: list[Array]  # from each run's data to the channels, NaN where one is bad
    sides: Array  # left, right or neither, for each channel
    pairs: list[tuple[int, int]]  # left and right channels that mirror each other
    notes: list[str]


def _montage(
    session: Session, kind: str, names: list[str], matrices: list[Array], notes: list[str]
) -> Montage:
    usable = np.any([np.isfinite(matrix).all(axis=1) for matrix in matrices], axis=0)
    names = [name for name, keep in zip(names, usable, strict=True) if keep]
    sides = np.array([str(hemisphere(name, session.cap)) for name in names])
    pairs = [
        (names.index(left), names.index(right))
        for left, right in homologous_pairs(names, session.cap)
        if not set(left.split("-")) & set(right.split("-"))  # a shared electrode is no synchrony
    ]
    return Montage(kind, tuple(names), [m[usable] for m in matrices], sides, pairs, notes)


def _derived(session: Session, derivations: tuple[str, ...]) -> Montage:
    possible = [n for n in dict.fromkeys(derivations) if set(n.split("-")) <= set(session.names)]
    ends = np.array([[session.names.index(end) for end in n.split("-")] for n in possible], int)
    first, second = ends.reshape(-1, 2).T
    recorded = [session.montage(run, "recorded") for run in range(len(session.runs))]
    return _montage(session, "bipolar", possible, [m[first] - m[second] for m in recorded], [])


def _without_flat(matrix: Array, data: Array) -> Array:
    """Leave out the reference, stored as a channel: it would pass for one long interval."""
    levels = matrix @ np.array([row.std() for row in data])
    flat = (levels < _FLAT_V) & np.any(levels >= _FLAT_V)
    return np.where(flat[:, None], np.nan, matrix)


def choose_montage(session: Session, settings: BackgroundSettings) -> Montage:
    """Return the montage of the settings, or the nearest that the good channels allow."""
    bipolar = any(run.source.bipolar for run in session.runs)
    if settings.montage == "bipolar" and not bipolar:
        derived = _derived(session, settings.derivations)
        if derived.names:
            return derived
    enough = all(run.good.sum() >= MIN_CHANNELS_FOR_AVERAGE for run in session.runs)
    average = enough and not bipolar and settings.montage != "recorded"
    kind = "bipolar" if bipolar else "average" if average else "recorded"
    matrices = [
        session.montage(run, "average" if average else "recorded")
        for run in range(len(session.runs))
    ]
    if kind == "recorded":
        matrices = [_without_flat(m, r.data) for m, r in zip(matrices, session.runs, strict=True)]
    notes = []
    if kind != settings.montage and not bipolar:
        notes.append(
            f"The good channels do not allow the {settings.montage} montage, so the {kind} "
            "reference was used, and amplitudes differ from bipolar ones. Name pairs that this "
            "cap has in background.derivations."
        )
    montage = _montage(session, kind, list(session.names), matrices, notes)
    if not montage.names:
        raise Skipped("Every EEG channel is bad. Check the channels in the quality report.")
    return montage
