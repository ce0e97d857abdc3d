"""The order of the cleaning steps."""

from typing import Any

import numpy as np
import pandas as pd

from bids_app.cleaning.corrections import Corrections
from bids_app.cleaning.interpolation import directions, interpolation_matrix
from bids_app.cleaning.settings import CleaningSettings
from bids_app.cleaning.signal import RATE_HZ, level, load
from bids_app.recording import Cap, CleanRecording, Recording, spans


def clean(
    recording: Recording,
    cap: Cap,
    settings: CleaningSettings,
    corrections: Corrections | None,
    rng: np.random.Generator,
) -> tuple[CleanRecording, dict[str, Any], list[str]]:
    """Return the cleaned recording, the outputs of cleaning.toml by key, and notes."""
    loaded = load(recording)
    highpass = settings.dc_highpass_hz if recording.highpass_hz == 0 else 0
    level(loaded, highpass, remove_offsets=settings.remove_offsets)
    names = recording.eeg_names
    bad = {c.name: c.bad_reason for c in recording.channels if c.kind == "eeg" and c.bad_reason}
    gaps = spans([(low, high - low, "missing") for low, high in loaded.gaps])
    artifacts = pd.concat([recording.bad_spans, gaps]).sort_values("onset", ignore_index=True)
    good = np.array([name not in bad for name in names])
    cleaned = CleanRecording(
        source=recording,
        cap=cap,
        sfreq=RATE_HZ,
        data=loaded.eeg,
        bad=bad,
        artifacts=artifacts,
        breaks=loaded.breaks,
        mains_hz=recording.mains_hz,
        projection=np.eye(len(names)),
        interpolation=interpolation_matrix(directions(cap, names), good),
    )
    return cleaned, {}, []
