"""Multi-PELT (Algorithm 3): the optimal subsegments when each may have its own parameter value (model P0)."""

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Bools, Floats, Ints, compiled, inlined

_Piece = tuple[float, float, float, float, float]


@compiled
def multi_pelt(
    sums: Floats, ranges: Floats, transitions: Bools, after_gap: Bools, penalty: float
) -> tuple[Ints, Ints, float]:
    """Return the subsegments' starts, their modes and the objective, by the recursion of eq. 8.

    The arrays are the fields of `Costs`, and `penalty` is β.

    Eq. 11 prunes a candidate start once it is dominated at its best θ. Here the test is made for every θ, which is
    known as functional pruning: a candidate keeps only the interval of θ on which it is still optimal, and is dropped
    when that is empty. This prunes everything that eq. 11 does, and keeps the time linear when a mode lasts long.
    """
    modes, _, length = sums.shape
    # Each mode's cost is piecewise quadratic in θ, and is double-buffered. The pieces are ordered by θ, and each
    # holds its upper bound, its three coefficients and its candidate start.
    pieces = np.zeros((2, modes, 32, 5))
    counts = np.zeros(modes, np.int64)
    best = np.zeros(modes)
    start_of = np.empty((length, modes), np.int32)
    came_from = np.empty((length, modes), np.int8)
    sources, done = sources_of(transitions), 0
    while done < length:
        done = _sweep(
            sums, ranges, sources, after_gap, penalty, pieces, counts, best, start_of, came_from, done
        )
        if done < length:
            pieces = np.concatenate((pieces, pieces), axis=2)
    starts, chosen = np.empty(length, np.int64), np.empty(length, np.int64)
    found, end, last = 0, length, int(np.argmin(best))
    while end > 0:
        end = start_of[end - 1, last]
        starts[found], chosen[found] = end, last
        found, last = found + 1, came_from[end, last]
    return starts[:found][::-1].copy(), chosen[:found][::-1].copy(), float(best.min())


@compiled
def sources_of(transitions: Bools) -> Ints:
    """List the other modes that may precede each mode.

    Row `[after_gap, mode]` holds an end index at position 0, and the preceding modes from position 1 up to that index.
    """
    sources = np.ones((2, len(transitions), len(transitions)), np.int64)
    for gap in range(2):
        for mode in range(len(transitions)):
            for other in range(len(transitions)):
                if other != mode and (gap or transitions[other, mode]):
                    sources[gap, mode, sources[gap, mode, 0]] = other
                    sources[gap, mode, 0] += 1
    return sources


@compiled
def _sweep(
    sums: Floats,
    ranges: Floats,
    sources: Ints,
    after_gap: Bools,
    penalty: float,
    pieces: Floats,
    counts: Ints,
    best: Floats,
    start_of: NDArray[np.int32],
    came_from: NDArray[np.int8],
    first: int,
) -> int:
    """Run the recursion from sample `first`, and return the index of the first sample not processed.

    It stops early if `pieces` could overflow, so that the caller can enlarge it.
    """
    modes, _, length = sums.shape
    entry, max_pieces = np.zeros(modes), counts.max()
    for sample in range(first, length):
        if 2 * max_pieces + 2 > pieces.shape[2]:
            return sample
        gap, max_pieces, old, new = int(after_gap[sample]), 0, sample & 1, 1 - (sample & 1)
        for mode in range(modes):
            source = mode
            for index in range(1, sources[gap, mode, 0]):
                if best[sources[gap, mode, index]] < best[source]:
                    source = sources[gap, mode, index]
            entry[mode], came_from[sample, mode] = best[source] + (penalty if sample else 0.0), source
        for mode in range(modes):
            low, high, level = ranges[mode, 0], ranges[mode, 1], entry[mode]
            xx, xy, yy = sums[mode, 0, sample], sums[mode, 1, sample], sums[mode, 2, sample]
            kept, lower, covered, lowest, start = 0, low, low, np.inf, float(sample)
            # If a new start beats the mode's best cost, it does so for every θ, and all the pieces are dropped.
            for piece in range(counts[mode] if best[mode] <= level else 0):
                upper, a, b, c, piece_start = _get(pieces, old, mode, piece)
                left, right = _where_under(a, b, c - level, lower, upper)
                lower = upper
                if left > right:
                    continue
                if left > covered:
                    kept = _put(pieces, new, mode, kept, (left, xx, xy, yy + level, float(sample)))
                kept = _put(pieces, new, mode, kept, (right, a + xx, b + xy, c + yy, piece_start))
                covered, cost = right, _quadratic_min(a + xx, b + xy, c + yy, left, right)
                if cost < lowest:
                    lowest, start = cost, piece_start
            if covered < high or kept == 0:
                kept = _put(pieces, new, mode, kept, (high, xx, xy, yy + level, float(sample)))
            cost = _quadratic_min(xx, xy, yy + level, low, high)
            if cost < lowest:
                lowest, start = cost, float(sample)
            counts[mode], best[mode], start_of[sample, mode], max_pieces = (
                kept,
                lowest,
                int(start),
                max(max_pieces, kept),
            )
    return int(length)


@inlined
def _get(pieces: Floats, side: int, mode: int, index: int) -> _Piece:
    """Read one piece. Unsigned indices avoid numba's check for negative ones."""
    s, m, i = np.uint64(side), np.uint64(mode), np.uint64(index)
    return pieces[s, m, i, 0], pieces[s, m, i, 1], pieces[s, m, i, 2], pieces[s, m, i, 3], pieces[s, m, i, 4]


@inlined
def _put(pieces: Floats, side: int, mode: int, index: int, piece: _Piece) -> int:
    """Write one piece, and return the next index."""
    s, m, i = np.uint64(side), np.uint64(mode), np.uint64(index)
    pieces[s, m, i, 0], pieces[s, m, i, 1], pieces[s, m, i, 2], pieces[s, m, i, 3], pieces[s, m, i, 4] = piece
    return index + 1


@inlined
def _where_under(a: float, b: float, c: float, low: float, high: float) -> tuple[float, float]:
    """Return the part of [low, high] where a·θ² − 2b·θ + c <= 0, or a reversed interval if there is none."""
    if (a * low - 2 * b) * low + c <= 0 and (a * high - 2 * b) * high + c <= 0:
        return low, high
    if b * b <= a * c or a <= 0:
        return 1.0, 0.0
    root, scale = np.sqrt(b * b - a * c), 1 / a
    return max(low, (b - root) * scale), min(high, (b + root) * scale)


@inlined
def _quadratic_min(a: float, b: float, c: float, low: float, high: float) -> float:
    """Return the minimum of a·θ² − 2b·θ + c on [low, high]."""
    theta = min(max(b / (a + 1e-300), low), high)
    return (a * theta - 2 * b) * theta + c
