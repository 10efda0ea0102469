"""Runs the kernel change-point search on one series, and describes the changes that it finds."""

from typing import NamedTuple

import numpy as np

from connectors.contract.times import DAY
from detectors.arrays import Floats, Ints, compiled
from detectors.kernel.cost import LAPLACE
from detectors.kernel.differences import median
from detectors.kernel.ramp import ramp_start
from detectors.kernel.search import pelt
from streams.monitors.condition.features import HIGH_LOAD, LEVEL, SCATTERS, Series

SEARCHED_DAYS = 60
"""The daily search covers this many days. A longer one would find the small shifts that every season brings."""
LEVEL_DAYS = SEARCHED_DAYS // 2
"""A level is the median of up to this many days."""
MIN_DAYS = {LEVEL: 4, HIGH_LOAD: 4, **dict.fromkeys(SCATTERS, 12)}
"""The fewest days that make a change. One spike raises the scatter for seven days, which must not count."""

_MODEL_ERROR = 0.05
"""The model may be wrong by this share of what it predicts a change of conditions to do."""
_SEASON_TIME = 12 * DAY
"""Without an ambient temperature, the season may move a signal by its smallest step in this time."""


class Detector(NamedTuple):
    """The search's settings for one signal: the penalty for a change point, and the smallest change in its unit."""

    penalty: float
    min_step: float

    def change_points(self, values: Floats, variability: float) -> Ints:
        """Return the change points of the kernel method, with the Laplace kernel and segments of three days or more."""
        bandwidth = max(2 * variability, self.min_step)
        return pelt((values - values[-1]) / bandwidth, LAPLACE, self.penalty, 3)

    def min_size(self, variability: float) -> float:
        """Return the smallest change that counts in steady conditions."""
        return max(min_multiple(self.penalty) * variability, self.min_step)


def min_multiple(penalty: float) -> float:
    """Return the smallest change that counts, as a multiple of the variability.

    The Laplace kernel's cost is bounded, so the penalty alone would set only how long a change must last.
    """
    return float(1.3 * penalty**0.5)


class Change(NamedTuple):
    """A change in a series at the time `onset`, from the level `before`, which held in `conditions`."""

    kind: str
    onset: int
    before: float
    size: float
    min_size: float
    conditions: Floats


def describe(series: Series, feature: str, earlier: Ints, later: Ints, detector: Detector) -> Change:
    """Describe the change between two runs of days, which are given by their indices.

    A step must exceed its uncertainty too, which comes from the model and from the scatter of the later days.
    """
    earlier, onset = earlier[-LEVEL_DAYS:], int(series.times[later[0]])
    before, after = median(series.values[earlier]), median(series.values[later])
    conditions, min_size = series.conditions(earlier), detector.min_size(series.variability)
    if feature in SCATTERS:
        min_size = max(1.5 * detector.min_step, min_size, min(before, after))
        return Change("scatter", onset, before, after - before, min_size, conditions)
    min_size += _MODEL_ERROR * abs(series.expected(series.conditions(later)) - series.expected(conditions))
    # This is about one standard error of their mean.
    min_size += 2 * median(np.abs(series.values[later] - after)) / len(later) ** 0.5
    if series.residuals.model.is_seasonal:
        min_size += (
            detector.min_step * (series.times[later].mean() - series.times[earlier].mean()) / _SEASON_TIME
        )
    return Change("step", onset, before, after - before, float(min_size), conditions)


def is_gradual(values: Floats, change_point: int) -> bool:
    """Whether a ramp of three weeks or more fits these days better than a step."""
    return ramp_start(values, change_point, 21) >= 0


def latest_change(series: Series, feature: str, days: Ints, detector: Detector) -> Change | None:
    """Return the last change among the most recent of `days` that is large enough, and that still shows today.

    A change that is part of a drift is left to `latest_drift`.
    """
    days = days[-SEARCHED_DAYS:]
    if len(days) <= MIN_DAYS[feature]:
        return None
    points = detector.change_points(values := series.values[days], series.variability)
    for split in points[::-1].tolist():
        # Days at high load can span seasons, so the search is limited in time as well.
        if split < 10 or series.times[-1] - series.times[days[split]] > SEARCHED_DAYS * DAY:
            break
        size = median(values[split:]) - median(values[:split][-LEVEL_DAYS:])
        if len(days) - split < MIN_DAYS[feature] or abs(size) < detector.min_size(series.variability):
            continue
        change = describe(series, feature, days[:split], days[split:], detector)
        is_present = abs(change.size) >= change.min_size and (values[-1] - change.before) / change.size > 0.5
        if is_present and (feature in SCATTERS or not is_gradual(values, split)):
            return change
    return None


def latest_drift(series: Series, days: Ints, detector: Detector) -> Change | None:
    """Return a gradual change over all of `days`, from a search of their weekly medians.

    It must be twice as large as a step, since the model's own errors come and go with the seasons.
    """
    if len(days) < SEARCHED_DAYS:
        return None
    weeks = days[len(days) % 7 :].reshape(-1, 7)
    levels = np.sort(series.values[weeks], axis=1)[:, 3].copy()
    if np.ptp(levels) < 2 * detector.min_size(series.variability):
        return None
    points = detector.change_points(levels, series.variability)
    if not len(points) or (start := ramp_start(levels, int(points[-1]), 6)) < 0:
        return None
    change = describe(series, LEVEL, weeks[: max(start, 2) + 1].ravel(), days[-LEVEL_DAYS // 2 :], detector)
    return change._replace(
        kind="drift", onset=int(series.times[weeks[start, 3]]), min_size=2 * change.min_size
    )


@compiled
def recent_departures(table: Floats, recent_days: int) -> Floats:
    """Return how far each column's most recent values lie above the rest of its searched days."""
    result = np.zeros(table.shape[1])
    for column in range(table.shape[1]):
        count, recent, earlier = 0, 0.0, 0.0
        for value in table[::-1, column]:
            if count == SEARCHED_DAYS:
                break
            if np.isfinite(value):
                count += 1
                recent += value * (count <= recent_days)
                earlier += value * (count > recent_days)
        if count > recent_days:
            result[column] = recent / recent_days - earlier / (count - recent_days)
    return result
