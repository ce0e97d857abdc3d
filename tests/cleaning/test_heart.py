import mne
import numpy as np
import pytest

from bids_app.cleaning.heart import REACH, beat_epochs, find_beats
from bids_app.cleaning.temporal import centred


def artifact_size(data, truth):
    beats = np.round(truth.heartbeats[2:-2] * 256).astype(int)
    return np.ptp(beat_epochs(data, beats).mean(axis=1), axis=1).max()


def cleared(bench, recording, **heart):
    cleaned, outputs, notes = bench.clean(recording, **bench.OFF | {"heart": heart})
    return cleaned, outputs["cleaning"].iloc[0], notes


@pytest.mark.parametrize("sign", [1, -1])
def test_every_beat_is_found_whichever_way_the_lead_points(bench, sign):
    _, data, truth = bench.simulated()
    beats = find_beats(sign * data[-1:].astype("f4"), [slice(0, data.shape[1])]) / 256
    assert np.abs(beats[:, None] - truth.heartbeats[1:-1]).min(axis=0).max() < 0.005
    assert len(beats) <= len(truth.heartbeats)


def test_noise_on_the_ecg_lead_holds_no_beats(rng):
    assert not len(find_beats(rng.normal(size=(1, 30720)).astype("f4"), [slice(0, 30720)]))


@pytest.mark.parametrize("channels", [2, 19])
def test_a_heartbeat_at_the_temples_is_subtracted_and_the_eeg_stays(bench, channels):
    spec = {"channels": channels, "duration_s": 150}
    recording, data, truth = bench.simulated(**spec, noise={"ecg_uv": 20})
    brain = bench.simulated(**spec, noise={"ecg_uv": 0})[1][:-1]
    cleaned, row, _ = cleared(bench, recording)
    planted = artifact_size(data[:-1] - brain, truth)
    assert (row.heart_method, row.temporal_change) == ("subtract", pytest.approx(0, abs=1e-6))
    assert row.heartbeat == pytest.approx(planted * 1e6, rel=0.15)
    assert row.heart_rate == pytest.approx(60 / np.diff(truth.heartbeats).mean(), rel=0.02)
    assert artifact_size(cleaned.data - brain, truth) < 0.15 * planted
    assert (cleaned.data - brain).std() < 0.08 * brain.std()


def test_a_heartbeat_away_from_the_temples_is_projected_out(bench):
    recording, data, truth = bench.simulated(duration_s=150, noise={"ecg_uv": 0})
    for name, sign in (("Fz", 1), ("Pz", -1)):
        data[recording.eeg_names.index(name)] += sign * 0.05 * data[-1]
    cleaned, row, _ = cleared(bench, recording)
    assert row.heart_method == "ssp"
    assert artifact_size(cleaned.data, truth) < 0.05 * artifact_size(data[:-1], truth)
    np.testing.assert_allclose(cleaned.data, cleaned.projection @ data[:-1], atol=1e-9)


def test_the_papers_ssp_is_that_of_mne_and_its_cost_is_reported(bench):
    recording, data, truth = bench.simulated(duration_s=150, noise={"ecg_uv": 100})
    cleaned, row, notes = cleared(bench, recording, method="ssp", max_vectors=1)
    beats = np.round(truth.heartbeats[2:-2] * 256).astype(int)
    mean = centred(np.mean([data[:-1, b - REACH : b + REACH] for b in beats], axis=0))
    evoked = mne.EvokedArray(mean, mne.create_info(list(cleaned.names), 256, "eeg"))
    vector = mne.compute_proj_evoked(evoked, n_eeg=1, verbose="error")[0]["data"]["data"]
    expected = centred(np.eye(19)) - vector.T @ vector
    np.testing.assert_allclose(centred(cleaned.projection), expected, atol=0.01)
    assert row.temporal_change > 0.2
    assert any("change focal temporal activity" in note for note in notes)


@pytest.mark.parametrize(
    ("noise", "words"),
    [({"ecg_uv": 0}, "no heartbeat artifact"), ({"ecg_channel": False}, "no ECG channel")],
)
@pytest.mark.parametrize("channels", [1, 4, 32])
def test_without_an_artifact_or_an_ecg_nothing_changes(bench, noise, words, channels):
    recording, data, _ = bench.simulated(
        channels=("C3",) if channels == 1 else channels, noise=noise
    )
    cleaned, _, notes = cleared(bench, recording)
    assert any(words in note for note in notes)
    np.testing.assert_allclose(cleaned.data, data[:channels], atol=1e-10)
