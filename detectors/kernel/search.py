"""Exact searches for the optimal segmentation, in memory that is linear in the length of the series."""

import numpy as np

from detectors.arrays import Floats, Ints, compiled
from detectors.kernel.cost import extend_segments, workspace


@compiled
def pelt(x: Floats, kernel: int, penalty: float, shortest: int) -> Ints:
    """Return the change points that minimise the cost plus `penalty` for each, by PELT.

    PELT (pruned exact linear time) is dynamic programming that discards segment starts which can no longer be
    optimal. `x` is in units of the bandwidth, `kernel` is a value of `KERNEL_CODES`, and `shortest` is the minimum
    segment length.
    """
    length = len(x)
    factors = workspace(x, kernel)
    pairs, costs = np.zeros(length), np.empty(length)
    best = np.full(length + 1, np.inf)
    best[0] = 0.0
    previous = np.zeros(length + 1, np.int64)
    # A start that is pruned at `end` is dominated by a change at `end`. That change is only feasible `shortest`
    # points later, so the start remains a candidate until then.
    usable_until = np.full(length + 1, length + 1)
    first = 0
    for end in range(1, length + 1):
        while usable_until[first] <= end:
            first += 1
        extend_segments(x, kernel, factors, pairs, first, end - 1)
        stop = max(end - shortest + 1, first)
        lowest, choice = _best_start(best[first:stop], pairs[first:stop], end - first, costs)
        best[end], previous[end] = lowest + penalty, first + choice
        for start in range(first, end - shortest + 1):
            if usable_until[start] > length:
                if best[start] + pairs[start] / (end - start) <= best[end]:
                    break
                usable_until[start] = end + shortest
    changes = np.empty(length, np.int64)
    count, change = 0, previous[length]
    while change > 0:
        changes[count] = change
        count, change = count + 1, previous[change]
    return changes[:count][::-1].copy()


@compiled
def _best_start(best: Floats, pairs: Floats, longest: int, costs: Floats) -> tuple[float, int]:
    """Return the minimum cost and the index of its start. The divisions have their own loop so that they vectorise."""
    for start in range(len(best)):
        costs[start] = best[start] + pairs[start] / (longest - start)
    lowest, choice = np.inf, 0
    for start in range(len(best)):
        if costs[start] < lowest:
            lowest, choice = costs[start], start
    return lowest, choice


@compiled
def best_by_count(x: Floats, kernel: int, max_segments: int, shortest: int) -> tuple[Floats, Ints]:
    """Find the optimal segmentation for each number of segments up to `max_segments`, by dynamic programming.

    Returns the minimum costs, and a matrix whose row n begins with the n change points of the best n + 1 segments.
    """
    length = len(x)
    factors = workspace(x, kernel)
    pairs = np.zeros(length)
    best = np.full((max_segments + 1, length + 1), np.inf)
    best[0, 0] = 0.0
    previous = np.zeros((max_segments + 1, length + 1), np.int64)
    for end in range(1, length + 1):
        extend_segments(x, kernel, factors, pairs, 0, end - 1)
        for segments in range(1, max_segments + 1):
            for start in range(end - shortest + 1):
                cost = best[segments - 1, start] + pairs[start] / (end - start)
                if cost < best[segments, end]:
                    best[segments, end], previous[segments, end] = cost, start
    changes = np.zeros((max_segments, max_segments), np.int64)
    for count in range(1, max_segments):
        end = length
        for index in range(count - 1, -1, -1):
            end = previous[index + 2, end]
            changes[count, index] = end
    return best[1:, length].copy(), changes
