"""Averages in MNE's form."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bids_app.analyses.erp.settings import ErpSettings
from bids_app.analyses.erp.trials import MICROVOLTS, within
from bids_app.recording import Array, Cap


def to_evoked(
    arrays: Mapping[str, Any],
    counts: Sequence[int],
    cap: Cap,
    settings: ErpSettings,
    *,
    reference: str,
    band_hz: tuple[float, float] | None = None,
) -> list[Any]:
    """Return an ``mne.Evoked`` per condition from conditions, channels, times and mean.

    One file has one list of bad channels, so it names those that any condition lacks. Where
    there is no average they hold zeros: nothing is interpolated.
    """
    import mne

    names = [str(name) for name in arrays["channels"]]
    means: Array = arrays["mean"]
    times: Array = arrays["times"]
    sfreq = round(1 / (times[1] - times[0]), 6)
    with mne.use_log_level("error"):
        info = mne.create_info(names, sfreq, "eeg")
        placed = {n: p for n, p in zip(cap.names, cap.positions, strict=True) if n in names}
        if placed:
            montage = mne.channels.make_dig_montage(placed, coord_frame="head")
            info.set_montage(montage, on_missing="ignore")
        info["bads"] = [n for i, n in enumerate(names) if np.isnan(means[:, i, 0]).any()]
        info["description"] = f"Reference: {reference}"
        with info._unlock():  # MNE has no public way to state what was done outside it
            info["custom_ref_applied"] = int(not reference.startswith(("recorded", "bipolar")))
            info["highpass"], info["lowpass"] = band_hz or (0.0, sfreq / 2)
        baseline = tuple(times[within(times, settings.baseline_s)][[0, -1]])
        return [
            mne.EvokedArray(
                np.nan_to_num(mean).astype(float) / MICROVOLTS,
                info,
                tmin=times[0],
                comment=str(condition),
                nave=int(count),
                baseline=baseline,
            )
            for condition, mean, count in zip(arrays["conditions"], means, counts, strict=True)
        ]
