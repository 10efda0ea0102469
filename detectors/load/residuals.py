"""The table on which live changes are sought: each tick with the part of its error that nothing explains."""

import math

import numpy as np

from detectors.arrays import Bools, Floats, compiled, inlined
from detectors.load.response import Response, expect
from detectors.load.ticks import ERROR, REFERENCE, TICK, TIME, UNREST

COLUMNS = (
    *("position", "reference", "error", "speed", "acceleration", "moved", "unrest"),
    *("expected", "residual", "spread", "use"),
)
"""A tick's columns, with the position in place of the time, and four more.

`expected` is the error that the movement explains. `residual` is the rest, less what like axes have in common.
`spread` is its usual standard deviation, and `use` is one of the values below.
"""
POSITION, EXPECTED, RESIDUAL, SPREAD, USE = 0, 7, 8, 9, 10

IGNORED, AT_REST, MOVING = range(3)
"""How a tick is used. A movement that was never learned is ignored, unless two other axes can be compared with it."""


def rows_without_model(ticks: Floats) -> Floats:
    """Return the rows of ticks for which there is no model yet."""
    rows = np.zeros((len(ticks), len(COLUMNS)))
    rows[:, :EXPECTED] = ticks
    rows[:, POSITION] = ticks[:, REFERENCE] - ticks[:, ERROR]
    return rows


def residual_rows(response: Response, ticks: Floats, is_healthy: Bools) -> Floats:
    """Return the rows for the ticks of one or more like axes, which share a model.

    `is_healthy` marks the ticks of axes that have no known fault.
    """
    rows, usual = rows_without_model(ticks), expect(response, ticks)
    rows[:, EXPECTED], rows[:, SPREAD] = usual.error, usual.spread
    _fill(rows, ticks, is_healthy, usual.is_moving, usual.is_new, response.noises, response.unrest)
    return rows


@compiled
def _fill(
    rows: Floats,
    ticks: Floats,
    is_healthy: Bools,
    is_moving: Bools,
    is_new: Bools,
    noises: Floats,
    unrest: float,
) -> None:
    own, slots, votes = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows) + 1)
    for row in range(len(rows)):
        own[row], slots[row] = ticks[row, ERROR] - rows[row, EXPECTED], (ticks[row, TIME] * 1e6 + 1) // TICK
    for row in range(len(rows)):
        count = 0
        for other in range(len(rows)):
            if other != row and is_healthy[other] and slots[other] == slots[row]:
                count = _insert(votes, count, own[other])
        has_majority = count > 1
        # The median of all axes ignores one faulty axis, but understates its fault. So an axis that is not healthy
        # has no vote. With a single peer, zero casts the third.
        if count and (is_healthy[row] or count == 1):
            count = _insert(votes, _insert(votes, count, 0.0) if count == 1 else count, own[row])
        common = (votes[count // 2] + votes[(count - 1) // 2]) / 2 if count else 0.0
        rows[row, RESIDUAL], rows[row, USE] = own[row] - common, MOVING if is_moving[row] else AT_REST
        if has_majority:  # The model's own error is common to all axes, and has cancelled.
            rows[row, SPREAD] = math.hypot(noises[int(is_moving[row])], unrest * ticks[row, UNREST])
        elif is_new[row]:
            rows[row, USE] = IGNORED


@inlined
def _insert(ordered: Floats, count: int, value: float) -> int:
    """Insert a value among the first `count` entries, which are sorted, and return their new count."""
    place = count
    while place and ordered[place - 1] > value:
        ordered[place], place = ordered[place - 1], place - 1
    ordered[place] = value
    return count + 1
