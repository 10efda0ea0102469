"""The three bandwidth rules of eq. 9, as lengths in the signal's own unit."""

from typing import Literal

import numpy as np

from detectors.arrays import Floats, compiled

BandwidthRule = Literal["median", "sd", "batch-sd"]

_BATCHES = 20
_WILD_RANGES = 10.0


def choose_bandwidth(x: Floats, rule: BandwidthRule) -> float:
    """The rule's bandwidth. Where the rule gives zero, the SD serves, and 1 for a constant."""
    x = _without_wild_values(x)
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


def _without_wild_values(x: Floats) -> Floats:
    """Not in the paper: one marker such as 9999 would otherwise set the SD and hide every change."""
    ordered = np.sort(x)
    trim = max(len(x) // 50, 1)
    if len(x) < 10 or ordered[trim] == ordered[-1 - trim]:
        return x
    low, high = ordered[trim], ordered[-1 - trim]
    reach = _WILD_RANGES * (high - low)
    return np.asarray(x[(x >= low - reach) & (x <= high + reach)])


def median_distance(x: Floats) -> float:
    """The exact median distance between two points, without listing the pairs."""
    pairs = len(x) * (len(x) - 1) // 2
    if not pairs:
        return 0.0
    ordered = np.sort(x)
    return (_ranked_distance(ordered, (pairs + 1) // 2) + _ranked_distance(ordered, pairs // 2 + 1)) / 2


@compiled
def _ranked_distance(ordered: Floats, rank: int) -> float:
    """Bisect, moving both bounds onto distances that occur, so that they meet exactly."""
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
