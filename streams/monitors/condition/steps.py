"""Finds the next step in a signal: the kernel search proposes, and the signal's own wander disposes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors.arrays import Floats
from detectors.kernel.cost import LAPLACE
from detectors.kernel.differences import spread_of_differences, spread_of_levels
from detectors.kernel.search import pelt
from streams.monitors.condition.series import AMBIENT_ROW, POWER_ROW, Series
from streams.monitors.condition.wording import Signal

LEVEL_DAYS = 14
"""A level is the median of this many days at most."""

_SEARCHED_DAYS = 60
_BANDWIDTH_IN_NOISE = 3.0
_PENALTY = 2.5
_LEAST_DAYS = 3
_USUAL_DAYS = 6
_WANDER_DAYS = 7
_LATEST_DAYS = 21
_SLOPE_DOUBT = 0.15
_SEASON_DAYS = 30
_DAYS_FOR_THE_BETTER = 8
_SIGMAS = 5.0
_SPIKE_CHANCE = 1e-4


@dataclass(frozen=True)
class Step:
    """`bar` is the size that it had to reach; `conditions` are the drivers' means before it."""

    index: int
    before: float
    after: float
    bar: float
    conditions: Floats


def next_step(series: Series, since_day: int, signal: Signal, least_size: float) -> Step | None:
    """The earliest step after `since_day` that is large, abrupt, and has outlasted the signal's usual spikes."""
    residuals = series.residuals
    first = max(series.index_of(since_day), len(residuals) - _SEARCHED_DAYS)
    if len(residuals) - first < 2 * _LEAST_DAYS or np.ptp(residuals[first:]) < least_size:
        return None
    window = residuals[first:] - residuals[-1]
    bandwidth = max(_BANDWIDTH_IN_NOISE * series.noise, least_size / 2)
    proposed = pelt(window / bandwidth, LAPLACE, _PENALTY, _LEAST_DAYS) + first
    for index in proposed[proposed >= len(residuals) - _LATEST_DAYS].tolist():
        start = max(first, index - LEVEL_DAYS)
        before, after = float(np.median(residuals[start:index])), float(np.median(residuals[index:]))
        size = after - before
        if (
            abs(size) < least_size
            or index < 3 * _WANDER_DAYS
            or not _is_abrupt((residuals - before) / size, start, index)
        ):
            continue
        bar = max(least_size, _SIGMAS * _doubt(series, start, index))
        least_days = _LEAST_DAYS if abs(size) >= 2 * bar else _USUAL_DAYS
        if not signal.is_worse(size):
            least_days = _DAYS_FOR_THE_BETTER
        if abs(size) >= bar and len(residuals) - index >= max(
            least_days, _spike_days(residuals[:index] / size)
        ):
            return Step(index, before, after, bar, series.drivers[start:index].mean(axis=0))
    return None


def _is_abrupt(progress: Floats, start: int, index: int) -> bool:
    """`progress` is 0 at the old level and 1 at the new. A drift is half way on both sides of the cut."""
    holds = (progress[-_LEAST_DAYS:] > 0.5).all() and (progress[index:] > 0.5).mean() >= 0.8
    just_before = progress[max(start, index - _USUAL_DAYS) : index]
    return bool(holds and np.median(progress[index : index + _LEAST_DAYS]) - np.median(just_before) >= 0.5)


def _spike_days(past: Floats) -> float:
    """How long a step of 1 must last, in a signal whose single days sometimes go half that way by themselves.

    Spikes come in spells, so two days count as one chance.
    """
    if len(past) <= LEVEL_DAYS:
        return 0.0
    levels = np.median(sliding_window_view(past[:-1], LEVEL_DAYS), axis=1)
    share = float(np.mean(past[LEVEL_DAYS:] - levels > 0.5))
    return (
        min(2 * np.log(_SPIKE_CHANCE) / np.log(min(share, 0.5)), _LATEST_DAYS - _LEAST_DAYS) if share else 0.0
    )


def _doubt(series: Series, first: int, index: int) -> float:
    """The standard deviation that the difference of the two levels would have with no change."""
    days_before, days_after = index - first, len(series.days) - index
    noise = max(series.noise, spread_of_differences(series.residuals[max(index - _SEASON_DAYS, 0) : index]))
    chance = 1.25 * noise * np.sqrt(1 / days_before + 1 / days_after)
    wander = max(chance, spread_of_levels(series.residuals[:index], _WANDER_DAYS))
    # The regression is a straight line, trusted less the further the conditions have moved.
    moved = series.drivers[index:].mean(axis=0) - series.drivers[first:index].mean(axis=0)
    misfit = _SLOPE_DOUBT * float(np.nansum(np.abs(series.slopes * moved)))
    unseen = int(np.diff(series.days[first:]).max())
    needs_ambient = series.used and np.isnan(series.drivers[0, AMBIENT_ROW - POWER_ROW])
    if unseen > _SEASON_DAYS and needs_ambient:
        return np.inf
    return float(np.hypot(wander * np.sqrt(1 + min(unseen - 1, 6 * _SEASON_DAYS) / _SEASON_DAYS), misfit))
