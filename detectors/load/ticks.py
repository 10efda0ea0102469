"""Resample data at any rate to ticks: means over 50 ms, each with its tracking error and its movement."""

import numpy as np

from detectors.arrays import Floats, Ints, compiled

# The length of a tick, in microseconds.
TICK = 50_000
# A larger reference or position is no measurement. A drive may have any unit, so this is near the float32 limit.
MAX_POSITION = 1e30

TIME, REFERENCE, ERROR, SPEED, ACCELERATION, MOVED, UNREST = range(7)
"""The columns of a table of ticks. `TIME` is in seconds, `MOVED` is the change in position per tick, and `UNREST` is
the largest change in the error: to either neighbouring tick, or half its range within the tick."""


@compiled
def means_of(times: Ints, samples: Floats) -> Floats:
    """Average the samples over each 50 ms that has any.

    `times` are in microseconds, and the columns of `samples` are the reference and the position. The result's columns
    are the mean time in seconds, the mean reference, the mean position, and half the range of the error.
    """
    means, found, row = np.empty((len(times), 4)), 0, 0
    while row < len(times):
        start, count, lowest, highest = times[row] // TICK * TICK, 0, np.inf, -np.inf
        elapsed = references = positions = 0.0
        while row < len(times) and start <= times[row] < start + TICK:
            reference, position = samples[row, 0], samples[row, 1]
            if abs(reference) < MAX_POSITION and abs(position) < MAX_POSITION:
                elapsed, count = elapsed + (times[row] - start), count + 1
                references, positions = references + reference, positions + position
                lowest, highest = min(lowest, reference - position), max(highest, reference - position)
            row += 1
        if count:
            means[found, 0], means[found, 3] = (start + elapsed / count) / 1e6, (highest - lowest) / 2
            means[found, 1], means[found, 2] = references / count, positions / count
            found += 1
    return means[:found]


@compiled
def ticks_of(means: Floats) -> Floats:
    """Build the table of ticks from the result of `means_of`, using central differences.

    The first and last rows are dropped, as are the rows next to a gap.
    """
    ticks, found = np.empty((len(means), 7)), 0
    for row in range(1, len(means) - 1):
        before, now, after, tick = means[row - 1], means[row], means[row + 1], ticks[found]
        step_before, step_after, moved_before, moved_after = (
            now[0] - before[0],
            after[0] - now[0],
            now[2] - before[2],
            after[2] - now[2],
        )
        span = step_before + step_after
        if abs(step_after - step_before) < 0.6 * span:
            tick[TIME], tick[REFERENCE], tick[ERROR] = now[0], now[1], now[1] - now[2]
            tick[SPEED], tick[MOVED] = (moved_before + moved_after) / span, (moved_before + moved_after) / 2
            tick[ACCELERATION] = 2 * (moved_after / step_after - moved_before / step_before) / span
            tick[UNREST] = max(
                abs(now[1] - before[1] - moved_before), abs(after[1] - now[1] - moved_after), now[3]
            )
            found += 1
    return ticks[:found]
