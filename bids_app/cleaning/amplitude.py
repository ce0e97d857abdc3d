"""The two rules that judge by amplitude alone."""

import numpy as np

from bids_app.cleaning.settings import ArtifactSettings
from bids_app.cleaning.signal import RATE_HZ, Loaded
from bids_app.dsp.filters import band_pass
from bids_app.dsp.runs import find_runs, to_mask
from bids_app.recording import Array


def find_excursions(loaded: Loaded, row: int, settings: ArtifactSettings) -> Array:
    """Return the runs, in seconds, in which one channel is beyond the rule's limit."""
    samples = loaded.eeg[row]
    size = np.abs(
        band_pass(samples, RATE_HZ, settings.amplitude_band_hz, stretches=loaded.stretches)
    )
    limit = settings.threshold_uv * 1e-6
    if settings.rule == "zscore":
        present = size[to_mask([(part.start, part.stop) for part in loaded.stretches], len(size))]
        limit = present.mean(dtype=float) + settings.zscore * present.std(dtype=float)
    return find_runs(size > limit) / RATE_HZ
