"""The paper's preprocessing: drop idle rows, regress (eq. 8), and average by day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints, series_of

MIN_POWER_SHARE = 0.1
MIN_SECONDS_A_DAY = 3 * 3600.0
_DAY_S = 86_400.0


@dataclass(frozen=True)
class DailyResiduals:
    """`days` count from time zero."""

    days: Ints
    residuals: Floats


def daily_residuals(
    time_s: ArrayLike,
    signal: ArrayLike,
    *,
    power: ArrayLike | None = None,
    speed: ArrayLike | None = None,
    ambient: ArrayLike | None = None,
    rated_power: float | None = None,
) -> DailyResiduals:
    """What is left of a signal, day by day, once its operating conditions are allowed for (Letzgus 2020).

    Rows under a tenth of rated power are dropped, and so are days with less than three hours left. Without
    `rated_power`, the 99th percentile of `power` serves. Any regressor may be absent.

    >>> hours = np.arange(48)
    >>> power = 1000 + 100 * (hours % 4)
    >>> signal = 40 + power / 100 + 2 * (hours >= 24)
    >>> daily_residuals(hours * 3600, signal, power=power).residuals.round(6)
    array([-1.,  1.])
    """
    given = {"time_s": time_s, "signal": signal, "power": power, "speed": speed, "ambient": ambient}
    times, *columns = series_of(**{name: values for name, values in given.items() if values is not None})
    if not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise ValueError("time_s must rise strictly")
    table = np.column_stack(columns)
    whole = np.isfinite(table).all(axis=1)
    times, table = times[whole], table[whole]
    if len(times) < 2:
        return DailyResiduals(np.empty(0, np.int64), np.empty(0))
    seconds = _seconds_covered(times)
    if power is not None:
        rated = rated_power or float(np.percentile(table[:, 1], 99))
        producing = table[:, 1] >= MIN_POWER_SHARE * rated
        times, table, seconds = times[producing], table[producing], seconds[producing]
    if not len(times):
        return DailyResiduals(np.empty(0, np.int64), np.empty(0))
    table -= table.mean(axis=0)
    residuals = table[:, 0] - table[:, 1:] @ np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
    days, index = np.unique((times // _DAY_S).astype(np.int64), return_inverse=True)
    covered = np.bincount(index, seconds)
    enough = covered >= MIN_SECONDS_A_DAY
    return DailyResiduals(days[enough], (np.bincount(index, seconds * residuals) / covered)[enough])


def _seconds_covered(times: Floats) -> Floats:
    """A row stands for the shorter of the steps on its two sides, so that a gap counts for nothing."""
    steps = np.minimum(np.diff(times), _DAY_S)
    return np.asarray(np.minimum(np.append(steps[0], steps), np.append(steps, steps[-1])))
