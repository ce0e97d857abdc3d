import numpy as np
import pytest
from pydantic import ValidationError

from bids_app.errors import Skipped, UsageError
from bids_app.head import HeadSettings, template_directions
from bids_app.head.fem import fem_gain
from bids_app.head.layers import FONTANEL, SKULL
from bids_app.head.parametric import ParametricHead
from bids_app.head.regions import electrode_table
from bids_app.head.shape import Ellipsoid, direction, scalp_of, unit
from bids_app.head.sphere import sphere_gain
from bids_app.recording import Infant
from bids_app.simulation.caps import CAPS
from bids_app.simulation.head import sphere_potentials
from bids_app.simulation.spec import HeadSpec
from validation.lead_fields import map_errors

ELECTRODES = np.array([template_directions(0)[name] for name in CAPS[19]])
RADII = 1e-3 * np.array([28, 38.3, 40, 41, 44])
SIGMA = (0.14, 0.33, 1.79, 0.04, 0.43)
CLOSED = {"anterior_m": 0, "posterior_m": 0, "sphenoidal_m": 0, "mastoid_m": 0}


def scattered(distance, count=20):
    return distance * unit(np.random.default_rng(0).normal(size=(count, 3)))


@pytest.mark.parametrize("distance", [0.0, 0.02, 0.035])
def test_the_series_is_the_closed_form_of_a_uniform_sphere(distance):
    points, scalp = scattered(distance), RADII[-1] * ELECTRODES[:, None]
    apart = scalp - points
    d = np.linalg.norm(apart, axis=2, keepdims=True)
    image = RADII[-1] * d * (RADII[-1] * d + (scalp * apart).sum(axis=2, keepdims=True))
    exact = (2 * apart / d**3 + (scalp * d + RADII[-1] * apart) / image) / (4 * np.pi * 0.3)
    found = sphere_gain(ELECTRODES, points, RADII, [0.3] * 5)
    np.testing.assert_allclose(found, exact, atol=1e-4 * np.abs(exact).max())


def test_the_layered_series_agrees_with_the_simulators_own():
    layers, points = HeadSpec(), scattered(0.03)
    radii = 0.044 - 1e-3 * np.r_[np.cumsum(layers.thickness_mm[::-1])[::-1], 0]
    other = sphere_potentials(ELECTRODES, points, np.tile([1.0, 0, 0], (20, 1)), 0.044, layers)
    found = sphere_gain(ELECTRODES, points, radii, layers.conductivity_s_per_m)[..., 0]
    np.testing.assert_allclose(found, other, atol=1e-5 * np.abs(other).max())


def test_finite_elements_match_the_series_from_the_centre_to_the_cortex():
    settings = HeadSettings()
    ball = ParametricHead(Ellipsoid(np.zeros(3), np.full(3, RADII[-1])), settings, gaps=False)
    points = np.vstack([scattered(e * RADII[1]) for e in (0, 0.1, 0.5, 0.7, 0.8, 0.9)])
    found = fem_gain(ball, settings.conductivity.by_tissue(), "standard", ELECTRODES, points)
    rdm, magnitude = map_errors(found, sphere_gain(ELECTRODES, points, RADII, SIGMA))
    assert rdm[:100].max() < 0.02
    assert magnitude[:100].max() < 0.015
    assert rdm[100:].max() < 0.03
    assert magnitude[100:].max() < 0.025


def test_a_round_finite_element_head_is_the_sphere_model(make_head):
    round_head = {"width_ratio": 1, "height_ratio": 1, "fontanels": CLOSED}
    fem, sphere = make_head(**round_head), make_head(model="sphere", **round_head)
    np.testing.assert_allclose(fem.points, sphere.points, atol=1e-9)
    assert np.median(map_errors(fem.gain, sphere.gain)) < 0.02


def test_the_anterior_fontanel_raises_the_potential_over_a_source_beneath_it(make_head):
    heads = [make_head(names=[*CAPS[32], "FFCz"], fontanels=own) for own in ({}, CLOSED)]
    under = 0.85 * direction(0, 30)
    index = np.linalg.norm(heads[0].cranium.relative(heads[0].points) - under, axis=1).argmin()
    opened, closed = (own.gain[-1, index] @ unit(under) for own in heads)
    assert opened > 1.05 * closed > 0


def test_fontanels_have_their_set_width_and_sutures_are_optional():
    arc = direction(90, np.linspace(-40, 40, 4001))  # left to right over the vertex
    settings = HeadSettings(fontanels={"anterior_deg": (0, 0)})
    head = ParametricHead(scalp_of(0.33, settings), settings)
    points = head.skull_at(arc)
    assert np.ptp(points[head.tissue_at(points) == FONTANEL, 0]) == pytest.approx(0.022, rel=0.12)
    for suture, tissue in ((0, SKULL), (0.003, FONTANEL)):
        settings = HeadSettings(fontanels={"suture_m": suture})
        head = ParametricHead(scalp_of(0.33, settings), settings)
        assert head.tissue_at(head.skull_at(direction([180], [20]))) == tissue


def test_a_head_scaled_from_the_nearest_size_matches_one_solved_at_its_own(make_head):
    infant = Infant("a", None, 0.2949)
    shared, own = make_head(infant), make_head(infant, size_step_m=0)
    np.testing.assert_allclose(shared.electrodes, own.electrodes, atol=1e-9)
    rdm, magnitude = map_errors(shared.gain[:, :2], own.gain[:, :2])
    assert rdm.max() < 0.01
    assert magnitude.max() < 0.015  # at the furthest from a solved size


@pytest.mark.parametrize("age", [24.0, 44.9])
def test_the_dipoles_lie_in_grey_matter_at_every_age(make_head, age):
    head = make_head(Infant("a", age), model="sphere")
    assert list(head.layers.tissue_at(head.points[:2])) == [2, 2]


def test_regions_and_fontanels_are_named(head):
    table = electrode_table(head).set_index("name")
    assert tuple(table.loc["T7", ["hemisphere", "region"]]) == ("left", "middle temporal")
    assert tuple(table.loc["CP6", ["hemisphere", "region"]]) == ("right", "posterior temporal")
    assert not table.over_fontanel["C3"]
    distance = 1e3 * np.linalg.norm(head.electrodes[head.names.index("T8")] - head.points[1])
    assert table.planum_distance["T8"] == pytest.approx(distance)


def test_impossible_heads_are_refused(make_head):
    with pytest.raises(ValidationError, match="own side"):
        HeadSettings(left_planum=(0.7, 0, 0))
    with pytest.raises(UsageError, match="outside the brain"):
        make_head(left_planum=(-0.99, 0, 0))
    with pytest.raises(UsageError, match="no grey matter"):
        make_head(csf_m=0.008, white_fraction=0.85)
    with pytest.raises(Skipped, match="No channel has a place"):
        make_head(names=["X"])
