"""Find the subsegments, given the parameters (model P2). A Viterbi search replaces the paper's Algorithm 5."""

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Bools, Floats, Ints, compiled
from detectors.multimode.multi_pelt import sources_of

# In one pass, a parameter change can move past at most this many other changes, and by at most this many samples.
# The limits keep the time linear, and the solution that the pass starts from always satisfies them.
_MAX_SHIFT_CHANGES = 2
_MAX_SHIFT_SAMPLES = 1000
# The number of segments in the ring buffer of back-pointers. It must cover all that are active at one sample.
_SLOTS = 8


@compiled
def update_modes(
    sums: Floats,
    transitions: Bools,
    after_gap: Bools,
    change_starts: Ints,
    changed: Ints,
    values: Floats,
    penalty: float,
) -> tuple[Ints, Ints]:
    """Return the starts and modes of the optimal subsegments for fixed parameter values.

    The states of the search are pairs of a segment and a mode. The path enters each segment in the mode whose
    parameter changes there. `change_starts`, `changed` and `values` are the fields of `Parameters`.
    """
    modes, _, length = sums.shape
    best = np.full((len(values), modes), np.inf)
    best[0] = 0.0
    step, sources = np.empty(modes), sources_of(transitions)
    # A back-pointer is the previous mode, plus `modes` if the previous sample was in the previous segment.
    came_from = np.empty((min(_SLOTS, len(values)), length, modes), np.uint8)
    first = middle = last = 0
    for sample in range(length):
        while middle < len(changed) and change_starts[middle] <= sample:
            middle += 1
        while (
            last < min(len(changed), middle + _MAX_SHIFT_CHANGES)
            and change_starts[last] <= sample + _MAX_SHIFT_SAMPLES
        ):
            last += 1
        while first < middle and (
            first < middle - _MAX_SHIFT_CHANGES or change_starts[first] < sample - _MAX_SHIFT_SAMPLES
        ):
            first += 1
        # Unsigned indices avoid numba's check for negative ones.
        gap, row, segment = np.uint64(after_gap[sample]), np.uint64(sample), last
        while segment >= first:
            entered_by = changed[segment - 1] if segment and sample else -1
            own, slot = np.uint64(segment), np.uint64(segment % _SLOTS)
            for mode in range(np.uint64(modes)):
                lowest, source = best[own, mode] - penalty, np.int64(mode)
                for index in range(np.uint64(1), np.uint64(sources[gap, mode, 0])):
                    other = sources[gap, mode, index]
                    if best[own, np.uint64(other)] < lowest:
                        lowest, source = best[own, np.uint64(other)], other
                if np.int64(mode) == entered_by:
                    for other in range(modes):
                        if best[segment - 1, other] < lowest and (gap or transitions[other, mode]):
                            lowest, source = best[segment - 1, other], modes + other
                theta = values[own, mode]
                cost = (sums[mode, 0, row] * theta - 2 * sums[mode, 1, row]) * theta + sums[mode, 2, row]
                step[mode], came_from[slot, row, mode] = lowest + penalty + cost, source
            for mode in range(np.uint64(modes)):
                best[own, mode] = step[mode]
            segment -= 1
        if first:
            for mode in range(modes):
                best[first - 1, mode] = np.inf
    return _path_back(came_from, len(changed), int(np.argmin(best[-1])))


@compiled
def _path_back(came_from: NDArray[np.uint8], segment: int, mode: int) -> tuple[Ints, Ints]:
    """Follow the back-pointers from the last sample, and return the subsegments' starts and modes."""
    (_, length, modes), found = came_from.shape, 0
    starts, chosen = np.empty(length, np.int64), np.empty(length, np.int64)
    for sample in range(length - 1, -1, -1):
        before = int(came_from[segment % _SLOTS, sample, mode] + 0)
        if before != mode or sample == 0:
            starts[found], chosen[found] = sample, mode
            found, segment, mode = found + 1, segment - before // modes, before % modes
    return starts[:found][::-1].copy(), chosen[:found][::-1].copy()
