"""The user's marks: put in place of detections, or compared with them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bids_app.analyses.session import Session
from bids_app.analyses.targets import hemisphere
from bids_app.analyses.ttasw.detection import Events, coalesce, describe_bursts, extremes, join
from bids_app.analyses.ttasw.settings import EVENT_TYPES, SIDES
from bids_app.analyses.ttasw.tracks import Timeline
from bids_app.dsp import runs
from bids_app.recording import Array
from bids_app.stats.agreement import event_agreement

SHORTEST_MARK_S = 1.5  # a shorter one, or an instant, is searched over this time about its middle
BIN_S = 2.0  # for specificity and kappa


def gather(session: Session) -> pd.DataFrame:
    """Return the marks of the three event types, with their ``run``."""
    tables = [run.source.marks.assign(run=index) for index, run in enumerate(session.runs)]
    marks = pd.concat(tables, ignore_index=True)
    return marks[marks.trial_type.isin(EVENT_TYPES)]


def _widened(marks: pd.DataFrame, sfreq: float) -> Array:
    spans = marks[["start", "stop"]].to_numpy(int)
    extra = np.maximum(round(SHORTEST_MARK_S * sfreq) - runs.lengths(spans), 0) // 2
    return np.maximum(spans + np.outer(extra, [-1, 1]), 0)


def place(
    marks: pd.DataFrame, session: Session, timeline: Timeline, signals: Mapping[str, Array]
) -> tuple[pd.DataFrame, list[str]]:
    """Add ``start``, ``stop`` and ``side`` to the marks that lie in searched time.

    A mark that names neither a side nor a lateral channel goes where the signal spans more.
    """
    spans = np.round(runs.from_spans(marks.onset, marks.duration) * timeline.sfreq).astype(int)
    spans += timeline.offsets[marks.run.to_numpy(int), None]
    middles = np.clip(spans.sum(axis=1) // 2, 0, timeline.searched.size - 1)
    table = marks.assign(start=spans[:, 0], stop=spans[:, 1])[timeline.searched[middles]]
    sides, guessed = [], 0
    for mark, (start, stop) in zip(
        table.itertuples(), _widened(table, timeline.sfreq), strict=True
    ):
        side = mark.hemisphere if isinstance(mark.hemisphere, str) else None
        if side not in SIDES and isinstance(mark.channel, str):
            side = hemisphere(mark.channel, session.cap)
        if side not in SIDES:
            sizes = {name: np.ptp(signal[start:stop]) for name, signal in signals.items()}
            side, guessed = max(sizes, key=sizes.__getitem__), guessed + 1
        sides.append(side)
    notes = []
    if len(table) < len(marks):
        notes.append(
            f"{len(marks) - len(table)} of {len(marks)} marks are left out, being within "
            "ttasw.margin_s of an artifact, a break or the end of a run."
        )
    if guessed:
        notes.append(
            f"{guessed} marks name no side and were given the one with the larger signal. "
            "Add a hemisphere column to events.tsv to decide it."
        )
    return table.assign(side=sides).sort_values("start"), notes


def use(
    marks: pd.DataFrame,
    kinds: tuple[str, ...],
    detected: Events,
    waves: pd.DataFrame,
    slow: Array,
    theta: Array,
    sfreq: float,
) -> Events:
    """Replace each marked kind. A mark stands for the deepest wave and the theta within it."""

    def spans(kind: str) -> Array:
        return _widened(marks[marks.trial_type == kind], sfreq)

    def with_waves(kind: str) -> pd.DataFrame:
        troughs = extremes(slow, spans(kind)).trough.to_numpy()
        row = np.searchsorted(waves.stop, troughs, "right")
        inside = troughs >= np.r_[waves.start, np.inf][row]
        table = join(waves.iloc[row[inside]], describe_bursts(theta, spans(kind)[inside]))
        return table.drop_duplicates("trough").sort_values("trough", ignore_index=True)

    slow_wave, bursts = detected.slow_wave, detected.theta
    if "slow_wave" in kinds:
        slow_wave = with_waves("slow_wave")[waves.columns]
    if "theta" in kinds:
        bursts = describe_bursts(theta, spans("theta")).drop_duplicates("theta_trough")
        bursts = bursts.sort_values("theta_trough", ignore_index=True)
    tta_sw = with_waves("tta_sw") if "tta_sw" in kinds else coalesce(slow_wave, bursts)
    return Events(slow_wave, bursts, tta_sw, kinds)


def score(marks: pd.DataFrame, found: Mapping[str, Events], timeline: Timeline) -> pd.DataFrame:
    """Compare each marked kind with the detections, in the runs that have marks of that kind."""
    step, rows = round(BIN_S * timeline.sfreq), []
    searched = runs.find_runs(timeline.searched)
    bins = runs.as_runs(
        [(a, min(a + step, stop)) for start, stop in searched for a in range(start, stop, step)]
    )
    for kind, own in marks.groupby("trial_type"):
        scored = bins[np.isin(timeline.run_of(bins[:, 0]), own.run)]
        for side, events in found.items():
            detected, marked = (
                table[["start", "stop"]] for table in (events[kind], own[own.side == side])
            )
            rows.append(
                {"hemisphere": side, "event_type": kind} | event_agreement(detected, marked, scored)
            )
    return pd.DataFrame(rows)
