import pickle
import re
import tracemalloc

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bids_app.dataset import input_files
from bids_app.errors import DataError

LABELS = ["Fp1", "C3", "T7", "T8"]


def whole(recording):
    return recording.read(0, recording.n_samples)


def in_blocks(recording, size=97):
    return np.hstack([recording.read(n, n + size) for n in range(0, recording.n_samples, size)])


def patch(path, position, text):
    content = bytearray(path.read_bytes())
    content[position : position + len(text)] = text
    path.write_bytes(content)


def edit(path, old, new):
    path.write_bytes(re.sub(old, lambda _: new, path.read_bytes()))


def write_bdf(dataset, extra=(), seconds=10):
    data = dataset.noise(4, 128 * seconds) + np.array([[-2e4], [0], [3e4], [0]])
    signals = [
        edfio.BdfSignal(row, 128, label=label, physical_dimension="uV", physical_range=(-1e5, 1e5))
        for label, row in zip(LABELS, data, strict=True)
    ]
    edfio.Bdf([*signals, *extra]).write(dataset.path("_eeg.bdf"))
    dataset.extension = ".bdf"
    return data


def write_hdf5_eeglab(dataset, seconds=10):
    from eeglabio.raw import export_set

    data = dataset.noise(4, 128 * seconds)
    marks = [np.array(["click", "voice"]), np.array([1.0, 2.0]), np.zeros(2)]
    export_set(
        str(dataset.path("_eeg.set")), data * 1e-6, 128, LABELS, annotations=marks, fmt="v7.3"
    )
    dataset.extension = ".set"
    return data


WRITERS = {
    "EDF": lambda d, seconds=10: d.edf(seconds=seconds),
    "EDF+": lambda d, seconds=10: d.edf(seconds=seconds, annotations=[(1, None, "a")]),
    "BDF with DC offsets": lambda d, seconds=10: write_bdf(d, seconds=seconds),
    "BrainVision": lambda d, seconds=10: d.brainvision(seconds=seconds),
    "BrainVision int16": lambda d, seconds=10: d.brainvision(
        seconds=seconds, fmt="binary_int16", resolution=0.01
    ),
    "EEGLAB two files": lambda d, seconds=10: d.eeglab(
        seconds=seconds, fdt="sub-01_task-a_eeg.fdt"
    ),
    "EEGLAB v7.3": write_hdf5_eeglab,
    "EEGLAB one file": lambda d, seconds=10: d.eeglab(seconds=seconds),
    "EEGLAB struct": lambda d, seconds=10: d.eeglab(seconds=seconds, nested=True),
}


@pytest.mark.parametrize("form", WRITERS)
def test_each_format_gives_what_was_written_and_what_mne_reads(dataset, form):
    data = WRITERS[form](dataset)
    recording = dataset.read()
    assert (recording.sfreq, recording.n_samples, list(recording.eeg_names)) == (128, 1280, LABELS)
    assert_allclose(whole(recording) * 1e6, data, atol=0.012)
    raw = mne.io.read_raw(dataset.source.file, verbose="error")
    assert_allclose(whole(recording), raw.get_data(), rtol=1e-6, atol=1e-13)
    assert list(recording.stimuli.onset) == list(raw.annotations.onset)
    assert_array_equal(in_blocks(pickle.loads(pickle.dumps(recording))), whole(recording))


@pytest.mark.parametrize("form", list(WRITERS)[:7])
def test_a_block_is_read_without_loading_the_file(dataset, form):
    WRITERS[form](dataset, seconds=2000)
    dataset.read()
    tracemalloc.start()
    dataset.read().read(5000, 5128)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sum(path.stat().st_size for path in input_files(dataset.source)) / 3


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("share", [0, 0.01, 0.5])
def test_a_truncated_or_empty_file_is_refused_with_a_remedy(dataset, form, share):
    WRITERS[form](dataset)
    dataset.write("_eeg.json", {"RecordingDuration": 10})
    path = max(input_files(dataset.source), key=lambda path: path.stat().st_size)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(DataError, match=rf"{path.name}.*again"):
        dataset.read()


@pytest.mark.parametrize("sfreq", [128, 2048, 499.5])
@pytest.mark.parametrize("writer", ["edf", "brainvision", "eeglab"])
def test_the_rate_is_exact(dataset, writer, sfreq):
    getattr(dataset, writer)(sfreq=sfreq, seconds=2)
    assert dataset.read().sfreq == pytest.approx(sfreq, rel=1e-12)


def make_discontinuous(dataset, stamp):
    """Twenty records of one second; the last ten are stamped anew."""
    data = dataset.edf(seconds=20, annotations=[(31.5, None, "click")])
    path = dataset.path("_eeg.edf")
    content = path.read_bytes()
    for second in reversed(range(10, 20)):
        content = content.replace(b"+%d\x14\x14" % second, b"+%02d\x14\x14" % stamp(second))
    path.write_bytes(content)
    patch(path, 192, b"EDF+D")
    return data


def test_gaps_of_a_discontinuous_edf_are_nan_on_the_true_timeline(dataset):
    data = make_discontinuous(dataset, lambda second: second + 20)
    recording = dataset.read()
    assert (recording.duration_s, recording.breaks) == (40, (10, 30))
    assert list(recording.stimuli.onset) == [31.5]
    expected = np.hstack([data[:, :1280], np.full((4, 2560), np.nan), data[:, 1280:]])
    assert_allclose(in_blocks(recording) * 1e6, expected, atol=0.01)


def test_overlapping_records_are_refused(dataset):
    make_discontinuous(dataset, lambda second: second - 5)
    with pytest.raises(DataError, match="record 11"):
        dataset.read()


def test_other_rates_are_brought_to_that_of_the_eeg_whatever_the_block(dataset):
    def wave(sfreq):
        return 1e4 + 50 * np.sin(2 * np.pi * 3 * np.arange(20 * sfreq) / sfreq)

    rates = {"C3": 128, "C4": 64, "ECG": 512, "Resp": 25}
    signals = [
        edfio.EdfSignal(wave(f), f, label=x, physical_dimension="uV") for x, f in rates.items()
    ]
    edfio.Edf(signals).write(dataset.path("_eeg.edf"))
    recording = dataset.read()
    assert (recording.sfreq, recording.bandwidth_hz) == (128, 32)
    assert_allclose(whole(recording)[:, 64:-64] * 1e6, [wave(128)[64:-64]] * 4, atol=0.2)
    assert_allclose(in_blocks(recording), whole(recording), rtol=1e-12)


def test_an_edf_that_was_never_closed_is_read_to_its_end(dataset):
    patch(dataset.path("_eeg.edf"), 236, b"-1      ")
    assert dataset.read().duration_s == 100


def test_triggers_of_a_status_channel_become_stimuli(dataset):
    status = np.full(1280, 1 << 20)
    status[128:140] += 3
    status[640:650] += 12
    status[900:] += 1 << 16
    write_bdf(dataset, [edfio.BdfSignal.from_digital(status.astype(np.int32), 128, label="Status")])
    stimuli = dataset.read().stimuli
    assert (list(stimuli.onset), list(stimuli.trial_type)) == ([1, 5], ["3", "12"])


def test_missing_samples_stay_nan(dataset):
    data = dataset.brainvision(resolution=1)
    data[1, 100:200], data[2, 5] = np.nan, np.inf
    data.T.astype("<f4").tofile(dataset.path("_eeg.eeg"))
    assert_array_equal(np.isnan(whole(dataset.read())), ~np.isfinite(data))


def test_a_brainvision_new_segment_is_a_break_even_as_the_first_marker(dataset):
    dataset.brainvision()
    dataset.write("_eeg.vmrk", "[Marker Infos];Mk1=New Segment,,641,1,0;Mk2=Stimulus,S  1,769,1,0")
    recording = dataset.read(conditions=("S 1",))
    assert (recording.breaks, list(recording.stimuli.onset)) == ((5,), [6])


@pytest.mark.parametrize("more", [[], [(7.0, 129.0, np.empty(0))]])
def test_an_eeglab_boundary_is_a_break_before_the_next_sample(dataset, more):
    dataset.eeglab(events=[("boundary", 640.5, 300.0), *more])
    recording = dataset.read()
    assert recording.breaks == (5,)
    assert list(recording.stimuli.trial_type) == ["7"] * len(more)


def test_epoched_eeglab_data_is_refused(dataset):
    dataset.eeglab(trials=5)
    with pytest.raises(DataError, match="epochs"):
        dataset.read()


@pytest.mark.parametrize(
    ("header", "table", "per_uv"),
    [
        ("mV", "V", 1e-3),
        ("V", "uV", 1e-6),
        ("microV", "n/a", 1),
        ("", "milliVolts", 1e-3),
        ("", "", 1),
    ],
)
def test_the_unit_comes_from_the_header_and_then_the_table(dataset, header, table, per_uv):
    data = dataset.noise(1, 1280)
    dataset.edf(["C3"], data=data * per_uv, physical_dimension=header)
    dataset.write("_channels.tsv", f"name|units;C3|{table}")
    assert_allclose(whole(dataset.read()) * 1e6, data, atol=0.02)
    assert ("µV is assumed" in dataset.notes()) == (not header and not table)


@pytest.mark.parametrize("unit", [b"microV", "µV".encode("latin-1"), "μV".encode()])
def test_a_brainvision_header_may_spell_microvolts_in_any_way(dataset, unit):
    data = dataset.brainvision()
    edit(dataset.path("_eeg.vhdr"), "µV".encode(), unit)
    assert_allclose(whole(dataset.read()) * 1e6, data, atol=1e-4)


@pytest.mark.parametrize("error", [1e-6, 1e-3, 1e3, 1e6])
def test_an_impossible_scale_is_refused_until_the_user_gives_the_factor(dataset, error):
    data = dataset.noise(4, 1280)
    dataset.brainvision(data=data * error)
    with pytest.raises(DataError, match=re.escape(f"scale_factor ({1 / error:g} would fit")):
        dataset.read()
    assert_allclose(whole(dataset.read(scale_factor=1 / error)) * 1e6, data, atol=1e-4)


def test_the_factor_also_mends_a_quiet_trace_whose_wrong_scale_is_possible(dataset):
    data = dataset.noise(4, 1280) / 5
    dataset.brainvision(data=data * 1e3)
    assert "unusual scale" in dataset.notes()
    assert_allclose(whole(dataset.read(scale_factor=1e-3)) * 1e6, data, atol=1e-4)


def test_a_sound_scale_is_neither_flagged_nor_multiplied(dataset):
    data = dataset.brainvision(data=dataset.noise(4, 1280) + np.linspace(0, 5e4, 1280))
    assert "scale" not in dataset.notes()
    assert_allclose(whole(dataset.read(scale_factor=1e6)) * 1e6, data, atol=0.01)


def test_a_sidecar_that_contradicts_the_rate_is_pointed_out(dataset):
    assert "says 128 Hz" in dataset.write("_eeg.json", {"SamplingFrequency": 256}).notes()


@pytest.mark.parametrize(
    ("position", "text", "cause"),
    [
        (252, b"9999", "9,999 channels"),
        (244, b"0.00001 ", "samples a second"),
        (244, b"99999   ", "hours"),
    ],
)
def test_a_header_past_the_limits_is_refused(dataset, position, text, cause):
    patch(dataset.path("_eeg.edf"), position, text)
    with pytest.raises(DataError, match=f"{cause} exceed the limit"):
        dataset.read()


def test_renamed_files_are_found_beside_their_header(dataset):
    data = dataset.brainvision()
    edit(dataset.path("_eeg.vhdr"), b"sub-01_task-a_eeg", rb"C:\Export\patient 7")
    assert_allclose(whole(dataset.read()) * 1e6, data, atol=1e-4)
    assert [path.suffix for path in input_files(dataset.source)] == [".vhdr", ".eeg", ".vmrk"]
    data = dataset.eeglab(fdt="patient 7.fdt")
    assert_allclose(whole(dataset.read()) * 1e6, data, atol=1e-4)


@pytest.mark.parametrize("extension", [".eeg", ".vmrk", ".fdt"])
@pytest.mark.parametrize("route", ["relative", "absolute", "link", "link with its own name"])
def test_a_header_cannot_lead_outside_the_dataset(dataset, tmp_path, extension, route):
    outside, own = tmp_path / "private.txt", dataset.path(f"_eeg{extension}")
    reference = {"relative": "../../../private.txt", "absolute": str(outside), "link": "x"}.get(
        route, own.name
    )
    if extension == ".fdt":
        dataset.eeglab(fdt=reference)
    else:
        dataset.brainvision()
        edit(dataset.path("_eeg.vhdr"), own.name.encode(), reference.encode())
    own.rename(outside)
    if route.startswith("link"):
        own.with_name(reference).symlink_to(outside)
    with pytest.raises(DataError, match="leads outside the dataset"):
        dataset.read()


def test_a_header_may_name_another_file_inside_the_dataset(dataset):
    data = dataset.brainvision()
    dataset.path("_eeg.eeg").rename(dataset.path("sub-01/eeg/original.eeg"))
    edit(dataset.path("_eeg.vhdr"), rb"sub-01_task-a_eeg\.eeg", b"original.eeg")
    assert_allclose(whole(dataset.read()) * 1e6, data, atol=1e-4)
