"""How often a brush follows a stimulus, and how often it follows a time without one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bids_app.analyses.brushes.events import on_channels, peaks_in
from bids_app.analyses.brushes.finding import searchable_time
from bids_app.analyses.brushes.settings import BrushesSettings
from bids_app.analyses.session import Session
from bids_app.dsp.runs import from_spans, touches


def screen(
    session: Session, events: pd.DataFrame, targets: Sequence[str], settings: BrushesSettings
) -> pd.DataFrame:
    """Add ``kept`` and ``reason``, by one rule for stimuli and for sham times."""
    table = session.screen(events, (-settings.window_s, settings.window_s))
    for index, rows in table[table.kept].groupby("run"):
        run = session.runs[index]
        searched = touches(from_spans(rows.onset, 0), searchable_time(run, settings))
        table.loc[rows.index[~searched], "reason"] = "break"
        if not set(targets) & set(run.names) - set(run.bad):
            table.loc[rows.index, "reason"] = "bad_targets"
    return table.assign(kept=table.reason.isna())


def sham_times(session: Session, settings: BrushesSettings) -> pd.DataFrame:
    """Return windows just before the stimuli, with their condition and sleep state.

    They stay clear of every response. Whether their own stimulus is kept plays no part, or they
    would be drawn from cleaner surroundings than the trials are.
    """
    length, stimuli = settings.window_s, session.stimuli
    steps = range(1, settings.shams_per_stimulus + 1)
    shams = pd.concat(
        [stimuli.assign(onset=stimuli.onset - step * length) for step in steps], ignore_index=True
    )
    lead = length if settings.detector == "wavelet" else 0  # that rule needs a baseline too
    clear = pd.Series(True, shams.index)
    for index, rows in shams.groupby("run"):
        busy = from_spans(stimuli.onset[stimuli.run == index], length + settings.recovery_s)
        clear[rows.index] = ~touches(from_spans(rows.onset - lead, lead + length - 1e-6), busy)
    return shams[clear]


def followed_by_brush(
    windows: pd.DataFrame, events: Sequence[pd.DataFrame], targets: Sequence[str], length_s: float
) -> pd.Series:
    """Return whether a brush peaks on a target in each window, given each run's events."""
    followed = pd.Series(False, windows.index)
    for index, rows in windows.groupby("run"):
        counts = peaks_in(from_spans(rows.onset, length_s), on_channels(events[index], targets))
        followed[rows.index] = counts > 0
    return followed


def rate_table(
    trials: pd.DataFrame, shams: pd.DataFrame, by: list[str], settings: BrushesSettings
) -> pd.DataFrame:
    """Return the rates for each value of ``by``, from tables with ``delta_brush`` and ``kept``."""
    chance = dict(list(shams.groupby(by).delta_brush))
    rows = [
        dict(zip(by, key, strict=True))
        | _rates(own.delta_brush[own.kept], chance.get(key), settings)
        for key, own in trials.groupby(by)
    ]
    return pd.DataFrame(rows)


def _rates(trials: pd.Series, shams: pd.Series | None, settings: BrushesSettings) -> dict[str, Any]:
    n, hits = len(trials), int(trials.sum())
    rate, chance = hits / n if n else np.nan, np.nan if shams is None else shams.mean()
    low, high = stats.binomtest(hits, n).proportion_ci(method="wilson") if n else (np.nan, np.nan)
    level = int(rate > settings.identifiable_above) + int(rate > settings.easily_identifiable_above)
    return {
        "n_trials": n,
        "response_rate": rate,
        "chance_rate": chance,
        "excess_rate": rate - chance,
        "response_low": low,
        "response_high": high,
        "n_shams": 0 if shams is None else len(shams),
        "identifiable": ("no", "yes", "easily")[level] if n else None,
    }
