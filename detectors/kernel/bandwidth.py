"""The three rules for the kernel's bandwidth (eq. 9). Each gives a value in the signal's own unit."""

from typing import Literal

import numpy as np

from detectors.arrays import Floats, compiled

BandwidthRule = Literal["median", "sd", "batch-sd"]

# The number of batches in the batch-SD rule (k in section 4.2).
_BATCHES = 20
# A value is a gross outlier if it lies this many times the trimmed range outside that range.
_OUTLIER_RANGES = 10.0


def choose_bandwidth(x: Floats, rule: BandwidthRule) -> float:
    """Return the bandwidth that `rule` gives for `x`, ignoring gross outliers.

    If the rule gives zero, the standard deviation is used instead, or 1 if the signal is constant.
    """
    x = _without_outliers(x)
    if rule == "median":
        width = median_distance(x)
    elif rule == "sd":
        width = float(x.std())
    elif rule == "batch-sd":
        size = max(len(x) // _BATCHES, 2)
        batches = x[: len(x) // size * size].reshape(-1, size)
        width = float((batches - batches[:, :1]).std(axis=1).max(initial=0.0))
    else:
        raise ValueError(f"bandwidth must be 'median', 'sd', 'batch-sd' or a number, not {rule!r}")
    return width or float(x.std()) or 1.0


def _without_outliers(x: Floats) -> Floats:
    """Drop values far outside the range that is left after trimming 2 % from each end.

    This is not in the paper. One sentinel value such as 9999 would otherwise dominate the standard deviation and
    hide every change.
    """
    ordered = np.sort(x)
    trim = max(len(x) // 50, 1)
    if len(x) < 10 or ordered[trim] == ordered[-1 - trim]:
        return x
    low, high = ordered[trim], ordered[-1 - trim]
    margin = _OUTLIER_RANGES * (high - low)
    return np.asarray(x[(x >= low - margin) & (x <= high + margin)])


def median_distance(x: Floats) -> float:
    """Return the exact median of all pairwise distances (the median heuristic), in linear memory."""
    pairs = len(x) * (len(x) - 1) // 2
    if not pairs:
        return 0.0
    ordered = np.sort(x)
    return (_ranked_distance(ordered, (pairs + 1) // 2) + _ranked_distance(ordered, pairs // 2 + 1)) / 2


@compiled
def _ranked_distance(ordered: Floats, rank: int) -> float:
    """Return the `rank`-th smallest pairwise distance of a sorted array, counting from 1.

    Each bisection step moves a bound onto a distance that occurs in the data, so the bounds meet exactly.
    """
    low, high = 0.0, ordered[-1] - ordered[0]
    while low < high:
        middle = low + (high - low) / 2
        if middle >= high:
            middle = low
        count, left, below, above = 0, 0, 0.0, high
        for right in range(len(ordered)):
            while ordered[right] - ordered[left] > middle:
                left += 1
            count += right - left
            below = max(below, ordered[right] - ordered[left])
            if left:
                above = min(above, ordered[right] - ordered[left - 1])
        if count >= rank:
            high = below
        else:
            low = above
    return float(low)
