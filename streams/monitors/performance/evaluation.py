"""One closed day's evaluation of a turbine: measure its open symptoms, search for new ones, and report."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from connectors.contract.events import Event
from connectors.contract.times import DAY, NEVER
from detectors.kernel.differences import median
from detectors.peers import circular_means, wrapped
from streams.monitors.alarm_tracker import Alarm, AlarmPolicy, Symptom
from streams.monitors.condition.signals import Signal
from streams.monitors.findings import Reporter, is_open, rounded
from streams.monitors.performance.anemometer import is_anemometer
from streams.monitors.performance.comparison import Comparison
from streams.monitors.performance.heat import hot_components
from streams.monitors.performance.kinds import (
    ANEMOMETER,
    CHANNELS,
    DIRECTION_OFFSET,
    POWER_LOSS,
    reported_size,
)
from streams.monitors.performance.reports import curve_between, report
from streams.monitors.performance.settings import PerformanceSettings
from streams.monitors.performance.state import DIRECTION, HEAT, POWER, POWER_ALONE, Member
from streams.monitors.performance.steps import MIN_DAYS_BEFORE, Series, Step, latest_step, measure

_POLICY = AlarmPolicy(persistence=2, settling_time=-NEVER)
"""A component that stays hot is no new normal, so its `info` finding never settles by itself."""
_ALONE_FACTOR = 2.5
"""Without neighbours, the seasons move the power curve by 5 % either way, so a step must be this much larger."""
_MIN_ANEMOMETER_SHIFT = 2.5
"""In per cent of wind speed. A smaller shift is within the uncertainty of a nacelle anemometer."""
_CAUSE_PERIOD, _CAUSE_INTERVAL = 45 * DAY, 3 * DAY
"""The cause of a change of power is weighed again at this interval, while half of the window lies before it."""
_FIGURE_DAYS = 10


@dataclass(frozen=True)
class Evaluation:
    """The evaluation of the turbine in one `row` of the comparison. `neighbours` returns those with no open change."""

    member: Member
    row: int
    comparison: Comparison
    neighbours: Callable[[], Sequence[Member]]
    settings: PerformanceSettings

    def run(self, reporter: Reporter, now: int) -> list[Event]:
        """Return the day's events."""
        member, tracker = self.member, self.member.tracker
        candidates = hot_components(member, self.settings.min_excess_k)
        for feature in (self.comparison.power_feature, DIRECTION):
            if symptom := member.open_step(feature):
                self._follow(symptom)
            if candidate := self._search(feature, symptom):
                candidates.append(candidate)
            self._note_figure(feature)
        for symptom in tracker.confirm(candidates, _POLICY, lambda _: False):
            if symptom.feature in (POWER, POWER_ALONE):
                if superseded := member.open_step(POWER):
                    superseded.end, superseded.outcome = symptom.onset, "settled"
                member.curve_before = curve_between(
                    member, self.comparison, self.row, symptom, is_after=False
                )
            tracker.add(symptom, _belongs_to, now)
        decisions = [*tracker.decide(lambda symptom: (abs(symptom.size),), _POLICY, now)]
        for alarm in tracker.alarms:
            has_new_cause = alarm.finding and alarm.finding.kind != alarm.symptoms[0].kind
            if has_new_cause and not any(alarm is decided for decided, _ in decisions):
                decisions.append((alarm, "revised"))
        events = [
            report(alarm, status, member, self.comparison, self.row, reporter, now)
            for alarm, status in decisions
        ]
        for alarm, status in decisions:
            if not is_open(status):
                close(member, alarm)
        return events

    def _series(self, feature: str) -> Series:
        """Return a series. Directions are cut open far from both their old level and their present one."""
        series = self.comparison.series(self.row, feature)
        if feature != DIRECTION or np.abs(series.values).max(initial=0.0) < 90:
            return series
        symptom = self.member.open_step(DIRECTION)
        old = Step.of(symptom).before if symptom else circular_means(series.values[None, :MIN_DAYS_BEFORE])
        middle = old + wrapped(circular_means(series.values[None, -3:]) - old) / 2
        return series._replace(values=middle + wrapped(series.values - middle))

    def _search(self, feature: str, known: Symptom | None) -> Symptom | None:
        """Return a candidate, if the kernel method finds a step that is a fault.

        A further step revises the `known` symptom. Only a changed anemometer is searched behind, lest it hide a loss.
        """
        series = self._series(feature)
        if known:
            if known.kind != ANEMOMETER or known.end is not None:
                return None
            series = series.since(known.onset)
        if (found := latest_step(series, self._min_shift(feature))) is None:
            return None
        onset, step = found
        kind = DIRECTION_OFFSET if feature == DIRECTION else POWER_LOSS
        symptom = Symptom(CHANNELS[kind], feature, kind, onset, 0.0, 0.0, 0.0, "warning", np.array(step))
        self._weigh_cause(symptom, known.onset if known else NEVER)
        if known and (symptom.kind == ANEMOMETER or _undoes(step, Step.of(known))):
            return None
        symptom.size = reported_size(self.member, symptom.kind, step.shift)
        return None if symptom.kind == POWER_LOSS and step.shift > 0 else self._with_min_size(symptom)

    def _min_shift(self, feature: str) -> float:
        if feature == DIRECTION:
            return self.settings.min_turn_deg
        return self.settings.min_loss_percent * (_ALONE_FACTOR if feature == POWER_ALONE else 1.0)

    def _with_min_size(self, symptom: Symptom) -> Symptom:
        step = Step.of(symptom)
        symptom.min_size = abs(
            reported_size(self.member, symptom.kind, math.copysign(step.min_shift, step.shift))
        )
        if symptom.kind == ANEMOMETER:
            symptom.min_size = max(symptom.min_size, _MIN_ANEMOMETER_SHIFT)
        return symptom

    def _weigh_cause(self, symptom: Symptom, since: int = NEVER) -> None:
        """Set the kind of a change of power, if there are neighbours to ask, by the days `since` a time."""
        if symptom.feature == POWER and (others := [m for m in self.neighbours() if m is not self.member]):
            shift, days = Step.of(symptom).shift, self.comparison.days[self.comparison.days >= since]
            is_sensor = is_anemometer(
                self.member, others, days, symptom.onset, shift, symptom.kind == ANEMOMETER
            )
            symptom.kind = ANEMOMETER if is_sensor else POWER_LOSS
            symptom.channel = CHANNELS[symptom.kind]

    def _follow(self, symptom: Symptom) -> None:
        age, kind = int(self.comparison.days[-1]) - symptom.onset, symptom.kind
        old = Step.of(symptom)
        if age < _CAUSE_PERIOD and age % _CAUSE_INTERVAL == 0 and old.shift < 0:
            self._weigh_cause(symptom)
        if symptom.kind != kind:
            symptom.size = symptom.peak = reported_size(self.member, symptom.kind, old.shift)
            self._with_min_size(symptom)
        step, returned = measure(self._series(symptom.feature), symptom)
        is_same_side = step.shift * old.shift > 0 or symptom.feature == DIRECTION
        still_matters = is_same_side and abs(step.shift) >= self._min_shift(symptom.feature) / 2
        symptom.measure(
            reported_size(self.member, symptom.kind, step.shift), "warning", returned, still_matters
        )
        if symptom.end is None:
            symptom.baseline = np.array(step)

    def _note_figure(self, feature: str) -> None:
        """Keep the last days' departure from the turbine's usual level, for its status."""
        values, symptom = self._series(feature).values, self.member.open_step(feature)
        name, kind, unit = (
            (DIRECTION, DIRECTION_OFFSET, "°") if feature == DIRECTION else (POWER, POWER_LOSS, "%")
        )
        if len(values) >= MIN_DAYS_BEFORE:
            shift = Step.of(symptom).shift if symptom else median(values[-_FIGURE_DAYS:]) - median(values)
            self.member.figures[name] = rounded(round(reported_size(self.member, kind, shift), 1)), unit
        else:
            self.member.figures.pop(name, None)


def _undoes(step: Step, earlier: Step) -> bool:
    """Whether a step goes back to about the level before an earlier one."""
    return abs(step.before + step.shift - earlier.before) < abs(step.before - earlier.before) / 2


def _belongs_to(symptom: Symptom, alarm: Alarm) -> bool:
    """The hot sensors of one component, such as a generator's three phases, are one finding."""
    lead = alarm.symptoms[0]
    are_hot = symptom.feature == lead.feature == HEAT
    return are_hot and Signal(symptom.channel).component == Signal(lead.channel).component


def close(member: Member, alarm: Alarm) -> None:
    """Keep the search from finding a closed alarm again. A change that has not ended is the new normal."""
    for symptom in alarm.symptoms:
        if symptom.feature == HEAT:
            member.first_excess[symptom.channel] = 0.0
        elif symptom.end is None or symptom.outcome == "settled":
            member.level(symptom.feature).ignore(NEVER, symptom.onset)
            member.level(symptom.feature).offset += Step.of(symptom).shift
        else:
            member.level(symptom.feature).ignore(symptom.onset, symptom.end)
