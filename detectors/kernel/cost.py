"""The kernel least-squares cost (eq. 4) under the three kernels of eq. 5.

A segment of n points costs the sum, over its pairs, of their squared distance in feature space, divided
by n. That equals eq. 4 times the series' length, and subtracts no large sums from each other.
"""

import math
from typing import Literal

import numpy as np

from detectors.arrays import Floats, compiled

Kernel = Literal["linear", "laplace", "gaussian"]

LINEAR, LAPLACE, GAUSSIAN = 0, 1, 2
KERNEL_CODES: dict[Kernel, int] = {"linear": LINEAR, "laplace": LAPLACE, "gaussian": GAUSSIAN}

_LARGEST_EXPONENT = 300.0
_SERIES = tuple(1 / math.factorial(power) for power in range(9, -1, -1))


@compiled
def workspace(x: Floats, kernel: int) -> Floats:
    """For the Gaussian kernel, one spare row. For Laplace, exp(x) and exp(-x), which turn each value into a
    product; empty where that would overflow."""
    if kernel == GAUSSIAN:
        return np.empty((1, len(x)))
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
    if kernel == GAUSSIAN:
        _gaussian_distances(x[first:new], x[new], factors[0, first:new])
        for start in range(new - 1, first - 1, -1):
            total += factors[0, start]
            pairs[start] += total
        return
    if factors.shape[1]:
        up, down = factors[0], factors[1]
        for start in range(new - 1, first - 1, -1):
            total += 2.0 - 2.0 * min(up[start] * down[new], down[start] * up[new])
            pairs[start] += total
        return
    for start in range(new - 1, first - 1, -1):
        distance = abs(x[start] - x[new])
        total += distance * distance if kernel == LINEAR else 2.0 - 2.0 * np.exp(-distance)
        pairs[start] += total


@compiled
def _gaussian_distances(points: Floats, other: float, distances: Floats) -> None:
    """exp(-y) as the 64th power of a series in y / 64: right to 1e-13, and vectorised, which `exp` is not."""
    for index in range(len(points)):
        part, value = min((points[index] - other) ** 2, 40.0) / -64.0, 0.0
        for coefficient in _SERIES:
            value = value * part + coefficient
        distances[index] = 2.0 - 2.0 * ((((value**2) ** 2) ** 2) ** 2) ** 4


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
    pairs, spare = np.zeros(len(x)), workspace(x, kernel)
    for new in range(len(x)):
        extend_segments(x, kernel, spare, pairs, 0, new)
    return float(pairs[0] / len(x))
