"""Turns the ensemble's classes for one group of sensors into alarms.

The ensemble names each fault, and the rules here delay or drop its classes. They also decide two things themselves:
faulty patterns that keep coming without a lasting class are raised as `unknown`, and a new fault ends an earlier one
that would otherwise still show in the pattern.
"""

from collections.abc import Iterator
from typing import Any

import msgspec

from connectors.contract.events import Status
from connectors.contract.times import NEVER, SECOND
from detectors.three_phase.features import FEATURES
from detectors.three_phase.state import AMPS
from streams.monitors.alarm_tracker import Alarm, AlarmPolicy, AlarmTracker, Symptom, unranked
from streams.monitors.generator.classes import DEAD, GROUPS, HEALTHY, OFFSET, UNKNOWN, FaultClass
from streams.monitors.generator.clearing import Clearing
from streams.monitors.generator.diagnosis import SIZE, Diagnosis, class_of

MIN_RUNS = 3
"""The number of patterns in a row that must have the same class before a finding is raised."""
_RUNS_TO_CHANGE = 10
"""The same, to add to a finding that is open."""
_MIN_UNEXPLAINED = 20
"""The number of faulty patterns, less the healthy ones between them, that an unknown fault needs."""
_NETWORK_FAULT = 175_000
"""How long any fault but an offset must last, in microseconds. An earth fault can look like a wrong gain, and the
network's protection clears one within 150 ms."""
_LONG_WAIT = SECOND
"""How long a fault must last to be reported as unknown, or as an offset in one of only two current sensors. A fault
that is back within this time is intermittent."""
_SAME_CHANGE = 300_000
"""Two diagnoses whose onsets are closer than this, in microseconds, are of the same change."""
_MIN_UNDECAYED = 0.85
"""Without their sum, an offset of the currents must keep this part of its size. A real direct current dies away."""
_MAX_DEAD_MOTION = 0.15
"""Without the sum, this is the limit on the feature `motion` of a dead sensor: about 2 % of the other's amplitude."""


class GroupAlarms(msgspec.Struct, array_like=True):
    """The alarms of one group.

    `largest` is the largest size of the excursion that began at `largest_onset`. `unexplained` counts the faulty
    patterns without a finding from `unexplained_since` to `unexplained_until`. `ended` maps a channel to the end of
    its last finding.
    """

    tracker: AlarmTracker = msgspec.field(default_factory=AlarmTracker)
    clearing: Clearing = msgspec.field(default_factory=Clearing)
    largest: float = 0.0
    largest_onset: int = 0
    unexplained: int = 0
    unexplained_since: int = NEVER
    unexplained_until: int = NEVER
    ended: dict[str, int] = {}

    def diagnose(self, diagnosis: Diagnosis, level: float, now: int) -> Iterator[tuple[Alarm, Status]]:
        """Take the class of one pattern and the residual's level, and yield the alarms that need an event."""
        found, tracker, onset = diagnosis.found, self.tracker, int(diagnosis.record["onset"])
        is_young = now - onset < _NETWORK_FAULT
        self.largest = max(diagnosis.size, 0.0 if is_young or onset != self.largest_onset else self.largest)
        self.largest_onset = onset
        symptom = None if found == HEALTHY else diagnosis.symptom(found)
        symptom = symptom if symptom and abs(symptom.size) >= symptom.min_size else None
        known = [other for other in tracker.active if class_of(other) == found]
        if known and symptom and not is_young:
            known[0].measure(symptom.size, symptom.severity, now, still_matters=True)
            known[0].baseline = symptom.baseline
        candidates = (
            [symptom] if symptom and not known and level > 1 and self._adds_to_findings(diagnosis) else []
        )
        policy, earlier_runs = AlarmPolicy(_RUNS_TO_CHANGE if tracker.alarms else MIN_RUNS, 0), tracker.runs
        for confirmed in tracker.confirm(candidates, policy):
            if self._has_lasted(confirmed, diagnosis.record, now):
                self._add(confirmed, now)
            else:
                tracker.runs = earlier_runs
        if not tracker.alarms and diagnosis.record["missing"] < 0:
            self._count_unexplained(diagnosis, bool(symptom) and level > 1, now)
        return tracker.decide(unranked, policy, now)

    def _count_unexplained(self, diagnosis: Diagnosis, is_faulty: bool, now: int) -> None:
        """Raise an unknown fault if the patterns keep being faulty, and no class lasts. They may come in bursts."""
        if now - self.unexplained_until > _LONG_WAIT or not self.unexplained:
            self.unexplained, self.unexplained_since = 0, int(diagnosis.record["onset"])
        self.unexplained = min(max(self.unexplained + (1 if is_faulty else -1), 0), 2 * _MIN_UNEXPLAINED)
        self.unexplained_until = now
        if is_faulty and self.unexplained >= _MIN_UNEXPLAINED and now - self.unexplained_since >= _LONG_WAIT:
            symptom = diagnosis.symptom(FaultClass(GROUPS[diagnosis.record["group"]], UNKNOWN))
            symptom.onset = self.unexplained_since
            self._add(symptom, now)

    def _adds_to_findings(self, diagnosis: Diagnosis) -> bool:
        """Whether a class says more than the open findings do, which stand until the residual is normal again."""
        found, active = diagnosis.found, [class_of(symptom) for symptom in self.tracker.active]
        if diagnosis.record["missing"] >= 0:
            # Without the sum, only an offset or a reading that has wholly stopped can be told from a network fault.
            motion = diagnosis.patterns.table[diagnosis.row, FEATURES.index("motion_a") + (found.phase or 0)]
            return not active and (
                found.fault == OFFSET or (found.fault == DEAD and motion < _MAX_DEAD_MOTION)
            )
        if found.phase is None:
            return found.fault != UNKNOWN and all(other.fault == UNKNOWN for other in active)
        # While a rotor current stands still, any error of gain looks like an offset.
        return found.fault != OFFSET or not any(
            other.channel == found.channel and other.fault != UNKNOWN and diagnosis.record["group"] > AMPS
            for other in active
        )

    def _has_lasted(self, symptom: Symptom, record: Any, now: int) -> bool:
        if symptom.feature != OFFSET:
            return now - symptom.onset >= _NETWORK_FAULT
        if record["missing"] < 0 or record["group"] != AMPS:
            return True
        return now - symptom.onset >= _LONG_WAIT and abs(symptom.size) >= _MIN_UNDECAYED * self.largest

    def _add(self, symptom: Symptom, now: int) -> None:
        """Raise an alarm for a symptom, or let it replace the earlier diagnosis of the same sensor or change."""

        def replaces(new: Symptom, alarm: Alarm) -> bool:
            old = alarm.symptoms[0]
            if alarm.finding and alarm.finding.status == "settled":
                return False  # An accepted alarm sends no more events, so another fault needs its own.
            is_same_change = new.onset - old.onset < _SAME_CHANGE and now - old.onset < 2 * _LONG_WAIT
            return new.channel == old.channel or old.feature == UNKNOWN or is_same_change

        alarm = self.tracker.add(symptom, replaces, now)
        if (
            self.tracker.alarms[0] is not alarm
            and symptom.onset - self.tracker.active[0].onset < _SAME_CHANGE
        ):
            symptom.onset = now - _LONG_WAIT  # The level has not changed, so only the diagnosis dates this.
        alarm.symptoms, alarm.reported_channels, self.unexplained = [symptom], 0, 0
        self.clearing.is_intermittent |= symptom.onset - self.ended.get(symptom.channel, NEVER) < _LONG_WAIT
        # Another fault of about this size would show in the pattern, if it were still there.
        for other in self.tracker.active:
            if other is not symptom and symptom.baseline[SIZE] < 2 * other.baseline[SIZE]:
                other.end = symptom.onset

    def watch(self, summary: Any, now: int) -> Iterator[tuple[Alarm, Status]]:
        """Take one step's `SUMMARY` record while an alarm is open, and yield the alarms that have cleared."""
        active = self.tracker.active
        if end := self.clearing.end_of(active, summary, now):
            for symptom in active:
                symptom.end = self.ended[symptom.channel] = end
            self.clearing, self.tracker.runs = Clearing(), {}
            yield from self.tracker.decide(unranked, AlarmPolicy(MIN_RUNS, 0), now)
