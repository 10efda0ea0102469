"""Tests whether a drive has stopped following its demand, and whether it follows again. The paper has no such test."""

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.load.residuals import EXPECTED, POSITION
from detectors.load.ticks import ERROR, REFERENCE

# How long the position must stand still, in microseconds. A healthy drive starts to move within a second.
_STILL = 4_000_000
# A demand that swings is tested over this long, without the last part, to which the drive may yet respond.
_SWING, _DEAD_TIME = 7_000_000, 2_000_000
# The position may move by this share of the demand's move, as a stuck blade still twists in the wind.
_MAX_TRAVEL = 0.45
# A drive may stop short of a long move by this share of it, as at a limit switch.
_END_STOP = 0.05
# A drive has jammed on its way if it is this many smallest moves short.
_JAM_MOVES = 3.0


def stuck_since(times: Ints, rows: Floats, min_move: float) -> int | None:
    """Return the row at which the drive stuck, or None if it has not.

    The position must have stood still while the demand moved by `min_move` or more, or have stopped short on its way.
    A constant error does not count, since that is an offset.
    """
    start = int(times.searchsorted(times[-1] - _SWING))
    if np.abs(rows[start:, ERROR] - rows[start:, EXPECTED]).max() < min_move:
        return None
    if (first := _first_of_last_seconds(times)) is None:
        return None
    demand, excess, backwards = rows[:, REFERENCE], rows[:, ERROR] - rows[:, EXPECTED], rows[::-1, POSITION]
    travel = (np.maximum.accumulate(backwards) - np.minimum.accumulate(backwards))[::-1]
    if travel[first] > min_move:
        return None
    needed, sign = max(min_move, _END_STOP * float(np.ptp(demand))), np.sign(excess[-1])
    # These are the demand's moves from each earlier row to what has held for three quarters of the last seconds.
    moves = np.quantile(sign * demand[first:], 0.25) - sign * demand[: first + 1]
    has_failed = (moves >= needed) & (travel[: first + 1] <= np.minimum(_MAX_TRAVEL * moves, min_move))
    if abs(excess[-1]) >= min_move and has_failed.any():
        return int(has_failed.argmax())
    still = int(np.argmax(travel <= min_move))
    swing = demand[start : max(int(times.searchsorted(times[-1] - _DEAD_TIME, "right")), start + 1)]
    size = float(np.ptp(np.quantile(swing, [0.1, 0.9])))
    has_ignored_swing = size >= 1.5 * needed and travel[start] <= min(_MAX_TRAVEL * size, min_move)
    short = float(np.min(sign * excess[first:]))
    was_closing = (
        sign * excess[max(2 * still - len(rows), 0) : still + 1]
    ).max() >= short + _JAM_MOVES * min_move
    return (
        still if has_ignored_swing or (was_closing and short >= max(_JAM_MOVES * min_move, needed)) else None
    )


def moving_since(times: Ints, rows: Floats, min_move: float, stuck_at: float) -> int | None:
    """Return the row from which on a drive that stuck at a position has followed its demand, or None."""
    if abs(rows[-1, POSITION] - stuck_at) < min_move or (first := _first_of_last_seconds(times)) is None:
        return None
    last = rows[first:]
    is_on_target = np.abs(last[:, ERROR] - last[:, EXPECTED]).max() < min_move
    follows = np.ptp(last[:, POSITION]) > max(min_move, 3 * np.ptp(last[:, ERROR] - last[:, EXPECTED]))
    return first if is_on_target or follows else None


def _first_of_last_seconds(times: Ints) -> int | None:
    """Return the first row of the last `_STILL` microseconds, or None if the rows do not cover them."""
    first = int(times.searchsorted(times[-1] - _STILL))
    return first if np.minimum(np.diff(times[first:]), _STILL // 3).sum() >= 0.7 * _STILL else None
