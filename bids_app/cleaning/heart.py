"""Heartbeats: found in the ECG, and projected out of the EEG."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from bids_app.cleaning.sampling import spread, windows
from bids_app.cleaning.settings import HeartSettings
from bids_app.cleaning.signal import RATE_HZ
from bids_app.cleaning.temporal import Guard, centred
from bids_app.dsp.filters import band_pass
from bids_app.errors import Skipped
from bids_app.recording import Array

REACH = 26  # samples to each side of the R wave: 100 ms, clear of the next beat at 220 a minute
MIN_BEATS = 60
MAX_BEATS = 1500
_CLEAR = 3.0  # times the size that averaging noise alone would give


@dataclass(frozen=True)
class Projector:
    """A fitted projection, with what it was fitted to."""

    matrix: Array
    vectors: int
    before_v: float  # of the mean heartbeat, peak to peak in the worst channel
    after_v: float


def find_beats(ecg: Array, stretches: list[slice]) -> Array:
    """Return the samples of the R waves in the first channel that shows a heart, or none."""
    for row in ecg:
        qrs = band_pass(row, RATE_HZ, (8, 35), stretches=stretches)
        seconds = np.arange(0, len(qrs), round(2 * RATE_HZ))
        up, down = np.maximum.reduceat(qrs, seconds), -np.minimum.reduceat(qrs, seconds)
        if np.median(down) > np.median(up):
            qrs, up = -qrs, down
        usual = ndimage.median_filter(up, 9, mode="nearest")
        beats = signal.find_peaks(qrs, distance=round(0.25 * RATE_HZ))[0]
        beats = beats[qrs[beats] > 0.5 * usual[beats // round(2 * RATE_HZ)]]
        intervals = np.diff(beats)
        if len(beats) >= MIN_BEATS and np.median(np.abs(np.diff(intervals)) / intervals[1:]) < 0.12:
            return beats
    return np.zeros(0, int)


def beats_within(beats: Array, runs: Array) -> Array:
    """Return the beats whose surroundings lie inside one of the sorted runs."""
    run = np.searchsorted(runs[:, 0], beats - REACH, "right") - 1
    return beats[(run >= 0) & (beats + REACH < np.r_[runs[:, 1], 0][run])]


def beat_epochs(data: Array, beats: Array) -> Array:
    """Return channels × beats × samples, without the line that joins each epoch's ends."""
    epochs = windows(data, beats - REACH, 2 * REACH + 1)
    first, last = (epochs[..., end].mean(-1, keepdims=True) for end in (np.s_[:4], np.s_[-4:]))
    return epochs - first - (last - first) * np.linspace(0, 1, 2 * REACH + 1, dtype=np.float32)


def fit_projector(
    eeg: Array, rows: Array, beats: Array, background: Array, guard: Guard, settings: HeartSettings
) -> Projector:
    """Return the projection of ``rows`` that nulls the mean heartbeat's main patterns.

    Of all such projections it is the one that takes least from the ``background`` (rows ×
    samples) and the guarded patterns. An orthogonal one would take from every source whose map
    overlaps the heart's, which is largest at the temples.
    """
    if len(beats) < MIN_BEATS:
        raise Skipped(f"the ECG shows fewer than {MIN_BEATS} regular beats outside artifacts")
    epochs = beat_epochs(eeg, spread(beats, MAX_BEATS))[rows]
    sizes = np.abs(epochs).max(axis=(0, 2))
    epochs = epochs[:, sizes <= np.quantile(sizes, 0.75)].astype(float)  # not those within bursts
    mean = epochs.mean(axis=1)
    half = epochs.shape[1] // 2
    noise = centred(epochs[:, : 2 * half : 2].mean(1) - epochs[:, 1 : 2 * half : 2].mean(1)) / 2
    _, strengths, courses = np.linalg.svd(centred(mean), full_matrices=False)
    clear = (strengths > _CLEAR * np.linalg.norm(noise, 2)) & (strengths > 0.2 * strengths[0])
    before = float(np.ptp(centred(mean), axis=1).max())
    if not clear.any() or before < settings.min_amplitude_uv * 1e-6:
        raise Skipped("the EEG shows no heartbeat artifact worth removing")

    size = len(mean)
    covariance = np.cov(centred(background))
    scale = np.trace(covariance) / size
    guarded = guard.patterns @ guard.patterns.T
    for count in range(min(int(clear.sum()), settings.max_vectors), 0, -1):
        patterns = mean @ courses[:count].T
        for weight in (0.1, 1, 10, 100):
            cost = covariance + scale * (weight * guarded + 0.1 * np.eye(size))
            filters = np.linalg.solve(cost, centred(patterns)).T
            matrix = np.eye(size) - patterns @ np.linalg.solve(filters @ patterns, filters)
            if guard.allows(matrix):
                after = float(np.ptp(centred(matrix @ mean), axis=1).max())
                return Projector(matrix, count, before, after)
    raise Skipped(
        f"removing the artifact ({before * 1e6:.0f} µV) would have changed temporal activity"
    )
