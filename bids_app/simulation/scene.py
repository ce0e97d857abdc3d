"""The events planted in one recording: their waveforms, their sources and their table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bids_app.recording import Array
from bids_app.simulation.head import Head, Source
from bids_app.simulation.spec import InfantSpec
from bids_app.simulation.waveforms import Waveform, overlap

EVENT_COLUMNS = {
    "onset": float,
    "duration": float,
    "trial_type": "str",
    "hemisphere": "str",
    "channel": "str",
    "peak_time": float,
    "amplitude": float,
    "frequency": float,
    "stimulus": "Int64",
    "phase": float,
    "slope": float,
}


def spaced_times(count: int, seconds: float, gap_s: float, rng: np.random.Generator) -> Array:
    """Draw sorted times, a gap apart and half a gap from each end: as many as fit, at most."""
    count = min(count, int(seconds // gap_s))
    slack = np.sort(rng.uniform(0, seconds - count * gap_s, count))
    return slack + (np.arange(count) + 0.5) * gap_s


@dataclass(frozen=True)
class _Planted:
    start: int
    samples: Array
    moment: float  # ampere-metres per unit of the samples
    source: Source


class Scene:
    """Collects events and then draws any stretch of them. Plant nothing after drawing."""

    def __init__(self, spec: InfantSpec) -> None:
        self.spec = spec
        self.head = Head(spec)
        self.values: dict[str, float] = {}
        self._planted: list[_Planted] = []
        self._rows: list[dict[str, Any]] = []

    def plant(self, wave: Waveform, time: float, source: Source, scale: float = 1.0) -> None:
        """Make the source show ``scale`` times the waveform on the scalp, peaking at ``time``."""
        start = round((time - wave.peak_s) * wave.sfreq)
        self._planted.append(_Planted(start, wave.samples, scale / source.gain, source))

    def note(
        self, kind: str, wave: Waveform, time: float, source: Source, volts: float, **more: float
    ) -> None:
        """Add a row to the table of events."""
        self._rows.append(
            {
                "onset": time - wave.peak_s + wave.span_s[0],
                "duration": wave.span_s[1] - wave.span_s[0],
                "trial_type": kind,
                "hemisphere": source.hemisphere,
                "channel": source.channel,
                "peak_time": time,
                "amplitude": volts * source.seen * 1e6,
                "frequency": wave.frequency_hz,
                **more,
            }
        )

    def events(self) -> pd.DataFrame:
        table = pd.DataFrame(self._rows, columns=list(EVENT_COLUMNS)).astype(EVENT_COLUMNS)
        return table.sort_values("onset", kind="stable", ignore_index=True)

    @cached_property
    def _bounds(self) -> Array:
        return np.array([(p.start, p.start + len(p.samples)) for p in self._planted]).reshape(-1, 2)

    def _within(self, start: int, stop: int) -> Iterator[tuple[Source, slice, Array]]:
        for index in np.flatnonzero((self._bounds[:, 0] < stop) & (self._bounds[:, 1] > start)):
            planted = self._planted[index]
            inside, own = overlap(planted.start - start, len(planted.samples), stop - start)
            yield planted.source, inside, planted.moment * planted.samples[own]

    def moments(self, sources: list[Source], start: int, stop: int) -> Array:
        """Return the waveforms of these sources, in ampere-metres."""
        moments = np.zeros((len(sources), stop - start))
        for source, inside, samples in self._within(start, stop):
            if source in sources:
                moments[sources.index(source), inside] += samples
        return moments

    def scalp(self, start: int, stop: int) -> Array:
        """Return what the events add to each EEG channel."""
        sources = list(dict.fromkeys(source for source, _, _ in self._within(start, stop)))
        patterns = np.reshape([s.pattern for s in sources], (len(sources), len(self.spec.names)))
        return patterns.T.astype("f4") @ self.moments(sources, start, stop).astype("f4")
