"""The synchronisation index, and the null in which theta is shifted against the slow waves."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bids_app.analyses.ttasw.detection import Events
from bids_app.analyses.ttasw.settings import TtaswSettings
from bids_app.analyses.ttasw.tracks import Timeline, Track
from bids_app.recording import Array
from bids_app.stats import circular
from bids_app.stats.basic import MIN_UNITS
from bids_app.stats.maximum import share_reaching

_SAMPLES_PER_CYCLE = 6  # of the fastest rhythm whose phase is followed


def _unit(values: Array) -> Array:
    return values / np.maximum(np.abs(values), np.finfo(np.float32).tiny)


@dataclass(frozen=True, eq=False)
class Phases:
    """Phasors at a reduced rate. Row i of a window array is centred on reduced sample i."""

    step: int
    slow: Array
    power: Array  # conjugated
    centre: Array  # from each reduced sample to the centre of its index

    @classmethod
    def of(cls, track: Track, theta_power: Array, settings: TtaswSettings) -> "Phases":
        sfreq = track.timeline.sfreq
        fastest = max(settings.phase_band_hz[1], settings.power_band_hz[1])
        step = max(int(sfreq / fastest / _SAMPLES_PER_CYCLE), 1)
        half = int(settings.index_half_width_s * sfreq / step)

        def windows(values: Array) -> Array:
            return sliding_window_view(np.pad(values, half), 2 * half + 1)

        slow = _unit(track.analytic(settings.phase_band_hz)[::step])
        power = track.analytic(settings.power_band_hz, theta_power)[::step]
        centre = windows(power.real).argmax(axis=1) - half
        if settings.index_centre == "trough":
            centre[:] = 0
        return cls(step, windows(slow), windows(_unit(power).conj()), centre)

    def index(self, troughs: Array, theta_at: Array | None = None) -> Array:
        """Return the mean of exp(i(slow phase - phase of theta power)) for each trough.

        Its angle is the slow phase at which theta is strongest: 0 at the peak, ±π at the trough.
        For the null, theta is read around ``theta_at`` in place of the trough.
        """
        own = np.asarray(troughs, int) // self.step
        other = own if theta_at is None else theta_at // self.step
        centre = self.centre[other]
        return (self.slow[own + centre] * self.power[other + centre]).mean(axis=1)


@dataclass(frozen=True)
class Null:
    """Shifts × slow waves."""

    index: Array
    selected: Array  # whether the wave would be a TTA-SW


def shifted_null(
    phases: Phases, events: Events, timeline: Timeline, shifts: int, rng: np.random.Generator
) -> Null:
    """Turn theta around the searched time, taken as a ring, and repeat the selection.

    Every shift is as likely as any other, small ones included, which makes the test exact.
    """
    ring, waves = np.flatnonzero(timeline.searched), events.slow_wave
    start, trough, peak = np.searchsorted(ring, waves[["start", "trough", "peak"]].to_numpy(int).T)
    bursts = np.searchsorted(ring, events.theta.theta_trough)
    bursts = np.concatenate([bursts, bursts + ring.size])
    index = np.empty((shifts, len(waves)), np.complex64)
    selected = np.empty(index.shape, bool)
    troughs = waves.trough.to_numpy(int)
    for row, shift in enumerate(rng.integers(ring.size, size=shifts)):
        index[row] = phases.index(troughs, ring[(trough + shift) % ring.size])
        first = (start + shift) % ring.size
        last = np.searchsorted(bursts, first + peak - start, "right")
        selected[row] = last > np.searchsorted(bursts, first, "left")
    return Null(index, selected)


def cooccurrence(events: Events, null: Null) -> dict[str, float]:
    """Compare the number of TTA-SW with the null. Marked ones have no rule to repeat."""
    if "tta_sw" in events.marked:
        return dict.fromkeys(("chance_events", "chance_low", "chance_high", "p"), np.nan)
    counts = null.selected.sum(axis=1).astype(float)
    low, high = np.quantile(counts, [0.025, 0.975])
    p = float(share_reaching(counts, len(events.tta_sw)))
    return {"chance_events": counts.mean(), "chance_low": low, "chance_high": high, "p": p}


def null_sets(kind: str, events: Events, null: Null, rng: np.random.Generator) -> Array:
    """Return sets of indices under the null, each as large as the observed one.

    A shift leaves few TTA-SW, and strength is higher in small sets. So those of all shifts are
    pooled and drawn from, which asks whether phases agree more than the selection makes them.
    """
    if kind == "slow_wave":
        return null.index
    pool = null.index[null.selected]
    if "tta_sw" in events.marked or not pool.size:
        return np.empty((len(null.index), 0), complex)
    return rng.choice(pool, (len(null.index), len(events.tta_sw)))


def summarise(index: Array, null: Array) -> dict[str, float]:
    """Return one row of the coupling table. Under three events have no strength."""
    angles = np.angle(index)
    mean = index.mean() if index.size else np.nan
    strength = abs(circular.resultant(angles)) if index.size >= MIN_UNITS else np.nan
    row = {
        "n_events": index.size,
        "preferred_phase": np.degrees(np.angle(mean)),
        "strength": strength,
        "locking": abs(mean),
        **dict(zip(("rayleigh_z", "rayleigh_p"), circular.rayleigh(angles), strict=True)),
    }
    if not null.size or np.isnan(strength):
        return row | dict.fromkeys(("null_phase", "null_strength", "null_p"), np.nan)
    strengths = np.abs(_unit(null).mean(axis=1)).astype(float)
    return row | {
        "null_phase": np.degrees(np.angle(null.mean())),
        "null_strength": strengths.mean(),
        "null_p": float(share_reaching(strengths, strength)),
    }


def with_index(waves: pd.DataFrame, phases: Phases) -> pd.DataFrame:
    """Add each wave's complex index, as ``synchrony``."""
    return waves.assign(synchrony=phases.index(waves.trough.to_numpy(int)).astype(complex))
