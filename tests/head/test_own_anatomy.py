import json

import mne
import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bids_app.errors import DataError, Skipped
from bids_app.head import HeadSettings, head_inputs
from bids_app.head.exchange import to_forward, to_nifti
from bids_app.head.segmentation import read_segmentation
from bids_app.head.settings import TISSUES
from bids_app.head.templates import LANDMARKS
from bids_app.recording import Infant
from validation.lead_fields import map_errors

TABLE = "index\tname\n" + "".join(f"{code}\t{name}\n" for code, name in enumerate(TISSUES, 1))
SMALL = Infant("01", 24.0, 0.22)


@pytest.fixture(scope="module")
def original(make_head):
    return make_head(SMALL, skull_m=0.0014)


@pytest.fixture(scope="module")
def image(original):
    return to_nifti(original.layers)


@pytest.fixture
def save(image, tmp_path):
    def write(data=None, affine=None, table=TABLE, marks=None):
        data = np.asarray(image.dataobj) if data is None else data
        path = tmp_path / "sub-01_dseg.nii"
        nibabel.save(nibabel.Nifti1Image(data, image.affine if affine is None else affine), path)
        if table:
            path.with_suffix(".tsv").write_bytes(
                table if isinstance(table, bytes) else table.encode()
            )
        if marks:
            path.with_suffix(".json").write_text(
                json.dumps({"AnatomicalLandmarkCoordinates": marks})
            )
        return path

    return write


@pytest.fixture(scope="module")
def landmarks(original, image):
    points = 1e3 * original.layers.scalp_at(LANDMARKS[[0, 1, 3]])
    voxels = nibabel.affines.apply_affine(np.linalg.inv(image.affine), points)
    return dict(zip(("NAS", "RPA", "LPA"), voxels.tolist(), strict=True))


def assert_same_maps(found, expected):
    rdm, magnitude = map_errors(found.gain[:, :2], expected.gain[:, :2])
    assert rdm.max() < 0.05
    assert magnitude.max() < 0.03


def test_an_exported_head_reads_back_with_the_same_maps(make_head, original, save):
    path = save()
    head = make_head(
        SMALL, anatomy={"segmentation": str(path.parent / "sub-{participant}_dseg.nii")}
    )
    assert_same_maps(head, original)
    assert "no fiducials" in head.notes[0]


def test_fiducials_straighten_a_tilted_and_flipped_image(
    make_head, original, image, save, landmarks
):
    tilt = nibabel.affines.from_matvec(
        Rotation.from_rotvec([0.4, 0.2, -0.3]).as_matrix(), [9, 30, -50]
    )
    last = image.shape[0] - 1
    flip = nibabel.affines.from_matvec(np.diag([-1, 1, 1]), [last, 0, 0])
    marks = {name: [last - i, j, k] for name, (i, j, k) in landmarks.items()}
    path = save(np.asarray(image.dataobj)[::-1], tilt @ image.affine @ flip, marks=marks)
    head = make_head(SMALL, anatomy={"segmentation": str(path)})
    assert_same_maps(head, original)
    np.testing.assert_allclose(head.electrodes, original.electrodes, atol=1e-3)
    assert not head.notes


def test_a_neck_and_a_spinal_cord_do_not_move_the_dipoles(make_head, original, image, save):
    data = np.pad(np.asarray(image.dataobj), ((0, 0), (0, 0), (50, 0)))
    x, y, z = np.indices(data.shape)
    distance, low = np.hypot(x - data.shape[0] // 2, y - data.shape[1] // 2), z < 65
    data[(distance < 15) & low & (data == 0)] = 6
    data[(distance < 3.5) & low] = 1
    affine = image.affine @ nibabel.affines.from_matvec(np.eye(3), [0, 0, -50])
    head = make_head(SMALL, anatomy={"segmentation": str(save(data, affine))})
    np.testing.assert_allclose(head.points[:2], original.points[:2], atol=5e-4)
    assert_same_maps(head, original)


def test_an_age_template_is_scaled_to_the_infant(make_head, original, save):
    head = make_head(
        Infant("02", 30.0, 0.275), anatomy={"segmentation": str(save()), "is_template": True}
    )
    np.testing.assert_allclose(head.points[:2], 1.25 * original.points[:2], atol=5e-4)
    assert map_errors(head.gain[:, :2] * 1.25**2, original.gain[:, :2])[1].max() < 0.03


def test_unknown_labels_are_named(image, save):
    data = np.array(image.dataobj)
    data[0, 0, :2] = 9, 41
    with pytest.raises(DataError, match=r"sub-01_dseg.nii has unknown labels: 9, 41\. Give"):
        read_segmentation(save(data), {})


def test_a_hole_in_the_skull_is_found(make_head, image, save):
    data = np.array(image.dataobj)
    column = data[image.shape[0] // 2 + 10, image.shape[1] // 2 - 5]
    column[column == 4] = 6
    with pytest.raises(DataError, match=r"skull of .*sub-01_dseg.nii leaks"):
        make_head(SMALL, anatomy={"segmentation": str(save(data))})


@pytest.mark.parametrize("factor", [1e-3, 10, 1.4])
def test_a_wrong_scale_is_refused(make_head, image, save, factor):
    path = save(affine=np.diag([factor] * 3 + [1]) @ image.affine)
    with pytest.raises(DataError, match="wrong scale"):
        make_head(SMALL, anatomy={"segmentation": str(path)})


def test_swapped_ears_and_swapped_tissues_are_refused(make_head, save, landmarks):
    swapped = TABLE.replace("white", "x").replace("grey", "white").replace("x\n", "grey\n")
    with pytest.raises(DataError, match="outside its grey"):
        make_head(SMALL, anatomy={"segmentation": str(save(table=swapped))})
    path = save(marks=landmarks | {"LPA": landmarks["RPA"], "RPA": landmarks["LPA"]})
    with pytest.raises(DataError, match="landmarks"):
        make_head(SMALL, anatomy={"segmentation": str(path)})


@pytest.mark.parametrize(
    "table",
    [
        TABLE.encode("utf-16"),
        TABLE.replace("\n", "\t\r\n\r\n").upper().encode("utf-8-sig"),
        TABLE.replace("\t", ",").replace("grey", '"Gray Matter"').replace("skull", "bone"),
    ],
)
def test_label_tables_are_read_as_people_save_them(image, save, table):
    np.testing.assert_array_equal(read_segmentation(save(table=table), {}).tissue, image.dataobj)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"table": None}, "Nothing says what the labels"),
        ({"table": TABLE.replace("csf", "thalamus")}, "no known tissue"),
        ({"table": TABLE.replace("skull", "scalp")}, "has no skull"),
        ({"data": np.full((4, 4, 4), 0.5)}, "whole-number labels"),
        ({"marks": {"NAS": [1, 2, 3]}}, "lacks the landmark lpa, rpa"),
        ({"marks": {"NAS": "front"}}, "three voxel indices"),
    ],
)
def test_faulty_files_name_their_cause(save, options, cause):
    with pytest.raises(DataError, match=cause):
        read_segmentation(save(**options), {})


def test_labels_may_come_from_the_settings(image, save):
    labels = {name: (10 * code,) for code, name in enumerate(TISSUES, 1)}
    found = read_segmentation(save(10 * np.asarray(image.dataobj), table=None), labels)
    np.testing.assert_array_equal(found.tissue, image.dataobj)


def test_the_files_of_an_infant_are_listed_and_missing_ones_named(make_head, save):
    path = save()
    settings = HeadSettings(anatomy={"segmentation": str(path)})
    assert head_inputs(settings, SMALL) == [path, path.with_suffix(".tsv")]
    by_age = {"segmentation": str(path.parent / "week-{age}.nii")}
    with pytest.raises(DataError, match=r"week-24\.nii does not exist"):
        make_head(SMALL, anatomy=by_age)
    with pytest.raises(Skipped, match="chosen by age"):
        make_head(Infant("01"), anatomy=by_age)


@pytest.fixture
def forward_file(head, tmp_path):
    def write(change=lambda forward: None):
        forward, path = to_forward(head), tmp_path / "own-fwd.fif"
        change(forward)
        mne.write_forward_solution(path, forward, verbose="error")
        return str(path)

    return write


def test_mne_reads_and_applies_the_exported_forward_solution(head, forward_file):
    forward = mne.read_forward_solution(forward_file(), verbose="error")
    moment = np.array([[[1e-8], [0], [2e-8]]])
    source = mne.VolVectorSourceEstimate(moment, [np.array([1])], 0, 1, "preterm-eeg")
    info = mne.create_info(list(head.names), 1, "eeg")
    evoked = mne.apply_forward(forward, source, info, verbose="error")
    np.testing.assert_allclose(evoked.data, head.gain[:, 1] @ moment[0], rtol=1e-5)


def test_an_exported_forward_solution_reads_back_unchanged(make_head, head, forward_file):
    found = make_head(Infant("01"), [*head.names, "Iz"], anatomy={"forward": forward_file()})
    np.testing.assert_array_equal(found.gain, head.gain)
    assert "lacks Iz" in found.notes[0]


def test_anothers_forward_solution_gets_dipoles_near_the_planum(make_head, head, forward_file):
    path = forward_file(lambda forward: forward["src"][0].update(subject_his_id="other"))
    found = make_head(anatomy={"forward": path})
    np.testing.assert_allclose(found.points[:2], head.points[:2], atol=5e-3)
    with pytest.raises(DataError, match="wrong scale"):
        make_head(Infant("01", 44.0, 0.39), anatomy={"forward": path})


@pytest.mark.parametrize(("key", "name"), [("forward", "a-fwd.fif"), ("segmentation", "a.nii.gz")])
def test_a_file_of_another_kind_is_refused(make_head, tmp_path, key, name):
    (tmp_path / name).write_text("not what its name says")
    with pytest.raises(DataError, match=f"{name} cannot be read"):
        make_head(anatomy={key: str(tmp_path / name)})
