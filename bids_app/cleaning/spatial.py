"""SSP and ICA, fitted on the good, placed channels and joined into one projection."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bids_app.cleaning import components, heart, ica
from bids_app.cleaning.corrections import Corrections
from bids_app.cleaning.features import Features
from bids_app.cleaning.sampling import spread, window_starts, windows
from bids_app.cleaning.settings import CleaningSettings, IcaSettings
from bids_app.cleaning.signal import FRAME, RATE_HZ, Loaded
from bids_app.cleaning.temporal import Guard, build_guard, centred
from bids_app.dsp.runs import lengths
from bids_app.errors import Skipped
from bids_app.recording import Array

_MAX_MOMENTS = 20_000
_BLOCK = 2**15


@dataclass
class Spatial:
    """A projection of the channels in ``rows``, and how it came about."""

    rows: Array
    matrix: Array
    beats: Array
    temporal_change: float = 0.0
    projector: heart.Projector | None = None
    components: pd.DataFrame | None = None
    decomposition: ica.Decomposition | None = None
    notes: list[str] = field(default_factory=list)

    def projection(self, channels: int) -> Array:
        """Return the matrix for all channels, which leaves the others alone."""
        whole = np.eye(channels)
        whole[np.ix_(self.rows, self.rows)] = self.matrix
        return whole

    def apply(self, data: Array) -> None:
        """Project in place."""
        if np.array_equal(self.matrix, np.eye(len(self.rows))):
            return
        matrix = self.projection(len(data)).astype(np.float32)
        for start in range(0, data.shape[1], _BLOCK):
            data[:, start : start + _BLOCK] = matrix @ data[:, start : start + _BLOCK]


def fit(
    loaded: Loaded,
    features: Features,
    names: tuple[str, ...],
    places: Array,
    good: Array,
    usable: Array,
    settings: CleaningSettings,
    corrections: Corrections,
) -> Spatial:
    """Fit both steps on the ``usable`` runs of samples. One that cannot run leaves a note."""
    rows = np.flatnonzero(good & np.isfinite(places[:, 0]))
    wanted = settings.heart.enabled or settings.ica.enabled
    beats = heart.find_beats(loaded.ecg if wanted else loaded.ecg[:0], loaded.stretches)
    result = Spatial(rows, np.eye(len(rows)), beats)
    moments = features.mean[:, window_starts(usable, FRAME, _MAX_MOMENTS) // FRAME][rows]
    guard = build_guard(places[rows], moments, settings.max_temporal_change)

    if settings.heart.enabled:
        try:
            _require(len(rows), settings.heart.min_channels)
            if not len(loaded.ecg):
                raise Skipped("there is no ECG channel")
            clean_beats = heart.beats_within(beats, usable)
            between = loaded.eeg[:, spread(clean_beats, _MAX_MOMENTS) - heart.REACH][rows]
            result.projector = heart.fit_projector(
                loaded.eeg, rows, clean_beats, between, guard, settings.heart
            )
            result.matrix = result.projector.matrix
        except Skipped as reason:
            result.notes.append(f"Heartbeats were not projected out: {reason}.")
    if settings.ica.enabled:
        try:
            _require(len(rows), settings.ica.min_channels)
            own = [names[row] for row in rows]
            _fit_ica(result, loaded, own, places[rows], usable, guard, settings.ica, corrections)
        except Skipped as reason:
            result.notes.append(f"ICA was not run: {reason}.")
    if corrections.components and result.components is None:
        result.notes.append(f"{corrections.files['components']} was NOT applied: no ICA was run.")
    result.temporal_change = guard.change(result.matrix)
    if result.temporal_change > guard.limit:
        result.notes.append(
            "The components chosen in the corrections change focal temporal activity by up to "
            f"{result.temporal_change:.0%}."
        )
    return result


def _require(channels: int, needed: int) -> None:
    if channels < needed:
        raise Skipped(f"it needs {needed} good, placed channels, and there are {channels}")


def _fit_ica(
    result: Spatial,
    loaded: Loaded,
    names: list[str],
    places: Array,
    usable: Array,
    guard: Guard,
    settings: IcaSettings,
    corrections: Corrections,
) -> None:
    seconds = (lengths(usable) // ica.WINDOW).sum() * ica.WINDOW / RATE_HZ
    if seconds < settings.min_duration_s:
        raise Skipped(
            f"it needs {settings.min_duration_s:g} s free of artifacts, and there are {seconds:g}"
        )
    starts = window_starts(usable, ica.WINDOW, ica.MAX_WINDOWS)
    sample = windows(loaded.eeg, starts, ica.WINDOW)[result.rows]
    sample = ica.high_passed(np.tensordot(result.matrix.astype(np.float32), sample, 1))
    if np.linalg.matrix_rank(centred(sample[:, :, ica.WINDOW // 2])) < 2:
        raise Skipped("the channels do not differ")
    found = ica.decompose(sample, settings.max_components)

    beats = heart.beats_within(result.beats, starts[:, None] + [0, ica.WINDOW])
    window = np.searchsorted(starts, beats, "right") - 1
    eog = ica.high_passed(windows(loaded.eog, starts, ica.WINDOW))
    scores = components.score(found, places, beats - starts[window] + window * ica.WINDOW, eog)
    labels = components.label(scores, settings)
    removed, reasons = components.choose(found, labels, places, guard, result.matrix)
    identifier = found.identifier(names, starts)
    result.notes += components.overrule(removed, reasons, corrections, identifier)
    result.matrix = found.without(removed) @ result.matrix
    result.decomposition = found
    result.components = scores.assign(
        status=np.where(removed, "removed", "kept"),
        decomposition=identifier,
        label=labels,
        reason=reasons,
        peak_channel=np.array(names)[found.peaks],
    )
