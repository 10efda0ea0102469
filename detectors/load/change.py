"""Offline detection of a change in the tracking error that the actuator's movements do not explain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import series_of, whole_microseconds
from detectors.load.response import design_of, expect, fit_response
from detectors.load.ticks import ERROR, TIME, means_of, ticks_of

# The minimum number of 50 ms ticks on each side of a change.
_MIN_SEGMENT_TICKS = 20
# The smallest relative change in the error that is reported.
_MIN_SIZE = 0.08
# Ten seconds, in ticks.
_TEN_SECONDS = 200


@dataclass(frozen=True)
class LoadChange:
    """A change found by `load_change`.

    Attributes
    ----------
    index : int
        The index of the first sample under the new load.
    size : float
        The relative change in the tracking error: 0.2 is an increase of 20 %, and a negative value is a decrease.
    """

    index: int
    size: float


def load_change(times: ArrayLike, reference: ArrayLike, position: ArrayLike) -> LoadChange | None:
    """Find the most likely single change in the scale of the tracking error, if it is significant.

    This method is not in the paper. The samples are averaged over 50 ms, and the error is regressed on the reference,
    the speed, the acceleration and the direction of movement. A change is reported if it is at least 8 %, and if it
    explains a larger sum of squares than ten seconds of the remaining residuals have. Autocorrelation does not inflate
    that test.

    Parameters
    ----------
    times : array_like of int, shape (n,)
        Increasing timestamps in microseconds. The steps may be uneven.
    reference : array_like, shape (n,)
        The commanded position, in any unit. A sample with a non-finite reference or position is skipped.
    position : array_like, shape (n,)
        The measured position, in the same unit.

    Returns
    -------
    LoadChange or None
        The change, or None if there is no significant one or there are fewer than 60 usable means (3 s).

    Raises
    ------
    ValueError
        If the series are not one-dimensional and equally long, or `times` are not integers.
    """
    _, *samples = series_of(times=times, reference=reference, position=position)
    times = whole_microseconds(times)
    ticks = ticks_of(means_of(times, np.column_stack(samples)))
    if len(ticks) < 3 * _MIN_SEGMENT_TICKS:
        return None
    response = fit_response(ticks)
    expected, (design, _) = expect(response, ticks), design_of(ticks, response.units, response.still)
    weights = 1 / np.hypot(expected.spread, 0.3 * expected.error * ~expected.is_moving)
    basis = np.linalg.qr(design * weights[:, None])[0]
    residuals, scaled = ticks[:, ERROR] * weights, expected.error * weights
    residuals -= basis @ (basis.T @ residuals)
    # For every cut at once, regress the residuals on the expected error after the cut, with the movement
    # regressors partialled out (the Frisch-Waugh-Lovell theorem).
    cross_products, squares, shared = (
        np.cumsum(x[::-1], axis=0)[::-1] for x in (scaled * residuals, scaled**2, basis * scaled[:, None])
    )
    partial_squares = np.maximum(squares - (shared**2).sum(axis=1), 1e-9 * squares[0] + 1e-300)
    cut = _MIN_SEGMENT_TICKS + int(
        np.argmax((cross_products**2 / partial_squares)[_MIN_SEGMENT_TICKS:-_MIN_SEGMENT_TICKS])
    )
    coefficient, fraction_after = (
        cross_products[cut] / partial_squares[cut],
        squares[cut] / max(squares[0], 1e-300),
    )
    final_residuals = residuals - coefficient * (
        scaled * (np.arange(len(ticks)) >= cut) - basis @ shared[cut]
    )
    size = float(coefficient / max(1 - coefficient * fraction_after, 0.01))
    if abs(size) < _MIN_SIZE or coefficient**2 * partial_squares[cut] < _TEN_SECONDS * np.mean(
        final_residuals**2
    ):
        return None
    return LoadChange(int(np.searchsorted(times, ticks[cut, TIME] * 1e6 - 25_000)), size)
