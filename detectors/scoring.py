"""Score detected change points against labels: precision, recall and detection delay.

A detection is a true positive if it is paired with a label within a margin. `score_changes` counts change points,
and `score_signals` counts whole signals. Both return a `Score`, and scores can be added.

References
----------
S. Letzgus, "Change-point detection in wind turbine SCADA data for robust condition monitoring with normal
behaviour models", Wind Energy Science 5, 2020, section 3.3.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

__all__ = ["Score", "match", "score_changes", "score_signals"]


@dataclass(frozen=True)
class Score:
    """A confusion matrix, with the ratios that follow from it (Letzgus 2020, eqs. 6 and 7).

    Adding two scores adds their counts and joins their delays. A ratio whose denominator is zero is NaN.

    Attributes
    ----------
    true_positives : int, default 0
        Detections that match a label.
    false_positives : int, default 0
        Detections that match no label.
    false_negatives : int, default 0
        Labels that match no detection.
    true_negatives : int, default 0
        Signals with neither a label nor a detection.
    delays : tuple of float, default ()
        For each true positive, the time from the labelled change to its detection, in the unit of the labels.
        Empty unless `score_changes` was given `known_at`.
    """

    true_positives: int = 0
    false_positives: int = 0
    false_negatives: int = 0
    true_negatives: int = 0
    delays: tuple[float, ...] = ()

    def __add__(self, other: "Score") -> "Score":
        return Score(
            self.true_positives + other.true_positives,
            self.false_positives + other.false_positives,
            self.false_negatives + other.false_negatives,
            self.true_negatives + other.true_negatives,
            self.delays + other.delays,
        )

    @property
    def precision(self) -> float:
        """The fraction of detections that are correct: TP / (TP + FP)."""
        return _fraction_correct(self.true_positives, self.false_positives)

    @property
    def recall(self) -> float:
        """The fraction of labels that were detected: TP / (TP + FN)."""
        return _fraction_correct(self.true_positives, self.false_negatives)

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and recall: 2 TP / (2 TP + FP + FN)."""
        return _fraction_correct(2 * self.true_positives, self.false_positives + self.false_negatives)

    @property
    def accuracy(self) -> float:
        """The fraction of all outcomes that are correct: (TP + TN) / (TP + TN + FP + FN)."""
        return _fraction_correct(
            self.true_positives + self.true_negatives, self.false_positives + self.false_negatives
        )

    @property
    def median_delay(self) -> float:
        """The median of `delays`, or NaN if there are none."""
        return float(np.median(self.delays)) if self.delays else math.nan


def _fraction_correct(correct: int, wrong: int) -> float:
    return correct / (correct + wrong) if correct + wrong else math.nan


def match(found: Sequence[float], labels: Sequence[float], margin: float) -> list[tuple[int, int]]:
    """Pair detections with labels, one to one (the matching behind Letzgus 2020, section 3.3).

    This is a linear assignment problem. The result has as many pairs as possible and, among such pairings, the
    smallest total distance.

    Parameters
    ----------
    found : sequence of float
        The positions of the detected changes, in any unit, such as days or sample indices.
    labels : sequence of float
        The positions of the true changes, in the same unit.
    margin : float
        The maximum distance within a pair, inclusive, in the same unit.

    Returns
    -------
    list of (int, int)
        For each pair, its index in `found` and its index in `labels`.

    Raises
    ------
    ValueError
        If `margin` is negative.
    """
    if margin < 0:
        raise ValueError(f"margin must be zero or more, not {margin}")
    distance = np.abs(np.subtract.outer(np.asarray(found, float), np.asarray(labels, float)))
    near = distance <= margin
    rows, columns = linear_sum_assignment(np.where(near, distance, distance[near].sum() + 1))
    return [(int(row), int(column)) for row, column in zip(rows, columns, strict=True) if near[row, column]]


def score_changes(
    found: Sequence[float],
    labels: Sequence[float],
    *,
    margin: float = 60,
    known_at: Sequence[float] | None = None,
) -> Score:
    """Score the change points detected in one signal (Letzgus 2020, section 3.3).

    Parameters
    ----------
    found : sequence of float
        The positions of the detected changes, in any unit, such as days or sample indices.
    labels : sequence of float
        The positions of the true changes, in the same unit.
    margin : float, default 60
        The maximum distance between a detection and its label, in the same unit. The paper uses 60 days.
    known_at : sequence of float, optional
        The time at which each detection was made, in the same unit. Without it, no delays are computed.

    Returns
    -------
    Score
        The counts of changes, paired by `match`. A signal with no label and no detection is one true negative.

    Raises
    ------
    ValueError
        If `margin` is negative, or `known_at` and `found` differ in length.

    Examples
    --------
    >>> score_changes([100, 400], [110], known_at=[118, 410])
    Score(true_positives=1, false_positives=1, false_negatives=0, true_negatives=0, delays=(8,))
    """
    if known_at is not None and len(known_at) != len(found):
        raise ValueError("known_at must hold one time for each detection")
    pairs = match(found, labels, margin)
    delays = () if known_at is None else tuple(known_at[hit] - labels[label] for hit, label in pairs)
    is_true_negative = len(found) == len(labels) == 0
    return Score(len(pairs), len(found) - len(pairs), len(labels) - len(pairs), int(is_true_negative), delays)


def score_signals(signals: Iterable[tuple[Sequence[float], Sequence[float]]]) -> Score:
    """Score signals by whether they contain any change, wherever it lies (Letzgus 2020, section 3.3).

    Parameters
    ----------
    signals : iterable of (sequence of float, sequence of float)
        For each signal, its detections and its labels. Only whether each is empty matters.

    Returns
    -------
    Score
        One count for each signal, and no delays.

    Examples
    --------
    >>> score_signals([([5], [300]), ([], [])]).accuracy
    1.0
    """
    outcomes = [(len(found) > 0, len(labels) > 0) for found, labels in signals]
    count = outcomes.count
    return Score(count((True, True)), count((True, False)), count((False, True)), count((False, False)))
