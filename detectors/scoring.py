"""Precision, recall and delay against labels, as in section 3.3 of Letzgus (2020)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

__all__ = ["Score", "match", "score_changes", "score_signals"]


@dataclass(frozen=True)
class Score:
    """Counts, and the ratios of eqs. 6 and 7. A ratio with nothing to count is NaN. Scores add up."""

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
        return _share(self.true_positives, self.false_positives)

    @property
    def recall(self) -> float:
        return _share(self.true_positives, self.false_negatives)

    @property
    def f1(self) -> float:
        return _share(2 * self.true_positives, self.false_positives + self.false_negatives)

    @property
    def accuracy(self) -> float:
        return _share(self.true_positives + self.true_negatives, self.false_positives + self.false_negatives)

    @property
    def median_delay(self) -> float:
        return float(np.median(self.delays)) if self.delays else math.nan


def _share(right: int, wrong: int) -> float:
    return right / (right + wrong) if right + wrong else math.nan


def match(found: Sequence[float], labels: Sequence[float], margin: float) -> list[tuple[int, int]]:
    """Pair as many detections with labels as lie within `margin`, one to one and as closely as can be."""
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
    """Score one signal change by change. With no label and no detection it is one true negative.

    `known_at` says when each detection was made, and gives the delays.

    >>> score_changes([100, 400], [110], known_at=[118, 410])
    Score(true_positives=1, false_positives=1, false_negatives=0, true_negatives=0, delays=(8,))
    """
    if known_at is not None and len(known_at) != len(found):
        raise ValueError("known_at must hold one time for each detection")
    pairs = match(found, labels, margin)
    delays = () if known_at is None else tuple(known_at[hit] - labels[label] for hit, label in pairs)
    quiet = len(found) == len(labels) == 0
    return Score(len(pairs), len(found) - len(pairs), len(labels) - len(pairs), int(quiet), delays)


def score_signals(signals: Iterable[tuple[Sequence[float], Sequence[float]]]) -> Score:
    """Score pairs of detections and labels by one question alone: does the signal hold any change?

    >>> score_signals([([5], [300]), ([], [])]).accuracy
    1.0
    """
    answers = [(len(found) > 0, len(labels) > 0) for found, labels in signals]
    count = answers.count
    return Score(count((True, True)), count((True, False)), count((False, True)), count((False, False)))
