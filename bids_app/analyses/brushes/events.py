"""The table of brushes, whoever found them, and the time that they are counted in."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bids_app.dsp.runs import as_runs, from_spans, lengths, merge_runs, touches
from bids_app.recording import Array

SAME_EVENT_S = 0.5
MEASURES = ["slow_amplitude", "fast_amplitude", "power_ratio"]
DETECTION_COLUMNS = ["channel", "start", "stop", "peak_time", *MEASURES]


def merge_channels(found: pd.DataFrame) -> pd.DataFrame:
    """Turn detections on single channels into one row for each brush, in order of time.

    ``found`` has the DETECTION_COLUMNS. The detection with the most
    fast activity stands for all whose peaks lie within SAME_EVENT_S of its own.
    """
    found = found.astype(dict.fromkeys(DETECTION_COLUMNS[1:], float))
    found = found.sort_values("peak_time", kind="stable", ignore_index=True)
    peaks, names = found.peak_time.to_numpy(float), found.channel.to_numpy(object)
    first = np.searchsorted(peaks, peaks - SAME_EVENT_S, "left")
    last = np.searchsorted(peaks, peaks + SAME_EVENT_S, "right")
    free, channels = np.ones(len(found), bool), {}
    ratios = found.power_ratio.to_numpy(float, copy=True)
    for index in np.argsort(-found.fast_amplitude.to_numpy(float), kind="stable"):
        if free[index]:
            near = slice(first[index], last[index])
            channels[index] = ",".join(dict.fromkeys([names[index], *names[near][free[near]]]))
            ratios[index] = ratios[near][free[near]].max()
            free[near] = False
    leaders = found.assign(power_ratio=ratios).loc[sorted(channels)]
    table = pd.DataFrame(
        {
            "onset": leaders.start,
            "duration": leaders.stop - leaders.start,
            "trial_type": "delta_brush",
            "channel": leaders.channel.astype("str"),
            "channels": pd.Series(channels, leaders.index, dtype="str"),
            **{name: leaders[name] for name in ["peak_time", *MEASURES]},
        }
    )
    return table.sort_values("onset", kind="stable", ignore_index=True)


def on_channels(events: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    """Return the events that show on any of the channels, and marks that name no channel."""
    wanted = set(names)
    shown = [
        not isinstance(own, str) or bool(wanted & set(own.split(","))) for own in events.channels
    ]
    return events[np.array(shown, bool)]


def peaks_in(windows: Array, events: pd.DataFrame) -> Array:
    """Return how many events peak in each of the runs."""
    edges = np.searchsorted(np.sort(events.peak_time.to_numpy(float)), as_runs(windows))
    return lengths(edges)


def peaking_within(events: pd.DataFrame, runs: Array) -> pd.DataFrame:
    """Return the events that peak in any of the runs."""
    return events[touches(from_spans(events.peak_time, 0), runs)]


def without(runs: Array, holes: Array) -> Array:
    """Return the time of the runs that no hole covers."""
    rows, holes = merge_runs(runs), as_runs(holes)
    edges = np.unique(np.concatenate([rows.ravel(), holes.ravel()]))
    pieces = np.column_stack([edges[:-1], edges[1:]])
    return merge_runs(pieces[touches(pieces, rows) & ~touches(pieces, holes[lengths(holes) > 0])])


def tiles(runs: Array, length: float) -> Array:
    """Return the runs cut into whole pieces of one length."""
    starts = [start + length * np.arange((stop - start) // length) for start, stop in runs]
    return from_spans(np.concatenate([[], *starts]), length)
