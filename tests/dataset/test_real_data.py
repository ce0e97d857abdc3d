import json
import shutil

import mne_bids
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bids_app.dataset import DatasetSettings, Selection, find_recordings, read_recording, read_table


@pytest.mark.parametrize("name", ["neonatal-clinical", "auditory-oddball"])
def test_samples_and_stimuli_equal_those_of_mne_bids(real_data, tmp_path, name):
    root = shutil.copytree(real_data / name, tmp_path / name, copy_function=shutil.copyfile)
    for source in find_recordings(root, Selection()):
        recording = read_recording(source, DatasetSettings())
        raw = mne_bids.read_raw_bids(
            mne_bids.get_bids_path_from_fname(source.file), verbose="error"
        )
        assert_allclose(recording.read(0, recording.n_samples), raw.get_data(), atol=1e-15)
        assert_allclose(recording.stimuli.onset, raw.annotations.onset, atol=1e-6)
        assert list(recording.stimuli.trial_type) == list(raw.annotations.description)
        assert (recording.sfreq, recording.mains_hz) == (raw.info["sfreq"], raw.info["line_freq"])


def test_the_clinical_recording_has_19_scalp_channels(real_data):
    (source,) = find_recordings(real_data / "neonatal-clinical", Selection())
    recording = read_recording(source, DatasetSettings())
    assert [channel.kind for channel in recording.channels] == ["eeg"] * 19 + ["ecg", "resp"]
    assert {"T7", "T8", "P7", "P8"} < set(recording.eeg_names)
    assert (recording.highpass_hz, recording.infant.age_weeks) == (1, None)


def with_signals(dataset, folder, writer, **settings):
    """Copy a dataset of sidecars and give each a signal that spans its events, at a low rate."""
    shutil.rmtree(dataset.root)
    shutil.copytree(folder, dataset.root, copy_function=shutil.copyfile)
    for path in [dataset.root, *dataset.root.rglob("*")]:
        path.chmod(0o755)
    for path in dataset.root.rglob("sub-*_channels.tsv"):
        dataset.stem = path.relative_to(dataset.root).as_posix().removesuffix("_channels.tsv")
        sidecar = dataset.path("_eeg.json")
        seconds = max(
            json.loads(sidecar.read_text())["RecordingDuration"] if sidecar.exists() else 0,
            read_table(dataset.path("_events.tsv")).onset.astype(float).max() + 1,
        )
        labels = list(read_table(dataset.path("_channels.tsv"))["name"])
        getattr(dataset, writer)(labels, sfreq=8, seconds=int(seconds) + 1)
    sources = find_recordings(dataset.root, Selection())
    return [read_recording(source, DatasetSettings(**settings)) for source in sources]


def test_the_sidecars_of_ds004577_are_understood(dataset, real_data):
    ages = {"age_column": "age_acq_time", "age_unit": "years", "age_kind": "corrected"}
    recordings = with_signals(dataset, real_data / "infant-metadata/ds004577", "edf", **ages)
    expected = 40 + np.array([1.01, 0.3852, 0.5, 0.7541, 1.0]) * 365.25 / 7
    assert_allclose([recording.infant.age_weeks for recording in recordings], expected)
    assert sum(len(recording.breaks) for recording in recordings) == 15  # and 4 on the first sample
    for recording in recordings:
        assert set(recording.eeg_names) == set(recording.digitisation.electrodes)
        assert (len(recording.eeg_names), recording.highpass_hz) == (19, 0.5)
        assert list(recording.stimuli.trial_type) == ["eyes_closed"]
    assert recordings[0].digitisation.electrodes["T7"] == pytest.approx((-0.083, -0.021, -0.004))
    assert dataset.read().infant.age_weeks is None
    assert "age_acq_time" in dataset.notes()


def test_the_sidecars_of_ds004635_are_understood(dataset, real_data):
    recordings = with_signals(dataset, real_data / "infant-metadata/ds004635", "eeglab")
    assert [recording.digitisation is None for recording in recordings] == [False, True, False]
    for recording in recordings:
        assert (len(recording.eeg_names), recording.infant.age_weeks) == (129, None)
        assert (
            {"bgin", "TRSP"}
            <= set(recording.stimuli.trial_type)
            <= {"bgin", "TRSP", "IBEG", "IEND"}
        )
        assert set(recording.stimuli.duration) == {1}
    # Declared in mm but given in cm, with x towards the nose: E1 lies on the right.
    assert recordings[0].digitisation.electrodes["E1"] == pytest.approx(
        (0.06607, 0.06302, -0.02942)
    )
