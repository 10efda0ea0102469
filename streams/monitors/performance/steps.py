"""Runs the kernel change-point search on one turbine's series, and measures the steps that it has found."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from connectors.contract.times import DAY
from detectors.arrays import Floats, Ints
from detectors.cusum import start_of_run
from detectors.kernel.cost import LAPLACE
from detectors.kernel.differences import median, robust_sds
from detectors.kernel.search import pelt
from streams.monitors.alarm_tracker import Symptom

MIN_DAYS_BEFORE, MIN_DAYS_AFTER = 12, 6
"""The fewest days with a value on each side of a step. Spells of weather that favour one turbine last some days."""
_LEVEL_DAYS = 30
"""The level before a step is the median of up to this many days."""
_MEASURED_DAYS = 15
"""The size of an open step is the median of up to this many of its latest days."""
_RETURN_DAYS = 9
"""A return towards the old level counts once it has lasted this many days."""
_VARIABILITY_LAG = 5
"""Differences over this many days hold the effect of the weather, and yet few of them span a step."""
_PENALTY = 3.0
_STANDARD_ERRORS = 4.0
"""The penalty for a change point, and the smallest step in standard errors, from `benchmarks.performance_planted
--tuning`. Days are not independent, so the second is more than a normal distribution would ask for."""


class Series(NamedTuple):
    """The start of each day that has a value, and those values."""

    times: Ints
    values: Floats

    def since(self, time: int) -> "Series":
        """Return the days from a time on."""
        first = self.times.searchsorted(time)
        return Series(self.times[first:], self.values[first:])


class Step(NamedTuple):
    """A step of `shift` from the level `before`, in the unit of its series. A symptom keeps it as its `baseline`."""

    before: float
    shift: float
    min_shift: float

    @classmethod
    def of(cls, symptom: Symptom) -> "Step":
        """Return the step of a symptom of power or direction."""
        return cls(*symptom.baseline.tolist())


def latest_step(
    series: Series, min_shift: float, ignore: Callable[[int, int], None]
) -> tuple[int, Step] | None:
    """Return the onset and the figures of the last step that is large enough and still shows.

    A step that only ends a passing spell does not count. `ignore` gets the spell's start and end, since it would look
    like the usual level once the days before it have left the window.
    """
    values = series.values
    if len(values) < MIN_DAYS_BEFORE + MIN_DAYS_AFTER:
        return None
    differences = values[_VARIABILITY_LAG:] - values[:-_VARIABILITY_LAG]
    variability = float(robust_sds(differences[:, None])[0] / np.sqrt(2))
    bandwidth = max(2 * variability, min_shift)
    points = [0, *pelt((values - values[-1]) / bandwidth, LAPLACE, _PENALTY, 3).tolist()]
    for previous, split in reversed([*itertools.pairwise(points)]):
        earlier, later = values[:split][-_LEVEL_DAYS:], values[split:]
        if len(earlier) < MIN_DAYS_BEFORE or len(later) < MIN_DAYS_AFTER:
            continue
        before = median(earlier)
        standard_error = variability * np.sqrt(1 / len(earlier) + 1 / len(later))
        step = Step(before, median(later) - before, float(max(min_shift, _STANDARD_ERRORS * standard_error)))
        if abs(step.shift) < step.min_shift or (median(later[-3:]) - before) / step.shift <= 0.5:
            continue
        if previous and (before + step.shift - median(values[:split])) / step.shift < 1 / 3:
            ignore(int(series.times[previous]), int(series.times[split]))
            break
        return _onset(series.since(int(series.times[split - len(earlier)])), step, bandwidth / 2), step
    return None


def _onset(series: Series, step: Step, variability: float) -> int:
    """Return the median of the likelihood over the days on which the step could have come.

    The likeliest day alone can lie at the far end of a run of ambiguous days, or of calm days without a value. The
    noise is taken to follow Student's t distribution with four degrees of freedom.
    """
    old, new = (
        ((series.values - level) / variability) ** 2 for level in (step.before, step.before + step.shift)
    )
    log_likelihood = np.cumsum(2.5 * np.log((4 + old) / (4 + new))[::-1])[::-1]
    days = np.arange(series.times[0], series.times[-1] + DAY, DAY)
    cumulative = np.cumsum(np.exp(log_likelihood - log_likelihood.max())[series.times.searchsorted(days)])
    return int(days[cumulative.searchsorted(cumulative[-1] / 2)])


def measure(series: Series, symptom: Symptom) -> tuple[Step, int]:
    """Return an open step as it is now, and the day from which the old level is back, should it have gone."""
    step, first = Step.of(symptom), int(series.times.searchsorted(symptom.onset))
    if first >= MIN_DAYS_BEFORE:
        # The group's level can have moved in the whole window since the last run.
        step = step._replace(before=median(series.values[:first][-_LEVEL_DAYS:]))
    if not len(shifts := series.values[first:] - step.before):
        return step, symptom.onset + DAY
    evidence = np.clip(0.5 - shifts / (step.shift or 1.0), -0.5, 0.5)
    returned = start_of_run(evidence)
    if evidence[returned:].sum() > 0:
        # The latest days look like a return. Mixed with the earlier ones, they would give a size that never held.
        shifts = (
            shifts[returned:] if len(shifts) - returned >= _RETURN_DAYS or not returned else shifts[:returned]
        )
    return step._replace(shift=median(shifts[-_MEASURED_DAYS:])), int(series.times[first + returned])
