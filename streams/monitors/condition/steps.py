"""Finds the next step in a signal: the kernel search proposes, and the signal's own wander disposes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors.arrays import Floats
from detectors.kernel.cost import LAPLACE
from detectors.kernel.differences import median, sd_from_differences, sd_of_level_shifts
from detectors.kernel.search import pelt
from streams.monitors.condition.series import Series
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
_SLOPE_DOUBT = 0.1
_SEASON_DAYS = 30
_DAYS_FOR_THE_BETTER = 8
_VERY_LARGE = 6.0
_NEARER_NEW = 0.6
_SPIKE_CHANCE = 1e-3


@dataclass(frozen=True)
class Step:
    """`bar` is the size that it had to reach; `conditions` are the drivers' means before it."""

    index: int
    before: float
    after: float
    bar: float
    conditions: Floats


class Bar(NamedTuple):
    """A change must reach both the `least` size and so many `sigmas` of its signal's own wander."""

    least: float
    sigmas: float


def next_step(
    series: Series, sharpened: Series | None, since_day: int, signal: Signal, bar: Bar
) -> Step | None:
    """A step that shows plainly, or one that shows beside the siblings and that this signal made itself."""
    if sharpened and (step := _step_in(sharpened, since_day, signal, bar)):
        index = series.index_of(int(sharpened.days[step.index]))
        start, before, after = _levels(series, series.index_of(since_day), index)
        own, size, doubt = after - before, step.after - step.before, _doubt(series, start, index)
        if own / size >= 0.5 and abs(own) >= min(bar.least, abs(size) / 1.5) and np.isfinite(doubt):
            size = min(max(size, own - doubt), own + doubt)
            return Step(index, before, before + size, step.bar, series.drivers[start:index].mean(axis=0))
    return _step_in(series, since_day, signal, bar)


def _step_in(series: Series, since_day: int, signal: Signal, bar: Bar) -> Step | None:
    """The earliest step after `since_day` that is large, abrupt, and has outlasted the signal's usual spikes."""
    residuals = series.residuals
    first = max(series.index_of(since_day), len(residuals) - _SEARCHED_DAYS)
    if len(residuals) - first < 2 * _LEAST_DAYS or np.ptp(residuals[first:]) < bar.least:
        return None
    window = residuals[first:] - residuals[-1]
    bandwidth = max(_BANDWIDTH_IN_NOISE * series.noise, bar.least / 2)
    proposed = pelt(window / bandwidth, LAPLACE, _PENALTY, _LEAST_DAYS) + first
    if (np.abs(window[-2:] - window[-3]) >= _VERY_LARGE * bar.least).all():
        proposed = np.append(proposed, len(residuals) - 2)
    for index in proposed[proposed >= len(residuals) - _LATEST_DAYS].tolist():
        start, before, after = _levels(series, first, index)
        if abs(after - before) < bar.least or index < 3 * _WANDER_DAYS:
            continue
        # The kernel takes a spell of spikes just before a step for its beginning.
        against = np.clip(_NEARER_NEW - (residuals[index:-2] - before) / (after - before), -0.4, 0.6)
        index += int(np.argmax(np.r_[0, np.cumsum(against)]))
        start, before, after = _levels(series, first, index)
        size = after - before
        needed = max(bar.least, bar.sigmas * _doubt(series, start, index))
        if abs(size) < needed or not _is_abrupt((residuals - before) / size, first, index):
            continue
        least_days = max(_LEAST_DAYS, _USUAL_DAYS * needed / abs(size))
        if abs(size) >= max(3 * needed, _VERY_LARGE * bar.least):
            least_days = 2
        if not signal.is_worse(size):
            least_days = _DAYS_FOR_THE_BETTER
        if len(residuals) - index >= max(least_days, _spike_days(residuals[:index] / size)):
            return Step(index, before, after, needed, series.drivers[start:index].mean(axis=0))
    return None


def _levels(series: Series, first: int, index: int) -> tuple[int, float, float]:
    """Where the earlier level starts, and the two levels. Days before a long gap count only for want of others."""
    lately = series.index_of(int(series.days[index]) - _SEASON_DAYS)
    start = max(first, index - LEVEL_DAYS, lately if index - lately >= _USUAL_DAYS else 0)
    return start, median(series.residuals[start:index]), median(series.residuals[index:])


def _is_abrupt(progress: Floats, first: int, index: int) -> bool:
    """`progress` is 0 at the old level and 1 at the new. A drift is half way on both sides of the cut."""
    holds = (progress[index:][-_LEAST_DAYS:] > 0.5).all() and (progress[index:] > 0.5).mean() >= 0.8
    just_before = progress[max(first, index - _USUAL_DAYS) : index]
    if not holds or median(progress[index : index + _USUAL_DAYS]) - median(just_before) < 0.5:
        return False
    days = np.arange(max(first, index - 2 * LEVEL_DAYS), len(progress))
    seen = np.clip(progress[days], -1, 2)
    return bool(np.corrcoef(seen, days >= index)[0, 1] > np.corrcoef(seen, days)[0, 1])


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
    noise = max(series.noise, sd_from_differences(series.residuals[max(index - _SEASON_DAYS, 0) : index]))
    chance = 1.25 * noise * np.sqrt(1 / days_before + 1 / days_after)
    wander = max(chance, sd_of_level_shifts(series.residuals[:index], _WANDER_DAYS))
    # The regression is a straight line, trusted less the further the conditions have moved.
    moved = series.drivers[index:].mean(axis=0) - series.drivers[first:index].mean(axis=0)
    misfit = _SLOPE_DOUBT * series.swing(moved)
    unseen = int(np.diff(series.days[first:]).max())
    if unseen > _SEASON_DAYS and series.lacks_ambient:
        return np.inf
    return float(np.hypot(wander * np.sqrt(1 + min(unseen - 1, 6 * _SEASON_DAYS) / _SEASON_DAYS), misfit))
