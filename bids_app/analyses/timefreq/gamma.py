"""Whether gamma in single trials is an oscillation: a spectral peak that lasts some cycles."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bids_app.analyses.timefreq.settings import GammaSettings, within
from bids_app.analyses.timefreq.transform import Transform, wavelets
from bids_app.dsp.spectrum import near_mains
from bids_app.errors import Skipped
from bids_app.recording import Array

MIN_FREQUENCIES = 8
_MAINS_MARGIN_HZ = 4.5  # the hole that its removal leaves, widened by the wavelets
_ENVELOPE_CYCLES = 6.0  # short enough to count three cycles, and narrow enough to pass over beta


@dataclass(frozen=True)
class Oscillation:
    """One that passed the check."""

    channel: int
    after: bool  # or else in the mirrored window before the stimulus
    frequency: float
    cycles: float
    height_db: float
    span_s: tuple[float, float]


def _above_power_law(logs: Array, freqs: Array, fitted: Array) -> Array:
    """Return rows of log spectra less their Theil-Sen lines, which a peak does not lift."""
    x = np.log(freqs)
    first, second = (np.flatnonzero(fitted)[side] for side in np.triu_indices(fitted.sum(), 1))
    slopes = np.median((logs[:, second] - logs[:, first]) / (x[second] - x[first]), axis=1)
    level = logs - slopes[:, None] * x
    return level - np.median(level[:, fitted], axis=1, keepdims=True)


class GammaCheck:
    """Raises ``Skipped`` if the maps do not cover the band or the two windows."""

    def __init__(self, transform: Transform, mains_hz: float | None, settings: GammaSettings):
        self._transform, self._settings = transform, settings
        self._band = within(transform.freqs, settings.band_hz)
        self._band &= ~near_mains(transform.freqs, mains_hz, _MAINS_MARGIN_HZ)
        if self._band.sum() < MIN_FREQUENCIES:
            raise Skipped(
                f"The gamma check is left out: fewer than {MIN_FREQUENCIES} of the mapped "
                "frequencies lie in timefreq.gamma.band_hz."
            )
        times = transform.times
        self._windows = {True: within(times, settings.window_s)}
        self._windows[False] = within(-times, settings.window_s)
        if settings.window_s[1] > min(-times[0], times[-1]) or not self._windows[True].any():
            raise Skipped(
                "The gamma check is left out: timefreq.gamma.window_s and its mirror image before "
                "the stimulus must lie within timefreq.high.window_s, and hold a time point."
            )

    def __call__(self, data: Array, power: Array) -> list[Oscillation]:
        """Return at most one per channel and window, from an epoch and its wavelet power."""
        freqs, found = self._transform.freqs, []
        for after, window in self._windows.items():
            own = power[..., window]
            spectrum = 10 * np.log10(own.mean(axis=-1))
            heights = _above_power_law(spectrum, freqs, self._band)
            peaks = np.zeros(heights.shape, bool)
            peaks[:, 1:-1] = np.diff(np.sign(np.diff(heights))) < 0
            peaks &= self._band & (heights >= self._settings.peak_db)
            for channel in np.flatnonzero(peaks.any(axis=1)).tolist():
                peak = np.where(peaks[channel], heights[channel], 0).argmax()
                moment = own[channel, peak].argmax()
                line = spectrum[channel] - heights[channel]
                instant = 10 * np.log10(own[channel, :, moment]) - line
                if instant[peak] - np.median(instant[self._band]) < self._settings.moment_db:
                    continue
                span = self._span(data[channel], freqs[peak], self._transform.times[window][moment])
                cycles = (span[1] - span[0]) * freqs[peak]
                if cycles >= self._settings.min_cycles:
                    height = float(heights[channel, peak])
                    found.append(Oscillation(channel, after, freqs[peak], cycles, height, span))
        return found

    def _span(self, trace: Array, frequency: float, time: float) -> tuple[float, float]:
        """Return when the envelope is above half of its maximum near that time."""
        sfreq, start = self._transform.sfreq, self._transform.cut_s[0]
        bank = wavelets(sfreq, len(trace), frequency, _ENVELOPE_CYCLES)
        envelope = np.abs(bank.transform(trace)[0])
        times = start + np.arange(len(trace)) / sfreq
        near = np.abs(times - time) <= np.diff(self._transform.times[:2])
        top = (envelope * near).argmax()
        below = np.flatnonzero(envelope < envelope[top] / 2)
        first, last = below[below < top].max(initial=-1), below[below > top].min(initial=len(trace))
        return start + (first + 0.5) / sfreq, start + (last - 0.5) / sfreq


def gamma_row(found: list[tuple[int, Oscillation]], n_trials: int) -> dict[str, float]:
    """Summarise the (trial, oscillation) pairs of one condition and channel."""
    after = {trial: one for trial, one in found if one.after}
    before = {trial for trial, one in found if not one.after}
    gained, lost = len(after.keys() - before), len(before - after.keys())
    return {
        "n_trials": n_trials,
        "oscillation_rate": len(after) / n_trials,
        "chance_rate": len(before) / n_trials,
        "frequency": pd.Series([one.frequency for one in after.values()], dtype=float).median(),
        "cycles": pd.Series([one.cycles for one in after.values()], dtype=float).median(),
        "p": special.bdtr(lost, gained + lost, 0.5),
    }
