import numpy as np
import pytest
from mne.channels import make_standard_montage
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

NAMES = ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "T7", "T8", "O1", "O2", "Cz", "Pz"]
# An ideal sphere: not the montage against which the reader checks.
_SPHERE = make_standard_montage("easycap-M1", head_size=0.045).get_positions()["ch_pos"]
TRUE = np.array([_SPHERE[name] for name in NAMES])
LANDMARKS = {"NAS": [0, 0.043, -0.014], "LPA": [-0.043, 0, -0.014], "RPA": [0.043, 0, -0.014]}
TO_ALS = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])


def write(dataset, points, system=None, unit=None, names=NAMES, prefix="sub-01/eeg/sub-01", **more):
    rows = ";".join(f"{n}|{x}|{y}|{z}" for n, (x, y, z) in zip(names, points, strict=True))
    dataset.write(f"{prefix}_electrodes.tsv", f"name|x|y|z;{rows};ECG|n/a|n/a|n/a;Ref|0|0|0")
    if system or unit:
        sidecar = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": unit} | more
        dataset.write(f"{prefix}_coordsystem.json", sidecar)
    return dataset


def positions(dataset):
    return np.array(list(dataset.read().digitisation.electrodes.values()))


@pytest.mark.parametrize(
    ("points", "system", "unit", "note"),
    [
        (TRUE, "CapTrak", "m", None),
        (TRUE @ TO_ALS * 1000, "CTF", "mm", None),
        (TRUE * 100, "CapTrak", "mm", "only cm gives a possible head"),
        (TRUE, "CapTrak", "mm", "only m gives a possible head"),
        (TRUE * 1000, None, None, "are not declared"),
        (TRUE @ TO_ALS, "CapTrak", "m", "do not fit CAPTRAK"),
        (TRUE[:, [2, 0, 1]], "Other", "m", "from the electrode names"),
        (TRUE * [-1, 1, 1], "CapTrak", "m", "mirrored"),
    ],
)
def test_any_unit_and_axes_give_the_same_points(dataset, points, system, unit, note):
    assert_allclose(positions(write(dataset, points, system, unit)), TRUE, atol=1e-9)
    assert note in dataset.notes() if note else "electrodes.tsv" not in dataset.notes()


@pytest.mark.parametrize("names", [NAMES, [f"X{n}" for n in range(12)]])
def test_a_digitiser_frame_is_turned_by_its_landmarks(dataset, names):
    turn = Rotation.from_euler("xyz", [50, -70, 120], degrees=True).apply
    landmarks = {name: list(100 * turn(point)) for name, point in LANDMARKS.items()}
    units = {"AnatomicalLandmarkCoordinates": landmarks, "AnatomicalLandmarkCoordinateUnits": "cm"}
    write(dataset, turn(TRUE) * 1000, "Other", "mm", names, **units)
    assert_allclose(positions(dataset), TRUE, atol=1e-9)
    assert_allclose(dataset.read().digitisation.fiducials["nasion"], LANDMARKS["NAS"], atol=1e-9)


def test_without_landmarks_it_is_turned_by_its_names_and_keeps_its_shape(dataset):
    turn = Rotation.from_euler("xyz", [50, -45, 130], degrees=True).apply
    found = positions(write(dataset, turn(TRUE) + 0.3, "Other", "m"))
    assert_allclose(pdist(found), pdist(TRUE))
    assert_allclose(found - found.mean(axis=0), TRUE - TRUE.mean(axis=0), atol=0.01)


def test_landmarks_may_be_rows_and_the_table_may_name_a_space(dataset):
    points, names = [*TRUE, *LANDMARKS.values()], [*NAMES, *LANDMARKS]
    write(dataset, points, "CapTrak", "m", names, prefix="sub-01/eeg/sub-01_space-CapTrak")
    digitisation = dataset.read().digitisation
    assert (list(digitisation.electrodes), len(digitisation.fiducials)) == (NAMES, 3)


def test_landmarks_that_do_not_fit_are_left_out(dataset):
    swapped = LANDMARKS | {"LPA": LANDMARKS["RPA"], "RPA": LANDMARKS["LPA"]}
    write(dataset, TRUE, "CapTrak", "m", AnatomicalLandmarkCoordinates=swapped)
    assert dataset.read().digitisation.fiducials == {}
    assert "landmarks" in dataset.notes()


@pytest.mark.parametrize(
    ("points", "names", "cause"),
    [
        (TRUE / 0.045, NAMES, "no head in m, cm or mm"),
        (TRUE * [1, 1, 0], NAMES, "in a plane"),
        (TRUE[:3], NAMES[:3], "fewer than 4"),
        (TRUE[np.random.default_rng(0).permutation(12)], NAMES, "not arranged as their names"),
        (TRUE, [f"X{n}" for n in range(12)], "tell its axes"),
    ],
)
def test_unusable_positions_give_way_to_the_template(dataset, points, names, cause):
    assert write(dataset, points, names=names).read().digitisation is None
    assert cause in dataset.notes()
