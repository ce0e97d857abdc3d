"""A one-recording dataset that each test bends into the form that it is about."""

import json
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np
import pytest

from bids_app.dataset import DatasetSettings, Source, read_recording
from bids_app.dataset.files import parse_entities

LABELS = ("Fp1", "C3", "T7", "T8")


@dataclass
class Dataset:
    root: Path
    stem: str = "sub-01/eeg/sub-01_task-a"
    extension: str = ".edf"

    def path(self, name):
        """A name that starts with an underscore is a file of the recording."""
        path = self.root / (self.stem + name if name.startswith("_") else name)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def write(self, name, content):
        """Write bytes, a dict as JSON, or text in which | is a tab and ; ends a line."""
        if isinstance(content, dict):
            content = json.dumps(content).encode()
        elif isinstance(content, str):
            content = (content.replace("|", "\t").replace(";", "\n") + "\n").encode()
        self.path(name).write_bytes(content)
        return self

    @staticmethod
    def noise(n_channels, n_samples):
        """In µV."""
        return 20 * np.random.default_rng(0).standard_normal((n_channels, n_samples))

    def edf(self, labels=LABELS, sfreq=128, seconds=100, data=None, annotations=None, **signal):
        data = self.noise(len(labels), round(seconds * sfreq)) if data is None else data
        signal = {"physical_dimension": "uV"} | signal
        signals = [
            edfio.EdfSignal(row, sfreq, label=label, **signal)
            for label, row in zip(labels, data, strict=True)
        ]
        marks = annotations and [edfio.EdfAnnotation(*entry) for entry in annotations]
        edfio.Edf(signals, annotations=marks).write(self.path("_eeg.edf"))
        self.extension = ".edf"
        return data

    def brainvision(self, labels=LABELS, sfreq=128, seconds=10, data=None, **options):
        import pybv

        data = self.noise(len(labels), round(seconds * sfreq)) if data is None else data
        path = self.path("_eeg.vhdr")
        pybv.write_brainvision(
            data=data * 1e-6,
            sfreq=sfreq,
            ch_names=list(labels),
            fname_base=path.stem,
            folder_out=path.parent,
            overwrite=True,
            **options,
        )
        self.extension = ".vhdr"
        return data

    def eeglab(
        self, labels=LABELS, sfreq=128, seconds=10, events=(), fdt=None, nested=False, **more
    ):
        from scipy.io import savemat

        data = self.noise(len(labels), round(seconds * sfreq)).astype("<f4")
        fields = {
            "data": fdt or data,
            "nbchan": len(labels),
            "pnts": data.shape[1],
            "trials": 1,
            "srate": float(sfreq),
            "chanlocs": np.array([(label,) for label in labels], [("labels", "O")]),
            "event": np.array(list(events), [("type", "O"), ("latency", "O"), ("duration", "O")]),
        } | more
        savemat(self.path("_eeg.set"), {"EEG": fields} if nested else fields, appendmat=False)
        if fdt:
            data.T.tofile(self.path("_eeg.fdt"))
        self.extension = ".set"
        return data

    @property
    def source(self):
        path = f"{self.stem}_eeg{self.extension}"
        return Source(self.root, path, parse_entities(Path(path).name))

    def read(self, **settings):
        return read_recording(self.source, DatasetSettings(**settings))

    def notes(self, **settings):
        return "\n".join(self.read(**settings).notes)


@pytest.fixture
def dataset(tmp_path):
    dataset = Dataset(tmp_path / "my data [1]")
    dataset.write("dataset_description.json", {"Name": "Test", "BIDSVersion": "1.10.0"})
    dataset.edf()
    return dataset
