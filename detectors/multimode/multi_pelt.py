"""Algorithm 3: the best subsegments when each may have a parameter of its own (model P0)."""

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Bools, Floats, Ints, compiled, inlined

_Piece = tuple[float, float, float, float, float]


@compiled
def multi_pelt(
    sums: Floats, ranges: Floats, transitions: Bools, after_gap: Bools, penalty: float
) -> tuple[Ints, Ints, float]:
    """The subsegments' starts, their modes, and the objective, by the recursion of eq. 8.

    Eq. 11 drops a candidate start once it loses for its best θ. Here that test is made for every θ: each
    candidate keeps only the piece of the range on which it still wins, and goes when none is left. That drops
    all that eq. 11 does, and also keeps the time linear where a mode lasts long.
    """
    modes, _, length = sums.shape
    # Two buffers of pieces in order of θ: each has its upper end, its cost's three terms, and its start.
    pieces = np.zeros((2, modes, 64, 5))
    counts = np.zeros(modes, np.int64)
    best = np.zeros(modes)
    start_of = np.empty((length, modes), np.int32)
    came_from = np.empty((length, modes), np.int8)
    sources, done = sources_of(transitions), 0
    while done < length:
        done = _sweep(
            sums, ranges, sources, after_gap, penalty, pieces, counts, best, start_of, came_from, done
        )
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
    """`[after a gap, mode]` is a count, then the other modes that may come before, up to that count."""
    sources = np.ones((2, len(transitions), len(transitions)), np.int64)
    for free in range(2):
        for mode in range(len(transitions)):
            for other in range(len(transitions)):
                if other != mode and (free or transitions[other, mode]):
                    sources[free, mode, sources[free, mode, 0]] = other
                    sources[free, mode, 0] += 1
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
    """Run the recursion from sample `first` until the end, or until `pieces` may overflow. Returns how far."""
    modes, _, length = sums.shape
    entry, most = np.zeros(modes), counts.max()
    for sample in range(first, length):
        if 2 * most + 2 > pieces.shape[2]:
            return sample
        free, most, old, new = int(after_gap[sample]), 0, sample & 1, 1 - (sample & 1)
        for mode in range(modes):
            source = mode
            for index in range(1, sources[free, mode, 0]):
                if best[sources[free, mode, index]] < best[source]:
                    source = sources[free, mode, index]
            entry[mode], came_from[sample, mode] = best[source] + (penalty if sample else 0.0), source
        for mode in range(modes):
            low, high, level = ranges[mode, 0], ranges[mode, 1], entry[mode]
            xx, xy, yy = sums[mode, 0, sample], sums[mode, 1, sample], sums[mode, 2, sample]
            kept, lower, covered, lowest, start = 0, low, low, np.inf, float(sample)
            # A mode that is not running loses to a new start for every θ, and none of its pieces is looked at.
            for piece in range(counts[mode] if best[mode] <= level else 0):
                upper, a, b, c, begun = _get(pieces, old, mode, piece)
                left, right = _where_under(a, b, c - level, lower, upper)
                lower = upper
                if left > right:
                    continue
                if left > covered:
                    kept = _put(pieces, new, mode, kept, (left, xx, xy, yy + level, float(sample)))
                kept = _put(pieces, new, mode, kept, (right, a + xx, b + xy, c + yy, begun))
                covered, cost = right, _least(a + xx, b + xy, c + yy, left, right)
                if cost < lowest:
                    lowest, start = cost, begun
            if covered < high or kept == 0:
                kept = _put(pieces, new, mode, kept, (high, xx, xy, yy + level, float(sample)))
            cost = _least(xx, xy, yy + level, low, high)
            if cost < lowest:
                lowest, start = cost, float(sample)
            counts[mode], best[mode], start_of[sample, mode], most = kept, lowest, int(start), max(most, kept)
    return int(length)


@inlined
def _get(pieces: Floats, side: int, mode: int, index: int) -> _Piece:
    """Unsigned indices spare numba its check for negative ones."""
    s, m, i = np.uint64(side), np.uint64(mode), np.uint64(index)
    return pieces[s, m, i, 0], pieces[s, m, i, 1], pieces[s, m, i, 2], pieces[s, m, i, 3], pieces[s, m, i, 4]


@inlined
def _put(pieces: Floats, side: int, mode: int, index: int, piece: _Piece) -> int:
    s, m, i = np.uint64(side), np.uint64(mode), np.uint64(index)
    pieces[s, m, i, 0], pieces[s, m, i, 1], pieces[s, m, i, 2], pieces[s, m, i, 3], pieces[s, m, i, 4] = piece
    return index + 1


@inlined
def _where_under(a: float, b: float, c: float, low: float, high: float) -> tuple[float, float]:
    """The part of a range where a·θ² − 2b·θ + c is not above zero. If there is none, its ends are crossed."""
    if (a * low - 2 * b) * low + c <= 0 and (a * high - 2 * b) * high + c <= 0:
        return low, high
    if b * b <= a * c or a <= 0:
        return 1.0, 0.0
    root, scale = np.sqrt(b * b - a * c), 1 / a
    return max(low, (b - root) * scale), min(high, (b + root) * scale)


@inlined
def _least(a: float, b: float, c: float, low: float, high: float) -> float:
    theta = min(max(b / (a + 1e-300), low), high)
    return (a * theta - 2 * b) * theta + c
