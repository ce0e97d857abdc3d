import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from bids_app.errors import Skipped
from bids_app.stats.mixed import fit_mixed


def assert_agrees(ours, theirs):
    error = np.sqrt(np.diag(ours.covariance))
    np.testing.assert_allclose(ours.coefficients / error, theirs.fe_params / error, atol=2e-3)
    # Its bse_fe also allows for the variances being estimated; ours is the usual GLS error.
    information = -theirs.model.hessian(theirs.params_object)[0][: len(error), : len(error)]
    np.testing.assert_allclose(error, np.sqrt(np.diag(np.linalg.inv(information))), rtol=2e-3)
    expected = [theirs.cov_re.iloc[0, 0], *theirs.vcomp, theirs.scale]
    np.testing.assert_allclose(ours.variances, expected, rtol=0.01)


@pytest.mark.parametrize("feature", ["spectral_power..2.", "spectral_edge_frequency", "FD"])
def test_the_fit_equals_statsmodels_on_real_repeated_measures(real_data, feature):
    table = pd.read_csv(real_data / "preterm-features" / "subset_features_v3.csv")
    logs = np.log(table[feature])
    table = table.assign(y=logs / logs.std()).dropna(subset=["y"])
    theirs = smf.mixedlm("y ~ GA + time", table, groups="c_code").fit()
    assert_agrees(fit_mixed(table.y, theirs.model.exog, [table.c_code]), theirs)


def test_the_fit_equals_statsmodels_with_twins_nested_in_families():
    rng = np.random.default_rng(1)
    infant = rng.integers(40, size=240)
    table = pd.DataFrame({"infant": infant, "family": infant // 2, "x": rng.normal(size=240)})
    table["y"] = table.x + rng.normal(size=20)[table.family] + rng.normal(size=40)[infant]
    table["y"] += rng.normal(size=240)
    theirs = smf.mixedlm(
        "y ~ x", table, groups="family", re_formula="1", vc_formula={"infant": "0 + C(infant)"}
    ).fit()
    assert_agrees(fit_mixed(table.y, theirs.model.exog, [table.family, infant % 2]), theirs)


def test_a_balanced_within_infant_term_gives_the_paired_t_test_of_infant_means():
    values = np.random.default_rng(0).normal(size=(9, 2, 5))
    infant, state, _ = np.indices(values.shape).reshape(3, -1)
    test = fit_mixed(values.ravel(), np.column_stack([state**0, state]), [infant]).test([0, 1])
    expected = stats.ttest_rel(values[:, 1].mean(axis=1), values[:, 0].mean(axis=1))
    assert test["n"] == 9 and test["df"] == pytest.approx(8)
    assert test["p"] == pytest.approx(expected.pvalue)
    assert test["ci_low"] == pytest.approx(expected.confidence_interval().low)


def test_one_row_per_infant_gives_least_squares_with_hc2_errors():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=15), "y": rng.normal(size=15)})
    theirs = smf.ols("y ~ x", table).fit(cov_type="HC2")
    ours = fit_mixed(table.y, theirs.model.exog, [table.index]).test(np.eye(2))
    np.testing.assert_allclose(ours["statistic"], theirs.tvalues)


def test_the_joint_test_of_a_balanced_factor_is_the_greenhouse_geisser_anova():
    values = np.random.default_rng(0).normal(size=(8, 4)) * [1, 1, 2, 4]
    infant, level = np.indices(values.shape).reshape(2, -1)
    centring = np.eye(4) - 1 / 4
    test = fit_mixed(values.ravel(), np.eye(4)[level], [infant]).joint_test(centring)
    covariance = np.cov((values @ centring).T)
    f = 8 * np.sum((values @ centring).mean(axis=0) ** 2) / np.trace(covariance)
    df = np.trace(covariance) ** 2 / np.sum(covariance**2)
    assert test["p"] == pytest.approx(stats.f.sf(f, df, 7 * df))


def test_an_effect_that_varies_between_infants_fools_the_plain_model_but_not_ours():
    rng = np.random.default_rng(0)
    infant = np.repeat(np.arange(12), rng.integers(6, 30, 12))
    ours = plain = 0
    for _ in range(200):
        state = rng.integers(2, size=len(infant)) - 0.5
        y = rng.normal(size=12)[infant] + state * rng.normal(size=12)[infant]
        y += rng.normal(0, 0.5, len(y))
        model = fit_mixed(y, np.column_stack([state**0, state]), [infant // 2, infant])
        ours += model.test([0, 1])["p"][0] < 0.05
        plain += abs(model.coefficients[1]) > 1.96 * np.sqrt(model.covariance[1, 1])
    assert ours <= stats.binom.ppf(0.99, 200, 0.05) < plain


@pytest.mark.parametrize(
    ("design", "infants", "reason"),
    [(np.ones((6, 1)), [0, 0, 0, 1, 1, 1], "needs 3"), (np.ones((6, 2)), range(6), "told apart")],
)
def test_a_model_that_the_data_cannot_carry_is_skipped(design, infants, reason):
    with pytest.raises(Skipped, match=reason):
        fit_mixed([1, 4, 2, 8, 5, 7], design, [infants])


def test_one_infant_seen_twice_does_not_decide_the_slope():
    rng, family, p = np.random.default_rng(3), np.r_[np.arange(8), 0], []
    for _ in range(200):
        age = rng.uniform(-3, 3, 8)[family] + 2 * (np.arange(9) == 8)
        y = rng.normal(0, 3, 8)[family] + rng.normal(size=9)
        p.append(fit_mixed(y, np.column_stack([age**0, age]), [family]).test([0, 1])["p"][0])
    assert np.sum(np.array(p) < 0.05) <= 18
