"""The kernel least-squares cost (eq. 4) for the three kernels of eq. 5.

The cost of a segment of n points is the sum of the squared feature-space distances of all its pairs, divided by
n. Summed over the segments, this equals eq. 4 times the length of the series. This form avoids the cancellation
that comes from subtracting large sums.
"""

import math
from typing import Literal

import numpy as np

from detectors.arrays import Floats, compiled

Kernel = Literal["linear", "laplace", "gaussian"]

LINEAR, LAPLACE, GAUSSIAN = 0, 1, 2
KERNEL_CODES: dict[Kernel, int] = {"linear": LINEAR, "laplace": LAPLACE, "gaussian": GAUSSIAN}

# Up to this |x|, a product of two factors exp(±x) cannot overflow a float64.
_MAX_EXPONENT = 300.0
# The Taylor coefficients of exp, highest power first, for Horner's method.
_EXP_COEFFICIENTS = tuple(1 / math.factorial(power) for power in range(9, -1, -1))


@compiled
def workspace(x: Floats, kernel: int) -> Floats:
    """Allocate the working array that `extend_segments` needs for this kernel.

    The Gaussian kernel gets one scratch row. The Laplace kernel gets the rows exp(x) and exp(-x), which turn each
    kernel value into a product. The array is empty if those would overflow, and for the linear kernel.
    """
    if kernel == GAUSSIAN:
        return np.empty((1, len(x)))
    if kernel != LAPLACE or len(x) == 0 or np.abs(x).max() > _MAX_EXPONENT:
        return np.empty((2, 0))
    factors = np.empty((2, len(x)))
    factors[0] = np.exp(x)
    factors[1] = np.exp(-x)
    return factors


@compiled
def extend_segments(x: Floats, kernel: int, factors: Floats, pairs: Floats, first: int, new: int) -> None:
    """Add point `new` to every segment that starts at `first` or later, updating `pairs` in place.

    `x` is in units of the bandwidth, and `factors` comes from `workspace`. `pairs[s]` is the sum of the squared
    feature-space distances of all pairs in the segment that starts at s.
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
    """Write the squared feature-space distance from each point to `other` into `distances`.

    exp(-y) is computed as the 64th power of a Taylor series in y / 64. That is accurate to 1e-13, and the compiler
    vectorises it, which it cannot do for `exp`.
    """
    for index in range(len(points)):
        part, value = min((points[index] - other) ** 2, 40.0) / -64.0, 0.0
        for coefficient in _EXP_COEFFICIENTS:
            value = value * part + coefficient
        distances[index] = 2.0 - 2.0 * ((((value**2) ** 2) ** 2) ** 2) ** 4


@compiled
def whole_cost(x: Floats, kernel: int) -> float:
    """Return the cost of `x` as a single segment, with no change point."""
    if kernel == LINEAR:
        return float(x.var() * len(x))
    if kernel == LAPLACE:
        # In sorted order, a point's summed kernel value with all earlier points follows from the previous point's.
        ordered = np.sort(x)
        similarity = total = 0.0
        for index in range(1, len(x)):
            similarity = (similarity + 1.0) * np.exp(ordered[index - 1] - ordered[index])
            total += index - similarity
        return 2.0 * total / len(x)
    pairs, scratch = np.zeros(len(x)), workspace(x, kernel)
    for new in range(len(x)):
        extend_segments(x, kernel, scratch, pairs, 0, new)
    return float(pairs[0] / len(x))
