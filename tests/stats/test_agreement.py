import numpy as np
import pytest

from bids_app.stats.agreement import event_agreement, label_agreement

BINS = [(start, start + 2) for start in range(0, 20, 2)]


def test_labels_give_the_figures_of_a_worked_two_by_two_table():
    detected = np.repeat([True, True, False, False], [20, 5, 10, 15])
    marked = np.repeat([True, False, True, False], [20, 5, 10, 15])
    expected = {"sensitivity": 2 / 3, "specificity": 0.75, "precision": 0.8, "kappa": 0.4}
    assert label_agreement(detected, marked) == pytest.approx(expected)


def test_events_are_matched_by_touch_and_only_where_time_was_scored():
    found = event_agreement([(0.5, 1.5), (8, 9), (12, 13), (30, 31)], [(1, 1), (4, 5)], BINS)
    assert (found["n_marked"], found["n_detected"]) == (2, 3)
    assert (found["sensitivity"], found["precision"]) == pytest.approx((1 / 2, 1 / 3))
    assert found["specificity"] == 6 / 8


def test_no_detections_leave_precision_undefined():
    found = event_agreement([], [(1, 2)], BINS)
    assert found["sensitivity"] == found["kappa"] == 0
    assert np.isnan(found["precision"])
