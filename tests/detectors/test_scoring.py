"""Matching detections to labels, and the scores that follow."""

import math

import pytest

from detectors.scoring import Score, score_changes, score_signals


def test_a_detection_counts_within_sixty_days_and_no_further():
    assert score_changes([160], [100]) == Score(true_positives=1)
    assert score_changes([161], [100]) == Score(false_positives=1, false_negatives=1)


def test_a_label_is_matched_once_and_by_the_nearest_detection():
    assert score_changes([60, 101], [100], known_at=[70, 109]) == Score(1, 1, 0, 0, (9,))


def test_matching_prefers_more_pairs_to_the_nearest_pair():
    assert score_changes([50, 110], [0, 55]).true_positives == 2


def test_a_signal_without_detections_or_labels_is_a_true_negative():
    score = score_changes([], [])
    assert score == Score(true_negatives=1)
    assert math.isnan(score.precision)


def test_the_ratios_follow_from_summed_counts():
    score = Score(4, 1, 0, 2, (1, 9)) + Score(2, 1, 4, 1, (3,))
    assert (score.precision, score.recall, score.accuracy, score.median_delay) == (0.75, 0.6, 0.6, 3)
    assert score.f1 == pytest.approx(2 * 0.75 * 0.6 / 1.35)


def test_signals_are_scored_by_whether_they_hold_any_change():
    assert score_signals([([1], [900]), ([1, 2], []), ([], [3]), ([], []), ([], [])]) == Score(1, 1, 1, 2)
