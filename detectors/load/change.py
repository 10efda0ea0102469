"""In hindsight: whether the error changed beyond what the movements explain, and when."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import series_of, whole_microseconds
from detectors.load.response import design_of, expect, fit_response
from detectors.load.ticks import ERROR, TIME, means_of, ticks_of

_SHORTEST = 20
_MIN_SIZE = 0.08
_TEN_SECONDS = 200


@dataclass(frozen=True)
class LoadChange:
    """`index` is the first sample under the new load, and `size` the share by which the error grew."""

    index: int
    size: float


def load_change(times: ArrayLike, reference: ArrayLike, position: ArrayLike) -> LoadChange | None:
    """The best single change in the error's scale, or None. `times` are rising whole microseconds.

    It counts if it explains more than it leaves in ten seconds, a test that autocorrelation does not inflate.
    """
    _, *samples = series_of(times=times, reference=reference, position=position)
    times = whole_microseconds(times)
    ticks = ticks_of(means_of(times, np.column_stack(samples)))
    if len(ticks) < 3 * _SHORTEST:
        return None
    response = fit_response(ticks)
    usual, (design, _) = expect(response, ticks), design_of(ticks, response.units, response.still)
    weights = 1 / np.hypot(usual.spread, 0.3 * usual.error * ~usual.is_moving)
    basis = np.linalg.qr(design * weights[:, None])[0]
    left, scaled = ticks[:, ERROR] * weights, usual.error * weights
    left -= basis @ (basis.T @ left)
    # For each cut, the regression of what is left on the expected error after it, less what the movements explain.
    along, squares, shared = (
        np.cumsum(x[::-1], axis=0)[::-1] for x in (scaled * left, scaled**2, basis * scaled[:, None])
    )
    own = np.maximum(squares - (shared**2).sum(axis=1), 1e-9 * squares[0] + 1e-300)
    cut = _SHORTEST + int(np.argmax((along**2 / own)[_SHORTEST:-_SHORTEST]))
    rise, later = along[cut] / own[cut], squares[cut] / max(squares[0], 1e-300)
    misfit = left - rise * (scaled * (np.arange(len(ticks)) >= cut) - basis @ shared[cut])
    size = float(rise / max(1 - rise * later, 0.01))
    if abs(size) < _MIN_SIZE or rise**2 * own[cut] < _TEN_SECONDS * np.mean(misfit**2):
        return None
    return LoadChange(int(np.searchsorted(times, ticks[cut, TIME] * 1e6 - 25_000)), size)
