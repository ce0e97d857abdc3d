import os
import pickle
import shutil

import pytest
from numpy.testing import assert_allclose

from bids_app.dataset import (
    DatasetSettings,
    Selection,
    find_recordings,
    input_files,
    matches,
    participant_labels,
    read_recording,
)
from bids_app.errors import DataError, EmptySelectionError, NotBidsError, UsageError

FILES = [
    "sub-01/eeg/sub-01_task-a_eeg.edf",
    "sub-010/ses-x/eeg/sub-010_ses-x_task-a_run-2_eeg.vhdr",
    "sub-010/ses-x/eeg/sub-010_ses-x_task-a_run-10_eeg.set",
    "sub-010/ses-y/eeg/sub-010_ses-y_task-b_acq-z_eeg.bdf",
]
CLUTTER = [
    "sub-01/eeg/._sub-01_task-a_eeg.edf",
    "sub-01/eeg/sub-01_task-a_eeg.json",
    "sub-01/anat/sub-01_T1w.nii",
    "sub-010/ses-x/eeg/sub-010_ses-x_task-a_run-2_eeg.eeg",
    "sourcedata/sub-01/eeg/sub-01_task-a_eeg.edf",
    "derivatives/out/sub-01/eeg/sub-01_task-a_desc-clean_eeg.vhdr",
]


@pytest.fixture
def find(dataset):
    for name in FILES[1:] + CLUTTER:
        dataset.write(name, b"")
    return lambda **selection: [
        s.path for s in find_recordings(dataset.root, Selection(**selection))
    ]


def test_only_raw_recordings_are_found_and_in_order(dataset, find):
    sources = find_recordings(dataset.root, Selection())
    assert [source.path for source in sources] == FILES
    assert list(sources[3].entities.items()) == [
        ("sub", "010"),
        ("ses", "y"),
        ("task", "b"),
        ("acq", "z"),
    ]
    assert set(pickle.loads(pickle.dumps(sources))) == set(sources)


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        ({"participants": ("01",)}, [0]),
        ({"sessions": ("x",), "tasks": ("a",)}, [1, 2]),
        ({"filters": {"run": [2]}}, [1]),
        ({"filters": {"eeg": {"session": "*", "acquisition": None}}}, [1, 2]),
    ],
)
def test_a_selection_narrows_them(find, selection, expected):
    assert find(**selection) == [FILES[index] for index in expected]


def test_a_label_that_matches_nothing_is_named(find, caplog):
    with pytest.raises(EmptySelectionError, match=r"sub-1\. Did you mean '01'"):
        find(participants=("1",))
    with pytest.raises(EmptySelectionError, match="There are: a, b"):
        find(tasks=("c",))
    with pytest.raises(EmptySelectionError, match="sub-77"):
        find(participants=("01", "77"))
    assert find(tasks=("b", "c")) == FILES[3:]
    assert "task-c" in caplog.text


@pytest.mark.parametrize(
    "filters",
    [{}, {"session": None}, {"ses": ["y", None]}, {"eeg": {"acquisition": "*"}}, {"task": "a"}],
)
def test_sessions_pass_a_filter_as_their_files_do_in_pybids(dataset, find, filters):
    sources = find_recordings(dataset.root, Selection())
    assert [s.path for s in sources if matches(s.entities, filters)] == find(filters=filters)


def test_participants_are_listed_by_their_eeg_folders(dataset, find):
    dataset.write("sub-02/anat/sub-02_T1w.nii", b"")
    assert participant_labels(dataset.root) == ["01", "010"]
    assert participant_labels(dataset.root / "absent") == []


@pytest.mark.parametrize("filters", [{"sesion": "x"}, {"run": {"a": 1}}, {"eeg": 3}])
def test_a_wrong_filter_is_a_usage_error(find, filters):
    with pytest.raises(UsageError, match="filter file"):
        find(filters=filters)


def test_a_folder_that_is_not_bids_is_refused(dataset):
    with pytest.raises(NotBidsError, match="top folder"):
        find_recordings(dataset.root / "sub-01", Selection())
    dataset.path("_eeg.edf").rename(dataset.path("sub-01/eeg/sub-02_task-a_eeg.edf"))
    with pytest.raises(NotBidsError, match="sub-02_task-a"):
        find_recordings(dataset.root, Selection())


@pytest.mark.parametrize("content", ['{"Name": "é"}'.encode("utf-16"), b"{", b"[]"])
def test_the_content_of_the_description_does_not_matter(dataset, find, content):
    dataset.write("dataset_description.json", content)
    assert find() == FILES


def test_misnamed_and_twin_files_are_left_out_aloud(dataset, find, caplog):
    dataset.write("sub-01/eeg/sub-01_task-a b_eeg.edf", b"").write("_eeg.set", b"")
    assert find() == FILES
    assert "task-a b" in caplog.text
    assert "task-a_eeg.set is left out" in caplog.text


def annex(dataset, top):
    """Replace the recording's files by links into an annex, as DataLad does."""
    for path in sorted(dataset.source.file.parent.iterdir()):
        target = top / ".git/annex/objects" / path.name / "MD5-s1--0"
        target.parent.mkdir(parents=True)
        path.rename(target)
        path.symlink_to(os.path.relpath(target, path.parent))


@pytest.mark.parametrize("writer", ["edf", "brainvision", "eeglab"])
@pytest.mark.parametrize("in_superdataset", [False, True])
def test_datalad_links_are_followed(dataset, writer, in_superdataset):
    dataset.path("_eeg.edf").unlink()
    data = getattr(dataset, writer)(**({"fdt": "x.fdt"} if writer == "eeglab" else {}))
    annex(dataset, dataset.root.parent if in_superdataset else dataset.root)
    (source,) = find_recordings(dataset.root, Selection())
    assert_allclose(
        read_recording(source, DatasetSettings()).read(0, 9) * 1e6, data[:, :9], atol=0.01
    )


@pytest.mark.parametrize(
    "name", ["_eeg.vhdr", "_eeg.eeg", "_eeg.vmrk", "_events.tsv", "participants.tsv"]
)
def test_a_dangling_link_fails_its_recording_with_the_remedy(dataset, name):
    dataset.path("_eeg.edf").unlink()
    dataset.brainvision()
    dataset.path(name).unlink(missing_ok=True)
    dataset.path(name).symlink_to(dataset.root / ".git/annex/objects/absent")
    (source,) = find_recordings(dataset.root, Selection())
    with pytest.raises(DataError, match=f"{name}: this link points to nothing.*datalad get"):
        read_recording(source, DatasetSettings())


def test_other_participants_are_never_entered(dataset, monkeypatch):
    dataset.path("sub-02/eeg/sub-02_task-a_eeg.edf").symlink_to("absent")
    touched = []
    for name in ("stat", "lstat", "scandir", "listdir", "readlink"):
        real = getattr(os, name)

        def spy(path, *args, _real=real, **options):
            touched.append(str(path))
            return _real(path, *args, **options)

        monkeypatch.setattr(os, name, spy)
    (source,) = find_recordings(dataset.root, Selection(participants=("01",)))
    read_recording(source, DatasetSettings())
    assert any("sub-01/eeg" in path for path in touched)
    assert not any("sub-02/" in path for path in touched)


@pytest.mark.parametrize("writer", ["edf", "brainvision", "eeglab"])
def test_reading_writes_nothing_and_needs_no_home(dataset, writer, monkeypatch, tmp_path):
    shutil.rmtree(dataset.root / "sub-01")
    getattr(dataset, writer)()
    dataset.write("participants.tsv", "participant_id;sub-01").write("_events.tsv", "onset;1")
    paths = [dataset.root, *dataset.root.rglob("*")]
    for path in paths:
        os.utime(path, (0, 0))  # a lock file that came and went would change its folder's time
    monkeypatch.setenv("HOME", str(tmp_path / "absent"))
    (source,) = find_recordings(dataset.root, Selection())
    input_files(source)
    read_recording(source, DatasetSettings()).read(0, 100)
    assert {path.stat().st_mtime for path in paths} == {0}
    assert not (tmp_path / "absent").exists()
