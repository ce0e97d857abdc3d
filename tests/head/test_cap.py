import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bids_app.errors import Skipped
from bids_app.head import HeadSettings, check_head, place_cap, template_directions
from bids_app.head.shape import direction, scalp_of, unit
from bids_app.head.templates import LANDMARKS, ten_five
from bids_app.recording import Digitisation, Infant
from bids_app.simulation.caps import CAPS

SETTINGS = HeadSettings()
INFANT = Infant("01", 32.0, 0.30)
SCALP = scalp_of(0.30, SETTINGS)
NAMES = CAPS[32]


def place(names=NAMES, infant=INFANT, digitisation=None, **values):
    return place_cap(names, infant, digitisation, HeadSettings(**values))


def along_scalp(first, second):
    share = np.linspace(0, 1, 200)[:, None]
    start, stop = SCALP.bearings(np.array([first, second]))
    return np.linalg.norm(
        np.diff(SCALP.at(unit(start + share * (stop - start))), axis=0), axis=1
    ).sum()


def digitised(positions, names=NAMES, scale=1.0, fiducials=True, turn=(0.2, -0.1, 0.3)):
    def move(points):
        return map(tuple, scale * Rotation.from_rotvec(turn).apply(points) + [0.3, -0.1, 0.05])

    marks = dict(zip(("nasion", "rpa", "lpa"), move(SCALP.at(LANDMARKS[[0, 1, 3]])), strict=True))
    return Digitisation(dict(zip(names, move(positions), strict=True)), marks if fiducials else {})


def test_on_a_sphere_the_ten_five_system_is_the_published_one():
    published = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    ours = ten_five(lambda bearings: bearings, direction([0, 90, 180, -90], 90))
    assert len(published) > 340
    for name, position in published.items():
        np.testing.assert_allclose(ours[name], unit(position), atol=3e-4, err_msg=name)


@pytest.mark.parametrize(
    ("names", "shares"),
    [
        ("Nz Fpz Fz Cz Pz Oz Iz", (10, 20, 20, 20, 20, 10)),
        ("T9 T7 C3 Cz C4 T8 T10", (10, 20, 20, 20, 20, 10)),
        ("Fpz Fp1 F7 T7 P7 O1 Oz", (10, 20, 20, 20, 20, 10)),
    ],
)
def test_on_an_infants_scalp_the_arcs_keep_their_proportions(names, shares):
    points = place(names.split()).positions
    arcs = np.array([along_scalp(*points[i : i + 2]) for i in range(len(shares))])
    np.testing.assert_allclose(100 * arcs / arcs.sum(), shares, atol=0.1)


@pytest.mark.parametrize(
    ("infant", "centimetres"),
    [(Infant("a", 28.0), 25.3), (Infant("a", 28.0, 0.27), 27.0), (Infant("a", 41.0), 35.4)],
)
def test_the_ring_through_fpz_and_t7_has_the_infants_circumference(infant, centimetres):
    ring = "Fpz Fp1 AF7 F7 FT7 T7 TP7 P7 PO7 O1 Oz"
    steps = np.linalg.norm(np.diff(place(ring.split(), infant).positions, axis=0), axis=1)
    assert 200 * steps.sum() == pytest.approx(centimetres, rel=0.01)


@pytest.mark.parametrize(("net", "sensor"), [(32, "E5"), (64, "E20"), (128, "E36"), (256, "E59")])
def test_each_egi_net_puts_its_own_sensor_at_c3(net, sensor):
    cap = place([f"E{number}" for number in range(1, net + 2)] + ["C3", "Cz"])
    own, c3, vertex, cz = cap.positions_of([sensor, "C3", f"E{net + 1}", "Cz"])
    assert np.linalg.norm(own - c3) < 0.008
    assert np.linalg.norm(vertex - cz) < 1e-4
    assert f"{net}-channel" in cap.notes[0]


def test_a_few_numbered_channels_are_no_egi_net_until_the_settings_say_so():
    names = [f"E{number}" for number in range(1, 9)]
    assert place(names).names == ()
    assert "head.egi_net" in place(names).notes[0]
    assert len(place(names, egi_net=128).names) == 8


def test_unknown_and_bipolar_channels_are_left_out_with_a_note():
    cap = place(["T7", "X1", "Fp1-T7", "Cz"])
    assert cap.names == ("T7", "Cz")
    assert "Bipolar channels (Fp1-T7)" in cap.notes[0]
    assert "electrodes.tsv" not in cap.notes[0]
    assert "known for X1, so" in cap.notes[1]
    assert place([]).positions.shape == (0, 3)


def test_template_directions_are_unit_vectors_with_odd_numbers_on_the_left():
    directions = template_directions(0)
    np.testing.assert_allclose(np.linalg.norm(list(directions.values()), axis=1), 1)
    np.testing.assert_allclose(directions["T7"], [-1, 0, 0], atol=1e-4)


def test_fiducials_keep_a_cap_that_sat_askew():
    rolled = Rotation.from_euler("y", 8, degrees=True).apply(SCALP.bearings(place().positions))
    cap = place(digitisation=digitised(SCALP.at(rolled)))
    np.testing.assert_allclose(cap.positions, SCALP.at(rolled), atol=3e-4)
    assert "fiducials" in cap.basis
    assert not cap.notes


def test_without_fiducials_a_surface_fit_keeps_an_electrode_that_was_moved():
    positions = place().positions.copy()
    positions[NAMES.index("T7")] = place(["TP7"]).positions[0]
    cap = place(digitisation=digitised(positions, fiducials=False, turn=(0, 0, 1.6)))
    np.testing.assert_allclose(cap.positions, positions, atol=1.5e-3)


def test_positions_place_channels_that_no_template_knows_even_at_adult_size():
    names = [f"capA{index}" for index in range(len(NAMES))]
    points = digitised(place().positions, names, scale=2, fiducials=False, turn=(0, 0, 0))
    cap = place(names, digitisation=points)
    np.testing.assert_allclose(cap.positions, place().positions, atol=5e-3)
    assert "scaled to the infant" in cap.notes[0]


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda p: p, {"scale": 1.9}, "imply a head of 57.0 cm"),
        (lambda p: p * [-1, 1, 1], {"fiducials": False}, "mirror image"),
        (lambda p: p * [-1, 1, 1], {}, "from the template's"),
        (lambda p: p * [1, 1, 0], {}, "in a plane"),
        (lambda p: p * 0, {}, "fewer than"),
        (lambda p: np.random.default_rng(0).normal(0, 0.03, p.shape), {}, "surface of a head"),
    ],
)
def test_implausible_positions_give_way_to_the_template(change, options, cause):
    cap = place(digitisation=digitised(change(place().positions), **options))
    np.testing.assert_array_equal(cap.positions, place().positions)
    assert cause in cap.notes[0]


@pytest.mark.parametrize("infant", [Infant("a"), Infant("a", 60.0), Infant("a", 40.0, 0.55)])
def test_without_a_newborns_size_there_is_a_cap_but_no_head(infant):
    assert place(infant=infant).names == tuple(NAMES)
    with pytest.raises(Skipped, match="circumference"):
        check_head(infant, SETTINGS)
