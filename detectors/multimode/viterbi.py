"""The subsegments, given the parameters (model P2): a shortest path, in place of Algorithm 5."""

import numpy as np

from detectors.arrays import Bools, Floats, Ints, compiled
from detectors.multimode.multi_pelt import sources_of

# How far a parameter change may move in one pass: past so many others, and by so many samples. That keeps
# the time linear, and the solution that the pass starts from is always within reach.
_REACH = 2
_REACH_SAMPLES = 1000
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
    """The subsegments' starts and modes. The path runs over pairs of a segment and a mode, and enters each
    segment in the mode whose parameter changes there."""
    modes, _, length = sums.shape
    best = np.full((len(values), modes), np.inf)
    best[0] = 0.0
    step, sources = np.empty(modes), sources_of(transitions)
    # The mode before; with `modes` added where the segment before was another.
    came_from = np.empty((min(_SLOTS, len(values)), length, modes), np.uint8)
    first = middle = last = 0
    for sample in range(length):
        while middle < len(changed) and change_starts[middle] <= sample:
            middle += 1
        while last < min(len(changed), middle + _REACH) and change_starts[last] <= sample + _REACH_SAMPLES:
            last += 1
        while first < middle and (first < middle - _REACH or change_starts[first] < sample - _REACH_SAMPLES):
            first += 1
        free, segment = int(after_gap[sample]), last
        while segment >= first:
            entered_by = changed[segment - 1] if segment and sample else -1
            for mode in range(modes):
                lowest, source = best[segment, mode] - penalty, mode
                for index in range(1, sources[free, mode, 0]):
                    other = sources[free, mode, index]
                    if best[segment, other] < lowest:
                        lowest, source = best[segment, other], other
                if mode == entered_by:
                    for other in range(modes):
                        if best[segment - 1, other] < lowest and (free or transitions[other, mode]):
                            lowest, source = best[segment - 1, other], modes + other
                theta = values[segment, mode]
                cost = (sums[mode, 0, sample] * theta - 2 * sums[mode, 1, sample]) * theta + sums[
                    mode, 2, sample
                ]
                step[mode], came_from[segment % _SLOTS, sample, mode] = lowest + penalty + cost, source
            for mode in range(modes):
                best[segment, mode] = step[mode]
            segment -= 1
        if first:
            for mode in range(modes):
                best[first - 1, mode] = np.inf
    starts, chosen = np.empty(length, np.int64), np.empty(length, np.int64)
    found, segment, mode = 0, len(changed), int(np.argmin(best[-1]))
    for sample in range(length - 1, -1, -1):
        source = int(came_from[segment % _SLOTS, sample, mode] + 0)
        if source != mode or sample == 0:
            starts[found], chosen[found] = sample, mode
            found, segment, mode = found + 1, segment - source // modes, source % modes
    return starts[:found][::-1].copy(), chosen[:found][::-1].copy()
