from dataclasses import replace

import numpy as np
import pytest

from bids_app.recording import spans
from validation.planting import SFREQ, uncleaned_run

NAMES = ("T7", "T8", "Fp1", "Fp2", "C3", "C4", "O1", "O2")
ONSETS = np.arange(10.0, 210, 10)


@pytest.fixture(scope="session")
def make_run():
    """Ten clicks in quiet sleep and ten voices in active sleep, and brushes at the given peaks."""

    def make(peaks=(), *, names=NAMES, onsets=ONSETS, seed=0, **fields):
        times = np.arange(220 * SFREQ) / SFREQ
        data = np.random.default_rng(seed).normal(0, 1, (len(names), times.size))
        for channel, peak in peaks:
            near = np.abs(times - peak) < 0.6
            wave = -100 + 20 * np.sin(2 * np.pi * 14 * times[near])
            data[names.index(channel), near] += (
                wave * np.cos(np.pi * (times[near] - peak) / 1.2) ** 2
            )
        stimuli = spans([(onset, 0, "click" if onset < 105 else "voice $1") for onset in onsets])
        stimuli["sleep_state"] = np.where(stimuli.onset < 105, "quiet_sleep", "active_sleep")
        sleep = spans([(0, 105, "quiet_sleep"), (105, 115, "active_sleep")])
        run = uncleaned_run(data, names, sleep_spans=sleep, **fields)
        return replace(run, source=replace(run.source, stimuli=stimuli))

    return make
