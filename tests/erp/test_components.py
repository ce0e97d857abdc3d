import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from bids_app.analyses.erp.classifier import classify
from bids_app.analyses.erp.components import signed_rank
from bids_app.analyses.erp.pca import fit_pca
from bids_app.analyses.erp.settings import ErpGroupSettings
from bids_app.stats.svm import fit_svm


def families(labels):
    return pd.DataFrame({"family": labels, "participant": range(len(labels))})


@pytest.mark.parametrize("shape", [(12, 40), (40, 12)])
def test_components_are_scikit_learns_without_the_missing_rows(shape):
    rows = np.random.default_rng(0).standard_normal(shape) + 3
    ours, theirs = fit_pca(np.vstack([rows, rows[:1] * np.nan]), 3), PCA(3).fit(rows)
    np.testing.assert_allclose(ours.shapes, -theirs.components_, atol=1e-9)
    np.testing.assert_allclose(ours.explained, theirs.explained_variance_ratio_)


@pytest.mark.parametrize(("samples", "cost"), [(10, 1), (60, 1), (30, 100)])
def test_the_machine_is_scikit_learns_for_every_labelling(samples, cost):
    rng = np.random.default_rng(0)
    features, labels = rng.standard_normal((samples, 12)), rng.choice([-1.0, 1.0], (10, samples))
    for weights, own in zip(fit_svm(features, labels, cost), labels, strict=True):
        model = LinearSVC(C=cost, dual=False, tol=1e-12, max_iter=10**5).fit(features, own)
        np.testing.assert_allclose(weights, [*model.coef_[0], *model.intercept_], atol=1e-4)


def test_accuracy_is_that_of_a_plain_loop_that_leaves_each_family_out():
    rng = np.random.default_rng(1)
    pairs, family = rng.standard_normal((14, 2, 3, 20)), np.arange(14) // 2
    pairs[:, 0, 0] += 0.3
    correct = []
    for held in (family == index for index in range(7)):
        pca = PCA(2).fit(pairs[~held].reshape(-1, 20))
        train, test = (
            pca.transform(pairs[m].reshape(-1, 20)).reshape(-1, 6) for m in (~held, held)
        )
        model = make_pipeline(StandardScaler(), LinearSVC(tol=1e-10)).fit(train, [1, -1] * 12)
        correct.append(model.score(test, [1, -1] * 2))
    found = classify(families(family), pairs, ErpGroupSettings(), rng)
    assert found["folds"] == 7 and found["effect"] == pytest.approx(np.mean(correct))


def test_a_large_cohort_gets_ten_folds_and_noise_stays_near_chance():
    rng = np.random.default_rng(2)
    pairs, settings = rng.standard_normal((60, 2, 3, 20)), ErpGroupSettings(permutations=100)
    noise = classify(families(range(60)), pairs, settings, rng)
    assert noise["folds"] == 10 and noise["p"] > 0.05 and abs(noise["effect"] - 0.5) < 0.12
    pairs[:, 0, 0] += 2
    assert classify(families(range(60)), pairs, settings, rng)["p"] == 0.01


def test_the_signed_rank_interval_ends_where_the_test_turns():
    values = np.random.default_rng(3).standard_normal(25) + 0.5
    n, effect, low, high, _, p = signed_rank(np.append(values, np.nan))
    assert n == 25 and low < effect < high and p == stats.wilcoxon(values).pvalue
    for end in (low, high):
        assert stats.wilcoxon(values - end + 1e-9).pvalue == pytest.approx(0.05, abs=0.008)
