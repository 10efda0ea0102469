"""The paper's preprocessing (section 4.1): drop idle rows, fit a regression (eq. 8), and average by day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints, series_of

# Rows below this fraction of rated power are dropped (section 4.1).
MIN_POWER_SHARE = 0.1
# Days with less data than this are dropped (section 4.1).
MIN_SECONDS_A_DAY = 3 * 3600.0
_DAY_S = 86_400.0


@dataclass(frozen=True)
class DailyResiduals:
    """The result of `daily_residuals`.

    Attributes
    ----------
    days : ndarray of int, shape (m,)
        The days that have enough data, as `time_s // 86400`. For Unix times, these are UTC days since 1970.
    residuals : ndarray of float, shape (m,)
        The time-weighted mean residual of each day, in the signal's unit.
    """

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
    """Regress a signal on the operating conditions, and return its mean residual for each day.

    This is the preprocessing of Letzgus (2020), section 4.1. The linear model (eq. 8) is fitted to the whole series,
    with whichever regressors are given. Rows with a non-finite value are dropped, as are rows below a tenth of rated
    power, and days with less than three hours of data left.

    Parameters
    ----------
    time_s : array_like, shape (n,)
        Strictly increasing timestamps in seconds, as numbers.
    signal : array_like, shape (n,)
        The monitored signal, such as a bearing temperature, in any unit.
    power : array_like, shape (n,), optional
        The active power, in any unit. Without it, idle rows are kept.
    speed : array_like, shape (n,), optional
        The rotor or generator speed, in any unit.
    ambient : array_like, shape (n,), optional
        The ambient temperature, in any unit.
    rated_power : float, optional
        The rated power, in the unit of `power`. The default is the 99th percentile of `power`.

    Returns
    -------
    DailyResiduals
        The days and their residuals. Both are empty if no day has enough data.

    Raises
    ------
    ValueError
        If the series are not one-dimensional and equally long, one has a datetime or timedelta type, or `time_s` is
        not finite and strictly increasing.

    Examples
    --------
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
    complete = np.isfinite(table).all(axis=1)
    times, table = times[complete], table[complete]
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
    has_enough_data = covered >= MIN_SECONDS_A_DAY
    return DailyResiduals(
        days[has_enough_data], (np.bincount(index, seconds * residuals) / covered)[has_enough_data]
    )


def _seconds_covered(times: Floats) -> Floats:
    """Return the time that each row represents: the shorter of its two adjacent steps, which excludes gaps."""
    steps = np.minimum(np.diff(times), _DAY_S)
    return np.asarray(np.minimum(np.append(steps[0], steps), np.append(steps, steps[-1])))
