"""The kernel least-squares cost (eq. 4) under the three kernels of eq. 5.

A segment of n points costs the sum, over its pairs, of their squared distance in feature space, divided
by n. That equals eq. 4 times the series' length, and subtracts no large sums from each other.
"""

from typing import Literal

import numpy as np

from detectors.arrays import Floats, compiled

Kernel = Literal["linear", "laplace", "gaussian"]

LINEAR, LAPLACE, GAUSSIAN = 0, 1, 2
KERNEL_CODES: dict[Kernel, int] = {"linear": LINEAR, "laplace": LAPLACE, "gaussian": GAUSSIAN}

_LARGEST_EXPONENT = 300.0


@compiled
def laplace_factors(x: Floats, kernel: int) -> Floats:
    """exp(x) and exp(-x), which turn each Laplace value into a product; empty where that would overflow."""
    if kernel != LAPLACE or len(x) == 0 or np.abs(x).max() > _LARGEST_EXPONENT:
        return np.empty((2, 0))
    factors = np.empty((2, len(x)))
    factors[0] = np.exp(x)
    factors[1] = np.exp(-x)
    return factors


@compiled
def extend_segments(x: Floats, kernel: int, factors: Floats, pairs: Floats, first: int, new: int) -> None:
    """Add point `new` to the segments that start at `first` and later.

    `x` is in units of the bandwidth, and `pairs[s]` is the sum over the pairs of the segment from s.
    """
    total = 0.0
    if factors.shape[1]:
        up, down = factors[0], factors[1]
        for start in range(new - 1, first - 1, -1):
            total += 2.0 - 2.0 * min(up[start] * down[new], down[start] * up[new])
            pairs[start] += total
        return
    for start in range(new - 1, first - 1, -1):
        distance = abs(x[start] - x[new])
        if kernel == LINEAR:
            total += distance * distance
        elif kernel == LAPLACE:
            total += 2.0 - 2.0 * np.exp(-distance)
        else:
            total += 2.0 - 2.0 * np.exp(-distance * distance)
        pairs[start] += total


@compiled
def whole_cost(x: Floats, kernel: int) -> float:
    """The cost with no change."""
    if kernel == LINEAR:
        return float(x.var() * len(x))
    if kernel == LAPLACE:
        # Over sorted points, each one's similarity to all before it follows from its neighbour's.
        ordered = np.sort(x)
        similar = total = 0.0
        for index in range(1, len(x)):
            similar = (similar + 1.0) * np.exp(ordered[index - 1] - ordered[index])
            total += index - similar
        return 2.0 * total / len(x)
    pairs = np.zeros(len(x))
    for new in range(len(x)):
        extend_segments(x, kernel, np.empty((2, 0)), pairs, 0, new)
    return float(pairs[0] / len(x))
