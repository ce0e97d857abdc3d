"""Bursts and the intervals between them, found on one amplitude trace."""

import numpy as np
import pandas as pd

from bids_app.analyses.background.features import FRAME_HZ, SWING_S
from bids_app.analyses.background.settings import BurstSettings
from bids_app.dsp.filters import moving_mean
from bids_app.dsp.runs import find_runs, lengths, to_mask
from bids_app.recording import Array

UNKNOWN, INTERVAL, BURST = -1, 0, 1
LOW_START, HIGH_STARTS = 2, (95, 80, 60)  # percentiles
DISTINCT = 2  # the least ratio of two levels that are not the halves of one state
EDGE_LEVEL_S = 2  # how much of each side gives its level


def _two_levels(ordered: Array, start_percent: float) -> tuple[float, float]:
    """Return the medians of a low and a high state, searching from this level of the high one."""
    low, high = (ordered[int(len(ordered) * p / 100)] for p in (LOW_START, start_percent))
    for _ in range(20):
        split = int(np.searchsorted(ordered, (low + high) / 2))
        low, high = ordered[split // 2], ordered[min((split + len(ordered)) // 2, len(ordered) - 1)]
    return low, high


def _threshold(amplitudes: Array, min_contrast: float) -> float:
    """Return the level halfway, on a root scale, between the medians of the two states."""
    ordered = np.sqrt(np.sort(amplitudes))

    def misfit(levels: tuple[float, float]) -> float:
        return float(np.minimum(*(np.abs(ordered - level) for level in levels)).sum())

    # The first search finds rare bursts, but a few very tall ones, or missed movement, capture it.
    first, *others = (_two_levels(ordered, percent) for percent in HIGH_STARTS)
    distinct = [(low, high) for low, high in others if high**2 >= DISTINCT * low**2]
    low, high = min([first, *distinct], key=misfit)
    # Continuous activity has one state only, which the two medians would cut in half.
    return float(min(((low + high) / 2) ** 2, high**2 / min_contrast))


def _thresholds(amplitudes: Array, settings: BurstSettings) -> Array:
    """Return a threshold for each value, from windows that overlap by half."""
    size = min(round(settings.adaptation_s * FRAME_HZ), len(amplitudes))
    count = round(2 * (len(amplitudes) - size) / size) + 1
    starts = np.linspace(0, len(amplitudes) - size, count).astype(int)
    levels = [_threshold(amplitudes[s : s + size], settings.min_contrast) for s in starts]
    return np.interp(np.arange(len(amplitudes)), starts + size / 2, levels)


def _quiet_lulls(low: Array, swing: Array, settings: BurstSettings) -> Array:
    """Return the lulls that keep to the voltage limit, alone or together with those around them.

    Where one pattern straddles the limit, judging each lull alone would join its bursts at random.
    """
    lulls = find_runs(low)
    # Near a lull's ends, the swing's window reaches into the bursts.
    trim = np.minimum(SWING_S * FRAME_HZ // 2, (lengths(lulls) - 1) // 2)
    cores = lulls + np.outer(trim, [1, -1])
    in_core, reach = to_mask(cores, len(low)), round(settings.interval_context_s * FRAME_HZ)

    def within_limit(start: int, stop: int) -> bool:
        own = slice(max(start, 0), stop)
        return bool(np.median(swing[own][in_core[own]]) <= settings.interval_max_uv)

    kept = [within_limit(a, b) or within_limit(a - reach, b + reach) for a, b in cores]
    return to_mask(lulls[np.array(kept, bool)], len(low))


def _without_short_runs(low: Array, settings: BurstSettings) -> Array:
    for state, shortest_s in ((True, settings.min_interval_s), (False, settings.min_burst_s)):
        runs = find_runs(low == state)
        low = low ^ to_mask(runs[lengths(runs) < min(shortest_s * FRAME_HZ, len(low))], len(low))
    return low


def _windows(values: Array, starts: Array, stops: Array) -> Array:
    """Return a row for each run of values, padded with NaN."""
    frames = starts[:, None] + np.arange((stops - starts).max())
    return np.where(frames < stops[:, None], values.take(frames, mode="clip"), np.nan)


def _sharpened(low: Array, amplitude: Array, settings: BurstSettings) -> Array:
    """Move each edge to where the unsmoothed amplitude best fits a step between its two sides.

    One threshold under a smoothed trace widens every burst, and a tall one most.
    """
    edges, reach = np.flatnonzero(np.diff(low)) + 1, int(settings.edge_reach_s * FRAME_HZ)
    if not len(edges) or not reach:
        return low
    previous, following = np.r_[0, edges[:-1]], np.r_[edges[1:], len(low)]
    side = EDGE_LEVEL_S * FRAME_HZ
    before, after = (
        np.nanmean(_windows(amplitude, starts, stops), axis=1)[:, None]
        for starts, stops in (
            (np.maximum(edges - side, previous), edges),
            (edges, np.minimum(edges + side, following)),
        )
    )
    first = np.maximum(edges - reach, (previous + edges + 1) // 2)
    last = np.minimum(edges + reach, (edges + following) // 2)
    near = _windows(amplitude, first, last)
    misfit = np.cumsum((near - before) ** 2 - (near - after) ** 2, axis=1)
    moved = first + np.nanargmin(np.pad(misfit, ((0, 0), (1, 0))), axis=1)
    return low[0] ^ (np.cumsum(np.bincount(moved, minlength=len(low))) % 2 == 1)


def _intervals(low: Array, amplitude: Array, swing: Array, settings: BurstSettings) -> Array:
    """Return which frames of one segment are in an interval, given those under the threshold."""
    low = _quiet_lulls(low, swing, settings) | (swing < settings.burst_min_uv)
    low = _sharpened(_without_short_runs(low, settings), amplitude, settings)
    return _without_short_runs(low, settings)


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
        intervals = _intervals(low[part], amplitude[part], swing[part], settings)
        states[part] = np.where(intervals, INTERVAL, BURST)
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
