import numpy as np
import pytest

from bids_app.stats.varclus import cluster_variables, complete_variables


def blocks(labels, within, between):
    matrix = np.where(np.equal.outer(labels, labels), within, between)
    np.fill_diagonal(matrix, 1)
    return matrix


def test_planted_blocks_are_found_largest_first_whatever_their_order_and_sign():
    labels = np.random.default_rng(0).permutation([0] * 6 + [1] * 4 + [2] * 3)
    signs = np.resize([1, -1, 1], 13)
    found = cluster_variables(blocks(labels, 0.7, 0.2) * np.outer(signs, signs))
    sizes = np.bincount(labels)[labels]
    np.testing.assert_array_equal(found.labels, labels)
    np.testing.assert_allclose(found.r2_own, (1 + (sizes - 1) * 0.7) / sizes)
    assert found.r2_next[labels == 0] == pytest.approx(0.2**2 * 4 / (1 + 3 * 0.7))


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_variables_without_a_second_dimension_stay_together(correlation):
    found = cluster_variables(blocks(np.zeros(5), correlation, 0))
    assert not found.labels.any() and np.isnan(found.r2_next).all()


def test_the_variable_with_missing_correlations_is_the_one_dropped():
    matrix = np.eye(4)
    matrix[1, 2:] = matrix[2:, 1] = np.nan
    assert list(complete_variables(matrix)) == [0, 2, 3]
