"""Finds the latest shift in a series of estimates of one parameter, by Algorithm 4 with protection from outliers."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import MAD_TO_SD, Floats, compiled
from detectors.multimode.parameters import parameter_pelt

MEDIAN_WIDTH = 5
"""A running median of this width removes wild values, and leaves a step where it is."""

_PENALTY_IN_VARIANCES = 15.0
"""λ is at least this multiple of the noise variance: three times the logarithm of a series' usual length."""
_MAX_STANDARD_ERROR = 1 / 6
"""A level needs enough values to be this exact, in units of the smallest shift."""
_MAX_SCATTER_GROWTH, _MIN_SCATTER = 3.0, 0.15
"""A new setting is held about as well as the old one. Values that scatter this much more are from another mode."""
_UNBOUNDED = 1e9


class Shift(NamedTuple):
    """The median `before` the index `start`, and that `after`. Without a shift, `start` is 0 and they are equal.

    `is_firm` says that `after` has lasted and is held. `scatter` is the standard deviation of the values before.
    """

    start: int
    before: float
    after: float
    is_firm: bool
    scatter: float


@compiled
def latest_shift(values: Floats, min_length: int, max_length: int) -> Shift:
    """Segment a series that is scaled so that its known level is 0 and the smallest shift of interest is 1.

    The shift is the last run of segments that are all nearer to 1, or to -1, than to 0. Each of its two levels needs
    `min_length` values, or up to `max_length` if they are noisy.
    """
    sums = np.ones((3, len(values)))
    for index in range(len(values)):
        first = min(max(index - MEDIAN_WIDTH // 2, 0), len(values) - MEDIAN_WIDTH)
        sums[1, index] = short_median(values[first : first + MEDIAN_WIDTH])
        sums[2, index] = sums[1, index] ** 2
    noise = MAD_TO_SD * np.median(np.abs(values[1:] - values[:-1])) / np.sqrt(2)
    # The smallest shift pays for its change point when it has lasted for half of `min_length`.
    penalty = max(min_length / 2, _PENALTY_IN_VARIANCES * noise**2)
    starts, levels, _ = parameter_pelt(sums, -_UNBOUNDED, _UNBOUNDED, penalty)
    first = len(starts)
    while first and levels[first - 1] * np.sign(levels[-1]) > 1 / 2:
        first -= 1
    needed = min(max(min_length, int((noise / _MAX_STANDARD_ERROR) ** 2)), max_length)
    start = starts[first] if first < len(starts) and starts[first] >= needed else 0
    after, new_scatter = _level_and_scatter(values[start:])
    before, scatter = _level_and_scatter(values[:start]) if start else (after, new_scatter)
    is_held = new_scatter < _MAX_SCATTER_GROWTH * max(scatter, _MIN_SCATTER)
    return Shift(start, before, after, len(values) - start >= needed and is_held, scatter)


@compiled
def short_median(values: Floats) -> float:
    """Return the median of a few values, without the allocation that `np.median` makes."""
    for value in values:
        below = above = 0
        for other in values:
            below, above = below + (other < value), above + (other > value)
        if max(below, above) <= len(values) // 2:
            break
    return float(value)


@compiled
def _level_and_scatter(values: Floats) -> tuple[float, float]:
    level = float(np.median(values))
    return level, MAD_TO_SD * float(np.median(np.abs(values - level)))
