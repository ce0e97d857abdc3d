import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bids_app.dsp.runs import find_runs, merge_runs, overlap, to_mask, touches

RUNS = st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9)).map(lambda r: (r[0], sum(r))))


@given(RUNS)
def test_merging_equals_a_trip_through_a_mask(runs):
    np.testing.assert_array_equal(merge_runs(runs), find_runs(to_mask(runs, 50)))


@given(RUNS, RUNS)
def test_overlap_counts_the_shared_samples(runs, others):
    shared = np.array([to_mask(others, 50)[start:stop].sum() for start, stop in runs])
    np.testing.assert_allclose(overlap(runs, others), shared)
    np.testing.assert_array_equal(touches(runs, others), shared > 0)


def test_runs_no_further_apart_than_the_gap_are_joined():
    assert merge_runs([(7, 8), (0, 1), (3, 4)], gap=2).tolist() == [[0, 4], [7, 8]]


def test_an_instant_touches_the_run_that_holds_it():
    assert touches([(1, 1), (1.5, 1.5), (2, 2)], [(1, 2)]).tolist() == [True, True, False]
    assert touches([(0, 1), (1, 2)], [(1, 1)]).tolist() == [False, True]
