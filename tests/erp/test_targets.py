import numpy as np

from bids_app.analyses.targets import AUDITORY_TARGETS, find_targets, hemisphere, homologous_pairs
from bids_app.head import HeadSettings, place_cap, template_directions
from bids_app.recording import Cap, Infant


def cap_of(names):
    return place_cap(names, Infant("sub-01", 32.0), None, HeadSettings())


def targets_on(names):
    return find_targets(AUDITORY_TARGETS, names, cap_of(names))


def test_a_full_cap_needs_no_note():
    found = targets_on(("Cz", *reversed(AUDITORY_TARGETS)))
    assert found.names == AUDITORY_TARGETS and not found.notes


def test_a_clinical_cap_uses_the_targets_that_it_has():
    found = targets_on(("Fp1", "Fp2", "C3", "C4", "T7", "T8", "O1", "O2", "Cz"))
    assert found.names == ("T7", "T8") and "lacks FC5, FC6, CP5, CP6" in found.notes[0]


def test_a_side_without_targets_gets_its_nearest_channel_but_never_a_far_one():
    found = targets_on(("T7", "C3", "C4"))
    assert set(found.names) == {"T7", "C4"} and "T8 (replaced by C4)" in found.notes[0]
    assert targets_on(("O1", "O2", "Cz", "X")).names == ()


def test_channels_with_unknown_names_are_found_by_their_positions():
    known = ("T8", "T7", "Cz")
    positions = np.array([template_directions()[name] for name in known]) * 0.045
    cap = Cap(("a", "b", "c"), positions, np.zeros(3), 0.045)
    assert find_targets(("T7", "T8"), cap.names, cap).names == ("b", "a")
    assert homologous_pairs(cap.names, cap) == [("b", "a")]


def test_sides_and_mirror_images_hold_for_bipolar_channels_too():
    names = ("Fp1-T7", "Fp2-T8", "C3-C4", "Cz", "F1", "O2", "X")
    cap = cap_of(names)
    sides = ["left", "right", None, "midline", "left", "right", None]
    assert [hemisphere(name, cap) for name in names] == sides
    assert homologous_pairs(names, cap) == [("Fp1-T7", "Fp2-T8")]


def test_numbered_electrodes_have_the_places_of_their_own_net():
    names = [f"E{number}" for number in range(1, 129)]  # E36 and E104 are C3 and C4 on this net
    cap = cap_of(names)
    assert find_targets(("C3", "C4"), names, cap).names == ("E36", "E104")
    assert ("E36", "E104") in homologous_pairs(names, cap)
