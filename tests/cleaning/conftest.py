from dataclasses import replace

import numpy as np
import pytest

from bids_app.cleaning import CleaningSettings, clean
from bids_app.head import HeadSettings, place_cap
from bids_app.recording import Channel, Infant, Recording
from bids_app.simulation import InfantSpec, simulate


class Bench:
    """Makes recordings from arrays, and cleans them."""

    OFF = {  # noqa: RUF012
        "remove_offsets": False,
        "highpass": "never",
        "mains": {"method": "none"},
        "channels": {"detect": False},
        "artifacts": {"rule": "none"},
        "heart": {"method": "none"},
        "ica": {"enabled": False},
    }

    @staticmethod
    def recording(data, sfreq=256.0, names=None, **fields):
        names = names or ("C3", "C4", "T7", "T8")[: len(data)]
        channels = tuple(n if isinstance(n, Channel) else Channel(n) for n in names)
        fields = {"mains_hz": 50.0, "highpass_hz": 0.16} | fields
        infant, count = Infant("01", 32.0), data.shape[1]
        return Recording(
            "a_eeg.edf", {}, infant, channels, sfreq, count, lambda a, b: data[:, a:b], **fields
        )

    @staticmethod
    def simulated(**spec):
        """Return a recording, the array behind it for a test to spoil, and the truth."""
        infant = simulate(
            InfantSpec(**{"paradigm": "rest", "channels": 19, "duration_s": 60} | spec)
        )
        data = infant.recording.read(0, infant.recording.n_samples)
        return replace(infant.recording, read=lambda a, b: data[:, a:b]), data, infant.truth

    @staticmethod
    def clean(recording, corrections=None, **settings):
        cap = place_cap(recording.eeg_names, recording.infant, None, HeadSettings())
        return clean(
            recording, cap, CleaningSettings(**settings), corrections, np.random.default_rng(0)
        )

    def only(self, recording, **settings):
        """Return the recording cleaned by no step but these."""
        return self.clean(recording, **self.OFF | settings)[0]


@pytest.fixture(scope="session")
def bench():
    return Bench()


@pytest.fixture
def rng():
    return np.random.default_rng(5)
