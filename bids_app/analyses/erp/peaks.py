"""The peaks of an average, and the speed of the negative wave between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import ndimage

from bids_app.analyses.erp.settings import ErpSettings
from bids_app.analyses.erp.trials import within
from bids_app.analyses.targets import hemisphere
from bids_app.recording import Array, Cap


@dataclass(frozen=True)
class Peak:
    name: str
    window_s: tuple[float, float]
    sign: int


def all_peaks(settings: ErpSettings) -> list[Peak]:
    """Nmax spans N1 and N2, to follow a wave that age or a filter moves between them."""
    both = (*settings.n1_s, *settings.n2_s)
    return [
        Peak("N1", settings.n1_s, -1),
        Peak("N2", settings.n2_s, -1),
        Peak("Nmax", (min(both), max(both)), -1),
        Peak("P2", settings.p2_s, 1),
        Peak("LP", settings.late_s, 1),
    ]


def fitting_peaks(settings: ErpSettings) -> list[Peak]:
    return [peak for peak in all_peaks(settings) if settings.fits(peak.window_s)]


def of_interest(peaks: pd.DataFrame, targets: Sequence[str], midline: Sequence[str]) -> pd.Series:
    """Mark the rows of P2 on the midline and of the other peaks on the targets."""
    p2 = peaks.peak == "P2"
    return (p2 & peaks.channel.isin(midline)) | (~p2 & peaks.channel.isin(targets))


def find_peak(mean: Array, times: Array, peak: Peak, margin_s: float) -> tuple[Array, Array]:
    """Return each channel's latency and amplitude, NaN where it has no such peak.

    A peak is the largest local extreme of the right sign: a slope through the window has none.
    """
    signed = np.nan_to_num(mean) * peak.sign
    size = 2 * max(round(margin_s / (times[1] - times[0])), 1) + 1
    crest = ndimage.maximum_filter1d(signed, size, mode="constant", cval=np.inf)
    window = within(times, peak.window_s)
    heights = np.where(signed == crest, signed, 0)[:, window]
    found = heights.max(axis=1) > 0
    latency = np.where(found, times[window][heights.argmax(axis=1)], np.nan)
    return latency, np.where(found, heights.max(axis=1) * peak.sign, np.nan)


def peak_table(
    means: Sequence[Array],
    names: Sequence[str],
    times: Array,
    settings: ErpSettings,
    **labels: Array,
) -> pd.DataFrame:
    """Measure several averages. Each label gives a column, by average or by average × channel."""
    peaks, rows = fitting_peaks(settings), np.concatenate(means)
    values = np.empty((3, len(rows), len(peaks)))
    for index, peak in enumerate(peaks):
        values[:2, :, index] = find_peak(rows, times, peak, settings.peak_margin_s)
        values[2, :, index] = rows[:, within(times, peak.window_s)].mean(axis=1)
    shape = (len(means), len(names), len(peaks))
    columns = {name: np.reshape(label, (len(means), -1, 1)) for name, label in labels.items()}
    columns |= {"channel": np.array(names)[:, None], "peak": np.array([p.name for p in peaks], str)}
    columns |= zip(
        ("latency", "amplitude", "mean_amplitude"), values.reshape(3, *shape), strict=True
    )
    good = np.isfinite(values[2]).reshape(shape)
    return pd.DataFrame({name: np.broadcast_to(v, shape)[good] for name, v in columns.items()})


def scalp_distance(cap: Cap, first: str, second: str) -> float:
    """Return the length in metres of the arc between two electrodes, at their mean radius."""
    one, other = cap.positions_of([first, second]) - cap.origin
    angle = np.arctan2(np.linalg.norm(np.cross(one, other)), one @ other)
    return float(angle * (np.linalg.norm(one) + np.linalg.norm(other)) / 2)


def speed_table(
    peaks: pd.DataFrame, conditions: Sequence[str], cap: Cap, settings: ErpSettings
) -> pd.DataFrame:
    """Return each step of the wave whose two peaks were found. A step backwards has no speed."""
    keys = zip(peaks.condition, peaks.channel, peaks.peak, strict=True)
    latency = dict(zip(keys, peaks.latency, strict=True))
    rows = []
    for condition in conditions:
        for path in settings.wave_paths:
            for step, (start, end) in enumerate(pairwise(path)):
                left = latency.get((condition, start, "N2" if step else "N1"), np.nan)
                lag = latency.get((condition, end, "N2"), np.nan) - left
                distance = 100 * scalp_distance(cap, start, end)
                if np.isfinite(lag + distance):
                    side, speed = hemisphere(start, cap), distance / lag if lag > 0 else np.nan
                    rows.append((condition, side, step + 1, start, end, distance, lag, speed))
    columns = ["condition", "hemisphere", "step", "from_channel", "to_channel"]
    return pd.DataFrame(rows, columns=[*columns, "distance", "lag", "speed"])
