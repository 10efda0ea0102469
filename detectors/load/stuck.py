"""Tests whether a drive has stopped following its demand, and whether it follows again. The paper has no such test."""

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.load.residuals import EXPECTED, POSITION
from detectors.load.ticks import ERROR, REFERENCE

# How long the position must stand still, in microseconds. A healthy drive starts to move within a second.
_STILL = 4_000_000
# A swing of the demand counts if it lasts this long.
_SWING = 1_500_000
# The position may wander by this share of the demand's move, as a stuck blade still twists in the wind.
_WANDER = 0.45
# A drive that jams on its way has had its demand at most this long before, and is this many smallest moves short.
_LOOK_BACK, _JAM_MOVES = 10_000_000, 4.0


def stuck_since(times: Ints, rows: Floats, min_move: float) -> int | None:
    """Return the row at which the drive stuck, or None if it has not.

    The position must have stood still while the demand moved by `min_move` or more. A constant error does not count,
    since that is an offset.
    """
    earlier = int(times.searchsorted(times[-1] - _STILL))
    excess, earlier_excess = (rows[row, ERROR] - rows[row, EXPECTED] for row in (-1, earlier))
    if max(abs(excess), abs(earlier_excess)) < min_move or (first := _first_of_last_seconds(times)) is None:
        return None
    backwards = rows[::-1, POSITION]
    travel = (np.maximum.accumulate(backwards) - np.minimum.accumulate(backwards))[::-1]
    # The demand has either held its move for three quarters of the last seconds, or made a swing just before them.
    swing = slice(*times.searchsorted(times[earlier] + np.array([-_SWING, _SWING + 1])))
    for span, error, share in ((slice(first, None), excess, 0.75), (swing, earlier_excess, 0.5)):
        moves = _changes(rows[:, REFERENCE] * np.sign(error), span, share)
        has_failed = (moves >= min_move) & (travel[: len(moves)] <= np.minimum(_WANDER * moves, min_move))
        if abs(error) >= min_move and has_failed.any():
            return int(has_failed.argmax())
    if travel[first] > min_move or abs(excess) < _JAM_MOVES * min_move:
        return None
    still = int(np.argmax(travel <= min_move))
    before = slice(int(times.searchsorted(times[still] - _LOOK_BACK)), still)
    moves, opened = (
        _changes(rows[:, c] * np.sign(excess), slice(first, None), 0.75) for c in (REFERENCE, ERROR)
    )
    return still if (np.minimum(moves, opened)[before] >= _JAM_MOVES * min_move).any() else None


def _changes(values: Floats, span: slice, share: float) -> Floats:
    """Return the rise from each value up to the span's first, to the level that this share of the span reaches."""
    ordered = np.sort(values[span])
    return np.asarray(ordered[int(len(ordered) * (1 - share))] - values[: span.start + 1])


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
