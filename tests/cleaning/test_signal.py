import mne
import numpy as np
import pytest

from bids_app.cleaning.interpolation import directions
from bids_app.errors import DataError
from bids_app.recording import Channel


def tone(hertz, sfreq, seconds, amplitude=50e-6):
    return amplitude * np.sin(2 * np.pi * hertz * np.arange(round(seconds * sfreq)) / sfreq)[None]


@pytest.mark.parametrize("sfreq", [128, 200, 256, 499.907, 1000, 2048])
def test_a_tone_keeps_its_amplitude_and_phase_to_the_end_at_any_rate(bench, sfreq):
    cleaned = bench.only(bench.recording(tone(31, sfreq, 400), sfreq))
    assert cleaned.data.dtype == np.float32
    assert np.abs(cleaned.data - tone(31, 256, 400))[:, 64:-64].max() < 50e-9


def test_what_lies_above_the_working_nyquist_does_not_alias(bench):
    cleaned = bench.only(bench.recording(tone(150, 1000, 10), 1000))
    assert np.abs(cleaned.data[:, 64:-64]).max() < 50e-9


def test_with_every_step_off_the_signal_is_that_of_mne(bench, rng):
    data = mne.filter.filter_data(rng.normal(0, 1e-4, (3, 20480)), 1024, None, 80, verbose="error")
    data += 3e-4
    cleaned = bench.only(bench.recording(data, 1024))
    expected = mne.filter.resample(data, down=4, npad="auto")
    assert np.abs(cleaned.data - expected)[:, 128:-128].max() < 2e-7
    assert (cleaned.bad, len(cleaned.artifacts)) == ({}, 0)
    np.testing.assert_array_equal(cleaned.projection, np.eye(3))


@pytest.mark.parametrize(("hardware_hz", "gain"), [(0.0, 0.5**0.5), (0.16, 1), (None, 1)])
def test_only_a_dc_recording_gets_the_first_order_high_pass(bench, hardware_hz, gain):
    recording = bench.recording(tone(0.16, 256, 125) + 0.05, highpass_hz=hardware_hz)
    settings = bench.OFF | {"highpass": "dc", "remove_offsets": True}
    cleaned, _, notes = bench.clean(recording, **settings)
    assert np.abs(cleaned.data[0, 6400:]).max() == pytest.approx(50e-6 * gain, rel=0.01)
    assert cleaned.added_highpass_hz == (0.16 if hardware_hz == 0 else 0)
    assert any("DC amplifier" in note for note in notes) == (hardware_hz is None)


@pytest.mark.parametrize("moment", [10.0, 10.0019, 10.0022, 119.99])
def test_a_jump_at_a_break_leaves_no_trace(bench, moment):
    data = np.zeros((1, 130_000))
    data[:, round(moment * 1000) :] = 0.02
    recording = bench.recording(data, 1000, breaks=(moment,), highpass_hz=0.0)
    assert np.abs(bench.only(recording, highpass="dc").data).max() < 1e-7


def test_gaps_become_breaks_and_spans_even_across_blocks(bench, rng):
    data = rng.normal(0, 1e-5, (2, 130_000))
    gaps = [(0, 1), (30, 40), (119.96, 119.98), (120.02, 120.04), (235, 245), (259, 260)]
    for start, stop in gaps:
        data[:, round(start * 500) : round(stop * 500)] = np.nan
    cleaned = bench.clean(bench.recording(data, 500))[0]
    assert np.isfinite(cleaned.data).all()
    assert cleaned.breaks == pytest.approx(np.ravel(gaps)[1:-1])
    assert cleaned.artifacts.onset.tolist() == pytest.approx([start for start, _ in gaps])
    assert set(cleaned.artifacts.trial_type) == {"missing"}


def test_one_channels_missing_samples_are_a_span_and_a_missing_channel_is_bad(bench, rng):
    data = rng.normal(0, 1e-5, (4, 256 * 30))
    data[1], data[2, 2560:2816] = np.nan, np.inf
    cleaned = bench.only(bench.recording(data))
    assert (cleaned.bad, cleaned.breaks) == ({"C4": "missing"}, ())
    assert cleaned.artifacts.to_numpy().tolist() == [[9.75, 1.5, "missing", "T7"]]
    assert np.isfinite(cleaned.data).all()


@pytest.mark.parametrize(
    ("data", "names", "words"),
    [
        (np.full((1, 2560), np.nan), None, "no EEG sample"),
        (np.zeros((2, 2560)), None, r"every EEG channel is bad \(flat\)"),
        (np.ones((1, 100)), None, "one second"),
        (np.ones((1, 2560)), [Channel("ECG", "ecg")], "0 EEG channels"),
    ],
)
def test_a_recording_without_usable_eeg_is_refused_by_name(bench, data, names, words):
    with pytest.raises(DataError, match=rf"a_eeg\.edf.*{words}"):
        bench.clean(bench.recording(data, names=names))


def test_interpolation_equals_that_of_mne_on_the_same_sphere(bench):
    recording, data, _ = bench.simulated(duration_s=10)
    names = list(recording.eeg_names)
    channels = [Channel(n, bad_reason="marked" if n in ("T7", "Pz") else None) for n in names]
    cleaned = bench.only(bench.recording(data[:19], names=channels))
    raw = mne.io.RawArray(data[:19], mne.create_info(names, 256, "eeg"), verbose="error")
    places = dict(zip(names, 0.09 * directions(cleaned.cap, names), strict=True))
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    raw.info["bads"] = ["T7", "Pz"]
    expected = raw.interpolate_bads(origin=(0, 0, 0), verbose="error").get_data()
    np.testing.assert_allclose(cleaned.interpolation @ cleaned.data, expected, atol=1e-9)


@pytest.mark.parametrize(("offset", "doubted"), [(0, True), (5e-3, False)])
def test_a_recording_declared_as_dc_without_offsets_is_questioned(bench, rng, offset, doubted):
    recording = bench.recording(rng.normal(offset, 3e-6, (2, 2560)), highpass_hz=0.0)
    assert any("declared as DC" in note for note in bench.clean(recording)[2]) == doubted
