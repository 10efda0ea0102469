"""One day's evaluation of a turbine: measure the open symptoms, search for new ones, and report the findings."""

import numpy as np

from connectors.contract.events import Event
from connectors.contract.times import DAY
from detectors.kernel.differences import median
from streams.monitors.alarm_tracker import Alarm, AlarmPolicy, Symptom
from streams.monitors.condition.baselines import departures
from streams.monitors.condition.candidates import DEVELOPING_TIME, Search
from streams.monitors.condition.detection import LEVEL_DAYS
from streams.monitors.condition.features import HIGH_LOAD, LEVEL
from streams.monitors.condition.follow_up import follow
from streams.monitors.condition.input_faults import INPUT_FAULT, explain_by_regressor
from streams.monitors.condition.reports import report
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.condition.severity import is_only_under_load
from streams.monitors.condition.state import ColdState
from streams.monitors.findings import Reporter, is_open

_POLICY = AlarmPolicy(persistence=2, settling_time=90 * DAY)
_SAME_ONSET = 3 * DAY
"""Any signals that change within this time of each other are taken to have one cause."""


class Evaluation:
    """The evaluation, at the time `now`, of the day that began at `day`."""

    def __init__(self, state: ColdState, settings: ConditionSettings, day: int, now: int) -> None:
        self._state, self._settings, self._day, self._now = state, settings, day, now
        self._features = state.history.features(state.frozen_signals())

    def run(self, reporter: Reporter) -> list[Event]:
        """Return the day's events."""
        tracker, events = self._state.tracker, []
        for alarm in tracker.alarms:
            follow(alarm, self._state, self._features, self._settings, self._day)
        candidates = Search(self._state, self._features, self._settings).candidates(self._day)
        for symptom in tracker.confirm(candidates, _POLICY, _is_urgent):
            alarm = tracker.add(symptom, self._belongs_to, self._now)
            if self._now - alarm.raised_at <= _SAME_ONSET and alarm.symptoms[0].kind != INPUT_FAULT:
                self._attribute_to_regressor(alarm, symptom)
        for alarm in tracker.alarms:
            if alarm.symptoms[0].kind == INPUT_FAULT:
                # The signals' levels tell when the fault ends. Their other series stay free for faults of their own.
                alarm.symptoms = [symptom for symptom in alarm.symptoms if symptom.feature == LEVEL]
                for dependent in alarm.symptoms[1:]:
                    dependent.severity = "info"
        for alarm, status in tracker.decide(self._rank, _POLICY, self._now):
            events.append(report(alarm, status, self._features, reporter, self._now))
            if not is_open(status):
                self._state.close(alarm, self._now)
        return events

    def last_residuals(self, feature: str) -> dict[str, tuple[int, float]]:
        """Return each signal's last day with this feature, and its departure from normal on that day.

        Normal is the level before an open symptom or, without one, the median of the last month.
        """
        residuals = {}
        for channel in self._state.history.models[0].signals:
            if series := self._features.series(channel, feature):
                residual = float(series.values[-1]) - median(series.values[-LEVEL_DAYS:])
                for symptom in self._state.tracker.symptoms_of(channel, feature)[:1]:
                    if (sizes := departures(symptom, series)) is not None and not np.isnan(sizes[-1]):
                        residual = float(sizes[-1]) + symptom.before
                residuals[channel] = int(series.times[-1]), residual
        return residuals

    def _attribute_to_regressor(self, alarm: Alarm, symptom: Symptom) -> None:
        """Make a new alarm an input fault if a regressor explains it, or drop it if it is the end of an open one."""
        if not (symptoms := explain_by_regressor(self._features, symptom)):
            return
        leads = (other.symptoms[0] for other in self._state.tracker.alarms)
        is_return = any(
            lead.channel == symptoms[0].channel and lead.size * symptoms[0].size < 0 for lead in leads
        )
        if is_return and alarm.finding is None:
            self._state.tracker.remove(alarm)
        else:
            alarm.symptoms = symptoms

    def _belongs_to(self, symptom: Symptom, alarm: Alarm) -> bool:
        if any((s.channel, s.feature) == (symptom.channel, symptom.feature) for s in alarm.active):
            # A further step is a finding of its own, unless a faulty regressor has just been found to explain it.
            return alarm.finding is None
        for other in alarm.symptoms:
            # A step that a fault under load does not explain is a further step too.
            is_further = (symptom.feature, other.feature, other.end) == (LEVEL, HIGH_LOAD, None)
            is_covered = symptom.severity == "info" or other.severity != "info"
            if other.channel == symptom.channel and is_covered and not is_further:
                return True
            # What changes just after a symptom has ended is the settling after a repair.
            apart = min(abs(time - symptom.onset) for time in (other.onset, other.end) if time is not None)
            is_linked = self._state.history.move_together(other.channel, symptom.channel)
            if apart <= (DEVELOPING_TIME if is_linked else _SAME_ONSET):
                return True
        return False

    def _rank(self, symptom: Symptom) -> tuple[float, ...]:
        """A step leads before a scatter, and the signal that moved most against its variability before the others."""
        series = self._features.series(symptom.channel, LEVEL)
        is_secondary = symptom.feature != LEVEL and not is_only_under_load(symptom, self._features)
        variability = max(series.variability if series else 0.0, 1e-9)
        return symptom.kind == INPUT_FAULT, not is_secondary, abs(symptom.size) / variability


def _is_urgent(candidate: Symptom) -> bool:
    """A warning at high load does not wait, since the next windy day may be weeks away."""
    return candidate.severity == "critical" or (candidate.severity, candidate.feature) == (
        "warning",
        HIGH_LOAD,
    )
