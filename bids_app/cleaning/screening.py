"""Which channels and which times are unusable."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bids_app.cleaning import channels, spans
from bids_app.cleaning.amplitude import find_excursions
from bids_app.cleaning.corrections import Corrections
from bids_app.cleaning.faults import find_faults
from bids_app.cleaning.features import MUSCLE_HZ, Features
from bids_app.cleaning.movement import can_judge_pattern, find_movement
from bids_app.cleaning.settings import ArtifactSettings, CleaningSettings
from bids_app.cleaning.signal import FRAME_S, Loaded
from bids_app.dsp.runs import find_runs
from bids_app.errors import DataError
from bids_app.recording import Array, Recording


@dataclass(frozen=True)
class Screening:
    """The verdicts on a recording."""

    bad: dict[str, str]
    good: Array
    reference: str | None  # the flat channel that was kept as the recording reference
    artifacts: pd.DataFrame
    notes: list[str]


def screen(
    recording: Recording,
    loaded: Loaded,
    features: Features,
    places: Array,
    settings: CleaningSettings,
    corrections: Corrections,
) -> Screening:
    names, rules = recording.eeg_names, settings.artifacts
    eeg = [recording.channels[index] for index in recording.picks("eeg")]
    stated = {c.name: c.bad_reason for c in eeg if c.bad_reason}
    chosen = stated | corrections.channel_choices(recording)
    reasons, reference, notes = _judge_channels(
        recording, loaded, features, places, chosen, settings
    )
    good = np.array([reason is None for reason in reasons])
    if not good.any():
        faults = ", ".join(sorted(set(map(str, reasons))))
        raise DataError(
            f"{recording.path}: every EEG channel is bad ({faults}). Check the signal and its "
            "unit, mark the usable channels good in the corrections, "
            "or set cleaning.channels.detect = false."
        )

    masks = {"missing": loaded.frames.missing}
    if rules.rule == "preterm":
        masks |= find_faults(loaded, features, np.flatnonzero(good), rules)
        moved, masks["movement"] = _movement(features, places, good, rules)
        if settings.channels.detect:
            troubled = np.any(list(masks.values()), axis=0)[good]
            spare = np.array([name not in chosen for name in names])[good]
            given_up = channels.find_intermittent(troubled, spare, settings.channels)
            for row in np.flatnonzero(good)[given_up]:
                reasons[row], good[row] = "intermittent", False
            if given_up:
                moved, masks["movement"] = _movement(features, places, good, rules)
        masks["movement"] |= moved
        notes += _blind_spots(recording, places[good], rules)
    rows = np.flatnonzero(good).tolist()
    found = {
        kind: {names[row]: find_runs(mask[row]) * FRAME_S for row in rows}
        for kind, mask in masks.items()
    }
    if rules.rule in ("zscore", "threshold"):
        live = [row for row in rows if names[row] != reference]
        found[rules.rule] = {names[row]: find_excursions(loaded, row, rules) for row in live}
        notes.append(
            f"The {rules.rule} rule takes large bursts and delta brushes for artifacts, so what is "
            "left is quieter than the infant's EEG. Look at the marked spans."
        )
    margin_s = rules.zscore_margin_s if rules.rule == "zscore" else rules.margin_s
    detected = spans.tabulate(found, margin_s, recording.duration_s)
    artifacts = spans.with_marks(detected, loaded.gaps, recording, corrections)
    bad = {name: reason for name, reason in zip(names, reasons, strict=True) if reason}
    return Screening(bad, good, reference, artifacts, notes)


def _judge_channels(
    recording: Recording,
    loaded: Loaded,
    features: Features,
    places: Array,
    chosen: dict[str, str | None],
    settings: CleaningSettings,
) -> tuple[list[str | None], str | None, list[str]]:
    """Return each channel's fault, the flat reference if there is one, and notes."""
    names, reference, notes = recording.eeg_names, None, []
    reasons: list[str | None] = [chosen.get(name) for name in names]
    if settings.channels.detect:
        suspects = np.array([reason is None for reason in reasons])
        found, deviation = channels.find_bad(loaded, features, suspects, settings.channels)
        reasons = [marked or own for marked, own in zip(reasons, found, strict=True)]
        index = channels.find_reference(names, places, reasons, deviation, recording.reference)
        if index is not None and not chosen.get(names[index]):
            reasons[index], reference = None, names[index]
        if reference and reference != recording.reference:
            notes.append(
                f"{reference} is flat and was taken for the recording reference, so it counts as a "
                "good channel. If it is a dead electrode, mark it bad in the corrections."
            )
    for index, name in enumerate(names):
        if np.isnan(loaded.offsets[index]):
            reasons[index] = "missing"  # it has not one sample, whatever anyone says
        elif name in chosen:
            reasons[index] = chosen[name]
    return reasons, reference, notes


def _movement(features: Features, places: Array, good: Array, rules: ArtifactSettings) -> Array:
    masks = np.zeros((2, *features.mean.shape), bool)
    masks[:, good] = find_movement(features.mean[good], places[good], rules)
    return masks


def _blind_spots(recording: Recording, places: Array, rules: ArtifactSettings) -> list[str]:
    notes = []
    if not can_judge_pattern(places):
        notes.append(
            "Too few channels have a place and a common reference to tell movement from bursts, so "
            f"slow swings under {rules.sparse_ceiling_uv:g} µV are not marked. Look at the traces; "
            'for EEG without large bursts, set cleaning.artifacts.rule = "threshold".'
        )
    if recording.bandwidth_hz < MUSCLE_HZ + 10:
        notes.append(
            f"Little was recorded above {MUSCLE_HZ} Hz, where muscle is looked for, so most muscle "
            "activity is not marked."
        )
    return notes
