"""Bursts and the intervals between them, found on one amplitude trace."""

import numpy as np
import pandas as pd

from bids_app.analyses.background.features import FRAME_HZ
from bids_app.analyses.background.settings import BurstSettings
from bids_app.dsp.filters import moving_mean
from bids_app.dsp.runs import find_runs, lengths, to_mask
from bids_app.recording import Array

UNKNOWN, INTERVAL, BURST = -1, 0, 1
START_PERCENTILES = (2, 95)


def _threshold(amplitudes: Array, min_contrast: float) -> float:
    """Return the level halfway, on a root scale, between the medians of the two states."""
    ordered = np.sqrt(np.sort(amplitudes))
    low, high = np.percentile(ordered, START_PERCENTILES)
    for _ in range(20):
        split = int(np.searchsorted(ordered, (low + high) / 2))
        low, high = ordered[split // 2], ordered[min((split + len(ordered)) // 2, len(ordered) - 1)]
    # Continuous activity has one state only, which the two medians would cut in half.
    return float(min(((low + high) / 2) ** 2, high**2 / min_contrast))


def _thresholds(amplitudes: Array, settings: BurstSettings) -> Array:
    """Return a threshold for each value, from windows that overlap by half."""
    size = min(round(settings.adaptation_s * FRAME_HZ), len(amplitudes))
    count = round(2 * (len(amplitudes) - size) / size) + 1
    starts = np.linspace(0, len(amplitudes) - size, count).astype(int)
    levels = [_threshold(amplitudes[s : s + size], settings.min_contrast) for s in starts]
    return np.interp(np.arange(len(amplitudes)), starts + size / 2, levels)


def _tidy(low: Array, swing: Array, settings: BurstSettings) -> Array:
    """Return which frames of one segment are in an interval, given those of low amplitude."""
    for start, stop in find_runs(low):
        low[start:stop] = np.median(swing[start:stop]) <= settings.interval_max_uv
    low |= swing < settings.burst_min_uv
    for state, shortest_s in ((True, settings.min_interval_s), (False, settings.min_burst_s)):
        runs = find_runs(low == state)
        low ^= to_mask(runs[lengths(runs) < min(shortest_s * FRAME_HZ, len(low))], len(low))
    return low


def detect(amplitude: Array, swing: Array, segments: Array, settings: BurstSettings) -> Array:
    """Return the state of each frame. Nothing outside the segments is looked at."""
    states = np.full(len(amplitude), UNKNOWN, np.int8)
    inside = to_mask(segments, len(amplitude))
    if not inside.any() or np.isnan(amplitude[inside]).any():
        return states
    parts = [slice(start, stop) for start, stop in segments]
    smooth = np.maximum(moving_mean(amplitude, FRAME_HZ, settings.smoothing_s, stretches=parts), 0)
    low = np.zeros(len(amplitude), bool)
    low[inside] = smooth[inside] < _thresholds(smooth[inside], settings)
    for part in parts:
        states[part] = np.where(_tidy(low[part], swing[part], settings), INTERVAL, BURST)
    return states


def spans_of(states: Array, segments: Array) -> pd.DataFrame:
    """Return the bursts and intervals, with whether each one's start and end were seen."""
    changes = np.flatnonzero(np.diff(states)) + 1
    edges = np.unique(np.r_[0, changes, segments.ravel(), len(states)])
    starts, stops = edges[:-1], edges[1:]
    table = pd.DataFrame(
        {
            "onset": starts / FRAME_HZ,
            "duration": (stops - starts) / FRAME_HZ,
            "trial_type": np.where(states[starts] == BURST, "burst", "interval"),
            "began": ~np.isin(starts, segments),
            "complete": ~np.isin(starts, segments) & ~np.isin(stops, segments),
        }
    )
    return table[states[starts] != UNKNOWN]


def burst_measures(spans: pd.DataFrame) -> dict[str, float]:
    """Sum up bursts and intervals. One that is cut short counts for the longest alone."""
    bursts, intervals = (spans[spans.trial_type == kind] for kind in ("burst", "interval"))
    minutes = spans.duration.sum() / 60
    return {
        "clean_time": minutes,
        "burst_share": 100 * bursts.duration.sum() / 60 / minutes,
        "burst_rate": bursts.began.sum() / minutes,
        "burst_median": bursts.duration[bursts.complete].median(),
        "interval_median": intervals.duration[intervals.complete].median(),
        "interval_longest": intervals.duration.to_numpy().max(initial=0),
    }
