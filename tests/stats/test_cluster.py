import mne
import numpy as np
import pytest
from scipy import ndimage, sparse, stats

from bids_app.stats.cluster import cluster_test, neighbours, sign_flips


def smooth_noise(rng, shape):
    return ndimage.gaussian_filter1d(rng.standard_normal(shape), 2, axis=-1) * 3


@pytest.mark.parametrize(("tail", "sign"), [("two-sided", 0), ("greater", 1), ("less", -1)])
@pytest.mark.parametrize("layout", ["channels", "frequencies"])
def test_clusters_and_exact_p_values_are_those_of_mne(layout, tail, sign):
    rng = np.random.default_rng(0)
    values = smooth_noise(rng, (8, 7, 40))
    values[:, :3, 5:15] += 1.2
    values[:, 2:5, 15:22] -= 1.2
    adjacency = neighbours(rng.standard_normal((7, 3))) if layout == "channels" else None
    ours = cluster_test(values, rng, adjacency=adjacency, tail=tail)
    t, masks, p, _ = mne.stats.permutation_cluster_1samp_test(
        values.transpose(0, 2, 1),
        threshold=stats.t.ppf(0.95 if sign else 0.975, 7) * (sign or 1),
        tail=sign,
        adjacency=None if adjacency is None else sparse.coo_array(adjacency),
        out_type="indices",
        verbose="error",
    )
    order = np.argsort([-abs(t[mask].sum()) for mask in masks])
    np.testing.assert_allclose(ours.t, t.T)
    assert len(masks) == ours.mass.size > 1
    for label, index in enumerate(order):
        assert (ours.labels.T[masks[index]] == label).all()
        assert ours.mass[label] == pytest.approx(t[masks[index]].sum())
    # MNE's enumeration counts the observed signs twice in place of one other flip.
    np.testing.assert_allclose(ours.p, p[order], atol=1.01 * ours.smallest_p)


def test_a_missing_channel_is_tested_on_the_units_that_have_it():
    rng = np.random.default_rng(1)
    values = smooth_noise(rng, (10, 3, 20)) + 3
    values[:4, 1] = np.nan
    values[2:, 2] = np.nan
    found = cluster_test(values, rng)
    np.testing.assert_allclose(found.t[1], stats.ttest_1samp(values[4:, 1], 0).statistic)
    assert found.significant()[:2].all()
    assert np.isnan(found.t[2]).all() and (found.labels[2] == -1).all()


def test_null_data_with_gaps_and_unequal_noise_errs_at_the_nominal_rate():
    rng = np.random.default_rng(2)
    errors = 0
    for _ in range(300):
        values = smooth_noise(rng, (12, 4, 25)) * rng.uniform(0.3, 3, (12, 1, 1))
        values[rng.random((12, 4)) < 0.25] = np.nan
        errors += cluster_test(values, rng, permutations=100).significant().any()
    assert stats.binom.ppf(0.005, 300, 0.05) <= errors <= stats.binom.ppf(0.99, 300, 0.05)


def test_flat_data_has_no_cluster_and_five_units_cannot_reach_significance():
    found = cluster_test(np.zeros((5, 2, 4)), np.random.default_rng(0))
    assert found.p.size == 0 and not found.significant().any()
    assert found.smallest_p == 1 / 16


def test_neighbours_on_a_grid_are_the_four_beside_and_unplaced_has_none():
    points = np.array([[x, y, 0.0] for x in range(3) for y in range(3)] + [[np.nan] * 3])
    linked = neighbours(points)
    assert np.flatnonzero(linked[4]).tolist() == [1, 3, 5, 7]
    assert not linked[9].any() and (linked == linked.T).all()


def test_a_large_cohort_gets_its_sign_flips():
    flips = sign_flips(np.int64(300), 50, np.random.default_rng(0), "two-sided")
    assert flips.shape == (50, 300)
