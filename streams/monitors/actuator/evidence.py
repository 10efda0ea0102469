"""How much each tick says for a larger or a smaller tracking error, and the sum of that."""

import msgspec
import numpy as np

from detectors.arrays import Floats
from detectors.load.response import Expected

ENOUGH = 45.0

_AT_REST = 0.35
_REST_COUNTS = 0.3


class Tally(msgspec.Struct, array_like=True):
    """A cumulative sum that never falls under zero. `since` is the time, in seconds, at which it left zero."""

    total: float = 0.0
    since: float = 0.0

    def add(self, times: Floats, scores: Floats) -> None:
        if not self.total and not (scores > 0).any():
            return
        for time, score in zip(times.tolist(), scores.tolist(), strict=True):
            # A trickle from ticks that say next to nothing must not date the change.
            self.since = time if self.total < 1 else self.since
            self.total = max(self.total + score, 0.0)


def scores_of(errors: Floats, usual: Expected, least: float) -> Floats:
    """A row each for larger and smaller: the log-likelihood ratio of twice the `least` change against none, capped.

    A rest is one observation however long it lasts, and friction scatters it, so it counts for less.
    """
    half = np.where(usual.is_moving, least, max(least, _AT_REST)) * np.abs(usual.error)
    excess = np.sign(usual.error) * (errors - usual.error)
    weight = (
        np.where(usual.is_moving, 1.0, _REST_COUNTS) * ~usual.is_new * 2 * half / (half**2 + usual.spread**2)
    )
    return np.asarray(weight * np.clip(np.array([excess, -excess]) - half, -2 * half, 2 * half))


def size_of(errors: Floats, usual: Expected, least: float) -> float:
    """The share by which the errors exceed the usual ones: a median, in which each tick weighs what it can tell."""
    half = np.where(usual.is_moving, least, _AT_REST) * usual.error
    weights = ~usual.is_new * half**2 / (half**2 + usual.spread**2)
    if not weights.any():
        return 0.0
    shares = errors / np.where(usual.error == 0, 1, usual.error) - 1
    return float(np.quantile(shares, 0.5, weights=weights, method="inverted_cdf"))
