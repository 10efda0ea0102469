"""Turns the steps in one turbine's series into symptoms, and measures those that are open."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from connectors.contract.times import DAY, NEVER
from detectors.peers import circular_means, wrapped
from streams.monitors.alarm_tracker import Symptom
from streams.monitors.performance.anemometer import anemometer_share
from streams.monitors.performance.comparison import Comparison
from streams.monitors.performance.kinds import (
    ANEMOMETER,
    CHANNELS,
    DIRECTION_OFFSET,
    POWER_LOSS,
    reported_size,
)
from streams.monitors.performance.settings import PerformanceSettings
from streams.monitors.performance.state import DIRECTION, POWER, POWER_ALONE, Member
from streams.monitors.performance.steps import MIN_DAYS_BEFORE, Series, Step, latest_step, measure

_ALONE_FACTOR = 2.5
"""Without neighbours, the seasons move the power curve by 5 % either way, so a step must be this much larger."""
_FURTHER_FACTOR = 1.5
"""A further step must be this much larger, so that a slow decline revises its finding and does not replace it."""
_MIN_ANEMOMETER_SHIFT = 2.5
"""In per cent of wind speed. A smaller shift is within the uncertainty of a nacelle anemometer."""
_ANEMOMETER_WAIT = 14 * DAY
"""A fall of the power curve is put down to the anemometer only after this long. One spell of weather can mislead."""
_CAUSE_PERIOD, _CAUSE_INTERVAL = 45 * DAY, 3 * DAY
"""The cause of a fall is weighed again at this interval, while half of the window lies before it."""


@dataclass(frozen=True)
class Search:
    """The search of the turbine in one `row` of the comparison. `neighbours` returns those with no open change."""

    member: Member
    row: int
    comparison: Comparison
    neighbours: Callable[[], Sequence[Member]]
    settings: PerformanceSettings

    def series(self, feature: str) -> Series:
        """Return a series. Directions are cut open far from both their old level and their present one."""
        series = self.comparison.series(self.row, feature)
        if feature != DIRECTION or np.abs(series.values).max(initial=0.0) < 90:
            return series
        symptom = self.member.open_step(DIRECTION)
        old = Step.of(symptom).before if symptom else circular_means(series.values[None, :MIN_DAYS_BEFORE])
        middle = old + wrapped(circular_means(series.values[None, -3:]) - old) / 2
        return series._replace(values=middle + wrapped(series.values - middle))

    def candidate(self, feature: str) -> Symptom | None:
        """Return a symptom, if the kernel method finds a step that is a fault and that no open symptom covers.

        A further step of the same kind is measured from the level before the first, which it then replaces.
        """
        open_steps = self.member.open_steps(feature)
        known = open_steps[-1] if open_steps else None
        feature, since = (known.feature, known.onset) if known else (feature, NEVER)
        min_shift = self._min_shift(feature) * (_FURTHER_FACTOR if known else 1.0)
        found = latest_step(self.series(feature).since(since), min_shift, self.member.level(feature).ignore)
        if found is None:
            return None
        onset, step = found
        kind = self._kind_of(feature, onset, step, since, known.kind if known else POWER_LOSS)
        if kind == POWER_LOSS and step.shift > 0:
            return None
        if known and kind == known.kind:
            first = Step.of(known).before
            total = step.before + step.shift - first
            if abs(total) < min_shift or 0 < total / ((step.before - first) or total) < 1:
                return None  # The known change is ending.
            step = step._replace(before=first, shift=total)
        elif len(open_steps) > 1 or (
            not known and kind == ANEMOMETER and step.shift < 0 and self._age(onset) < _ANEMOMETER_WAIT
        ):
            return None
        symptom = Symptom(CHANNELS[kind], feature, kind, onset, 0.0, 0.0, 0.0, "warning", np.array(step))
        self._set_kind(symptom, kind)
        return symptom

    def follow(self, symptom: Symptom) -> None:
        """Measure an open symptom, and at times weigh its cause again."""
        old, age = Step.of(symptom), self._age(symptom.onset)
        is_due = _ANEMOMETER_WAIT <= age < _CAUSE_PERIOD and age % _CAUSE_INTERVAL == 0
        if is_due and old.shift < 0 and len(self.member.open_steps(symptom.feature)) == 1:
            kind = self._kind_of(symptom.feature, symptom.onset, old, NEVER, symptom.kind)
            is_too_small = (
                kind == ANEMOMETER and reported_size(self.member, kind, old.shift) < _MIN_ANEMOMETER_SHIFT
            )
            if kind != symptom.kind and not is_too_small:
                self._set_kind(symptom, kind)
        step, returned = measure(self.series(symptom.feature), symptom)
        is_same_side = step.shift * old.shift > 0 or symptom.feature == DIRECTION
        still_matters = is_same_side and abs(step.shift) >= self._min_shift(symptom.feature) / 2
        symptom.measure(
            reported_size(self.member, symptom.kind, step.shift), "warning", returned, still_matters
        )
        if symptom.end is None:
            symptom.baseline = np.array(step)

    def _age(self, onset: int) -> int:
        return int(self.comparison.days[-1]) - onset

    def _min_shift(self, feature: str) -> float:
        if feature == DIRECTION:
            return self.settings.min_turn_deg
        return self.settings.min_loss_percent * (_ALONE_FACTOR if feature == POWER_ALONE else 1.0)

    def _kind_of(self, feature: str, onset: int, step: Step, since: int, presumed: str) -> str:
        """Return the kind of a step. For power it is the `presumed` one, unless the days `since` then rule it out."""
        if feature == DIRECTION:
            return DIRECTION_OFFSET
        if feature != POWER or not (
            others := [other for other in self.neighbours() if other is not self.member]
        ):
            return presumed
        days = self.comparison.days[self.comparison.days >= since]
        share, margin = anemometer_share(self.member, others, days, onset, step.shift)
        if presumed == ANEMOMETER:
            return POWER_LOSS if 1 - share > max(0.5, margin) else ANEMOMETER
        return ANEMOMETER if share > max(0.5, margin) else POWER_LOSS

    def _set_kind(self, symptom: Symptom, kind: str) -> None:
        """Give a symptom a kind, and its sizes in the unit of that kind."""
        step = Step.of(symptom)
        symptom.kind, symptom.channel = kind, CHANNELS[kind]
        symptom.size = symptom.peak = reported_size(self.member, kind, step.shift)
        min_size = abs(reported_size(self.member, kind, math.copysign(step.min_shift, step.shift)))
        symptom.min_size = max(min_size, _MIN_ANEMOMETER_SHIFT) if kind == ANEMOMETER else min_size
