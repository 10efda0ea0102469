"""Slow wear: a line through the signal's weeks that no single step and no season explains."""

import numpy as np

from detectors.arrays import Floats, compiled
from streams.monitors.condition.series import Series
from streams.monitors.condition.steps import Bar, Step
from streams.monitors.condition.wording import Signal

_WEEK = 7
_LEAST_WEEKS, _LEAST_RISING = 8, 5
_SEASONAL_SLOPE_DOUBT = 0.4
_KELVIN_PER_AMBIENT = 0.1
_YEAR = 364


def drift_of(series: Series, since_day: int, signal: Signal, bar: Bar) -> Step | None:
    """The drift after `since_day`, as a step from its start to its present level."""
    weeks = (len(series.days) - series.index_of(since_day)) // _WEEK
    if weeks < _LEAST_WEEKS:
        return None
    first = len(series.days) - weeks * _WEEK
    start, before, after, scatter, is_step = _best_ramp(series.days[first:] * 1.0, series.residuals[first:])
    size, index = after - before, first + start * _WEEK
    if is_step or abs(size) < 1.5 * bar.least:
        return None
    conditions = series.drivers[max(index - 3 * _WEEK, first) : index + _WEEK].mean(axis=0)
    moved = series.drivers[-4 * _WEEK :].mean(axis=0) - conditions
    # Slopes are learned from one day to the next, and a heavy part follows a season further than a day.
    needed = max(1.5 * bar.least, 1.5 * bar.sigmas * scatter) + _SEASONAL_SLOPE_DOUBT * series.swing(moved)
    if series.has_ambient and signal.is_temperature:
        needed += _KELVIN_PER_AMBIENT * abs(float(moved[-1]))
    if not signal.is_worse(size):
        needed *= 2
    if abs(size) < needed or (series.lacks_ambient and _since_last_year(series) / size < needed / abs(size)):
        return None
    return Step(index, before, after, needed, conditions)


def _since_last_year(series: Series) -> float:
    """Without an ambient temperature, only the same season can be compared."""
    today = int(series.days[-1])
    then, now = (slice(series.index_of(end - 30), series.index_of(end + 1)) for end in (today - _YEAR, today))
    if min(len(series.days[then]), len(series.days[now])) < 2 * _WEEK:
        return 0.0
    # One year's weather differs from the last, so only half of it counts.
    return float(np.median(series.residuals[now]) - np.median(series.residuals[then])) / 2


@compiled
def _best_ramp(days: Floats, residuals: Floats) -> tuple[int, float, float, float, bool]:
    """Over weekly medians: the week in which the best ramp starts, its two levels, the scatter about it, and
    whether a step fits nearly as well or the last weeks have left it."""
    count = len(days) // _WEEK
    levels = np.array([np.median(residuals[week * _WEEK : (week + 1) * _WEEK]) for week in range(count)])
    times, centred = days[_WEEK // 2 :: _WEEK], levels - levels.mean()
    best, start, slope, middle = -1.0, 0, 0.0, 0.0
    for week in range(count - _LEAST_RISING):
        ramp = np.maximum(times - times[week], 0.0)
        along, own = np.sum(ramp * centred), np.sum((ramp - ramp.mean()) ** 2)
        if along**2 / own > best:
            best, start, slope, middle = along**2 / own, week, along / own, ramp.mean()
    before, total = levels.mean() - slope * middle, np.sum(centred**2)
    after, sizes = before + slope * (days[-1] - times[start]), np.arange(1, count)
    by_step = np.max(np.cumsum(centred)[:-1] ** 2 * count / (sizes * (count - sizes)))
    has_left = np.min((levels[-3:] - before) / (after - before + 1e-30)) < 0.5
    scatter = np.sqrt(max(total - best, 0.0) / (count - 3))
    return start, before, after, scatter, bool(total - by_step < 1.5 * (total - best) or has_left)
