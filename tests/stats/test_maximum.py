import numpy as np
import pytest
from mne.stats import permutation_t_test
from scipy import stats

from bids_app.stats.maximum import max_t_test, share_reaching


def test_corrected_p_agrees_with_mne():
    data = np.random.default_rng(0).normal(size=(10, 12)) + np.linspace(0, 1.5, 12)
    t, p, _ = permutation_t_test(data, "all", verbose=False)
    test = max_t_test(data, 1000, np.random.default_rng(1))
    assert test["statistic"] == pytest.approx(t)
    assert test["p_fwe"] == pytest.approx(p, abs=0.005)


def test_family_wise_error_is_nominal_with_missing_values():
    rng = np.random.default_rng(2)
    data = rng.normal(size=(300, 12, 20))
    data[rng.random(data.shape) < 0.15] = np.nan
    errors = sum(np.nanmin(max_t_test(one, 200, rng)["p_fwe"]) <= 0.05 for one in data)
    assert 3 <= errors <= stats.binom.ppf(0.99, 300, 0.05)


def test_two_units_cannot_be_tested():
    test = max_t_test([[1.0, 2], [2, 3]], 100, np.random.default_rng(0))
    assert np.isnan(test["p_fwe"]).all()


def test_monte_carlo_p_counts_the_data_and_ties():
    p = share_reaching(np.array([0.0, 1, 2, np.nan]), [3, 2, 0, np.nan])
    assert p == pytest.approx([0.25, 0.5, 1, np.nan], nan_ok=True)


def test_elements_that_three_units_have_do_not_hide_an_effect_in_the_rest():
    rng = np.random.default_rng(3)
    data = rng.normal(size=(20, 1500))
    data[:, 0] += 2
    data[3:, 100:] = np.nan
    p = max_t_test(data, 500, rng)["p_fwe"]
    assert list(np.flatnonzero(p <= 0.05)) == [0]
