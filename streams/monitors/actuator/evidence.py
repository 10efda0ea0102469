"""How much each tick says for a larger or a smaller tracking error, and the sum of that."""

import msgspec
import numpy as np

from detectors.arrays import Bools, Floats, compiled
from detectors.load.response import Expected
from detectors.load.ticks import ERROR, TIME

ENOUGH = 45.0

_AT_REST = 0.35
_REST_COUNTS = 0.3


class Tally(msgspec.Struct, array_like=True):
    """A cumulative sum that never falls under zero. `since` is the time, in seconds, at which it left zero."""

    total: float = 0.0
    since: float = 0.0

    def add(self, ticks: Floats, scores: Floats) -> None:
        for row, score in enumerate(scores.tolist()):
            if self.total or score > 0:
                # A trickle from ticks that say next to nothing must not date the change.
                self.since = float(ticks[row, TIME]) if self.total < 1 else self.since
                self.total = max(self.total + score, 0.0)


def scores_of(ticks: Floats, usual: Expected, least: float) -> Floats:
    """A row each for larger and smaller: the log-likelihood ratio of twice the `least` change against none, capped.

    A rest is one observation however long it lasts, and friction scatters it, so it counts for less.
    """
    return _scores(ticks, usual.error, usual.spread, usual.is_moving, usual.is_new, least)


@compiled
def _scores(
    ticks: Floats, usual: Floats, spread: Floats, is_moving: Bools, is_new: Bools, least: float
) -> Floats:
    scores = np.empty((2, len(ticks)))
    for row in range(len(ticks)):
        half = (least if is_moving[row] else max(least, _AT_REST)) * abs(usual[row])
        excess = np.sign(usual[row]) * (ticks[row, ERROR] - usual[row])
        counts = 0.0 if is_new[row] else 1.0 if is_moving[row] else _REST_COUNTS
        weight = counts * 2 * half / (half**2 + spread[row] ** 2)
        for side, signed in enumerate((excess, -excess)):
            scores[side, row] = weight * min(max(signed - half, -2 * half), 2 * half)
    return scores


def size_of(errors: Floats, usual: Expected, least: float) -> float:
    """The share by which the errors exceed the usual ones: a median, in which each tick weighs what it can tell."""
    half = np.where(usual.is_moving, least, _AT_REST) * usual.error
    weights = ~usual.is_new * half**2 / (half**2 + usual.spread**2)
    if not weights.any():
        return 0.0
    shares = errors / np.where(usual.error == 0, 1, usual.error) - 1
    return float(np.quantile(shares, 0.5, weights=weights, method="inverted_cdf"))
