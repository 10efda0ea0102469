"""From samples at any rate to ticks of 50 ms, each with its error and its movement."""

import numpy as np

from detectors.arrays import Floats, Ints, compiled

TICK = 50_000
TIME, REFERENCE, ERROR, SPEED, ACCELERATION, MOVED, UNREST = range(7)
"""The columns of a table of ticks. `MOVED` is the position's change in a tick, and `UNREST` the error's."""


@compiled
def means_of(times: Ints, samples: Floats) -> Floats:
    """`samples` has the reference and the position. Gives a row for each 50 ms that has some: the mean time in
    seconds, reference and position, and half the range of the error."""
    means, found, row = np.empty((len(times), 4)), 0, 0
    while row < len(times):
        start, count, lowest, highest = times[row] // TICK * TICK, 0, np.inf, -np.inf
        elapsed = references = positions = 0.0
        while row < len(times) and start <= times[row] < start + TICK:
            reference, position = samples[row, 0], samples[row, 1]
            if abs(reference) < 1e30 and abs(position) < 1e30:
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
    """The table of ticks, for all but the first and last of `means` and those beside a gap."""
    ticks, found = np.empty((len(means), 7)), 0
    for row in range(1, len(means) - 1):
        before, now, after, tick = means[row - 1], means[row], means[row + 1], ticks[found]
        since, until, came, goes = (
            now[0] - before[0],
            after[0] - now[0],
            now[2] - before[2],
            after[2] - now[2],
        )
        span = since + until
        if abs(until - since) < 0.6 * span:
            tick[TIME], tick[REFERENCE], tick[ERROR] = now[0], now[1], now[1] - now[2]
            tick[SPEED], tick[MOVED] = (came + goes) / span, (came + goes) / 2
            tick[ACCELERATION] = 2 * (goes / until - came / since) / span
            tick[UNREST] = max(abs(now[1] - before[1] - came), abs(after[1] - now[1] - goes), now[3])
            found += 1
    return ticks[:found]
