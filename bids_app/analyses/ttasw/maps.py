"""Time-frequency maps and averages locked to troughs, and the clusters in the maps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import resample_poly

from bids_app.analyses.ttasw.detection import Events
from bids_app.analyses.ttasw.settings import MIN_CYCLES, MapSettings
from bids_app.analyses.ttasw.tracks import Track
from bids_app.recording import Array
from bids_app.stats import basic
from bids_app.stats.cluster import cluster_test

CLUSTER_COLUMNS = ["start", "stop", "low", "high", *basic.TEST_COLUMNS, "p_fwe"]
_SAMPLES_PER_CYCLE = 3  # of the highest frequency


@dataclass(frozen=True)
class PowerMaps:
    """Each event's power in dB, less its own mean over the baseline."""

    frequencies: Array
    times: Array
    decibels: Array  # events × frequencies × times


def hann_kernels(frequencies: Array, sfreq: float, window_s: float) -> Array:
    """Return samples × frequencies. Whole cycles, two at least, make each blind to an offset."""
    seconds = np.maximum(np.round(frequencies * window_s), MIN_CYCLES) / frequencies
    half = int(seconds.max() / 2 * sfreq)
    times = np.arange(-half, half + 1)[:, None] / sfreq
    taper = np.cos(np.pi * times / seconds) ** 2 * (np.abs(times) < seconds / 2)
    return taper * np.exp(-2j * np.pi * frequencies * times) / taper.sum(axis=0)


def power_maps(
    data: Array, sfreq: float, troughs: Array, bandwidth_hz: float, settings: MapSettings
) -> PowerMaps:
    """Map the frequencies that were recorded. The grid of times is the same for any recording."""
    low, high = settings.band_hz
    count = int((min(high, bandwidth_hz) - low) / settings.step_hz + 1e-6) + 1
    frequencies = np.round(low + settings.step_hz * np.arange(count), 9)
    down = max(int(sfreq / high / _SAMPLES_PER_CYCLE), 1)
    rate, reduced = sfreq / down, resample_poly(data, 1, down, padtype="mean")
    # A ratio to the baseline is blind to a fixed filter. This one flattens the spectrum, which
    # stops the slow wave from leaking through the short windows and passing for theta.
    reduced = np.gradient(reduced.astype(float))
    hop = max(round(settings.step_s * rate), 1)
    reach = int(settings.span_s * rate / hop)
    offsets = hop * np.arange(-reach, reach + 1)
    kernels = hann_kernels(frequencies, rate, settings.window_s)
    parts = np.hstack([kernels.real, kernels.imag])
    samples = offsets[:, None] + np.arange(len(kernels)) - len(kernels) // 2
    decibels = np.empty((len(troughs), count, offsets.size), np.float32)
    for own, trough in zip(decibels, troughs, strict=True):
        squares = (reduced.take(round(trough / down) + samples, mode="clip") @ parts) ** 2
        own[:] = 10 * np.log10(np.maximum(squares[:, :count] + squares[:, count:], 1e-30)).T
    times = offsets / rate
    decibels -= decibels[..., within(times, settings.baseline_s)].mean(axis=-1, keepdims=True)
    return PowerMaps(frequencies, times, decibels)


def within(times: Array, span_s: tuple[float, float]) -> Array:
    return (times >= span_s[0] - 1e-9) & (times <= span_s[1] + 1e-9)


def find_clusters(
    maps: PowerMaps, settings: MapSettings, rng: np.random.Generator
) -> tuple[pd.DataFrame, Array]:
    """Return the kept clusters, or else the largest, and a mask of those kept."""
    tested = within(maps.times, settings.tested_s)
    values, times = maps.decibels[..., tested], maps.times[tested]
    mask, rows = np.zeros(maps.decibels.shape[1:], bool), []
    if len(values) >= basic.MIN_UNITS:
        found = cluster_test(
            values, rng, forming_p=settings.forming_p, permutations=settings.permutations
        )
        mask[:, tested] = found.significant(settings.cluster_p)
        for label, (mass, p) in enumerate(zip(found.mass, found.p, strict=True)):
            if label == 0 or p <= settings.cluster_p:
                row, column = np.nonzero(found.labels == label)
                means = basic.one_sample(values[:, row, column].T)["effect"]
                rows.append(
                    {"start": times[column.min()], "stop": times[column.max()]}
                    | {"low": maps.frequencies[row.min()], "high": maps.frequencies[row.max()]}
                    | basic.one_sample(means)
                    | {"statistic": mass, "p": p, "p_fwe": p}
                )
    return pd.DataFrame(rows, columns=CLUSTER_COLUMNS), mask


def averages(track: Track, events: Events, settings: MapSettings) -> dict[str, Array]:
    """Return the broad-band means around the troughs of all slow waves and all theta bursts."""
    sfreq, broad = track.timeline.sfreq, track.band_pass(settings.average_band_hz)
    offsets = np.arange(-int(settings.span_s * sfreq), int(settings.span_s * sfreq) + 1)

    def mean(troughs: pd.Series) -> Array:
        cut = broad.take(troughs.to_numpy(int)[:, None] + offsets, mode="clip")
        return cut.mean(axis=0) if len(cut) else np.full(offsets.size, np.nan, np.float32)

    return {
        "average_times": offsets / sfreq,
        "slow_average": mean(events.slow_wave.trough),
        "theta_average": mean(events.theta.theta_trough),
    }
