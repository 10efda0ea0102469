"""Turns the ensemble's classes for one group of sensors into alarms. The rules here only delay or drop a class."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np

from connectors.contract.events import Severity, Status
from connectors.contract.times import SECOND
from detectors.three_phase.excursions import MIN_GAIN_ERROR, QUIET_LEVEL
from detectors.three_phase.features import FEATURES, Patterns
from detectors.three_phase.state import AMPS, STEP
from streams.monitors.alarm_tracker import Alarm, AlarmPolicy, AlarmTracker, Symptom
from streams.monitors.generator.classes import (
    BUILT_IN_FAULTS,
    DEAD,
    GAIN,
    HEALTHY,
    OFFSET,
    REVERSED,
    UNKNOWN,
    FaultClass,
)

MIN_RUNS = 3
"""The number of patterns in a row that must have the same class before a finding is raised."""
_RUNS_TO_CHANGE = 10
"""The same, to give up on naming a fault or to add to a finding that is open."""
_NETWORK_FAULT = 175_000
"""How long any fault but an offset must last, in microseconds. An earth fault can look like a wrong gain, and the
network's protection clears one within 150 ms."""
_LONG_WAIT = SECOND
"""How long a fault must last to be reported as unknown, or as an offset in one of only two current sensors."""
_SAME_CHANGE = 300_000
"""Two diagnoses whose onsets are closer than this, in microseconds, are of the same change."""
_MIN_UNDECAYED = 0.85
"""Without their sum, an offset of the currents must keep this part of its size. A real direct current dies away."""
_MAX_DEAD_MOTION = 0.02
"""Without the sum, a dead sensor's reading must move by less than this part of the other's."""
_CRITICAL = 0.2
"""An offset or other error is critical from this fraction of the peak, and a wrong gain from twice this error."""
_STEPS_TO_CLEAR, _STEPS_TO_CLEAR_OTHER, _STEPS_TO_CLEAR_FADED = 10, 100, 6000
"""The quiet steps that clear a built-in fault, any other fault, and an offset that has faded. The last may be a wrong
gain that passes through zero with a slow rotor current."""
_ABRUPT_STEPS = 4
"""A residual that falls from its threshold to quiet within this many steps has not faded."""

PEAK, AMPLITUDE, READING = range(3)
"""The entries of a symptom's `baseline`: the group's peak and amplitude, and the mean reading of the sensor."""


class Diagnosis(NamedTuple):
    """The class of one pattern, with its `POOLED` record and its row in `patterns`."""

    found: FaultClass
    record: Any
    patterns: Patterns
    row: int

    def symptom(self, fault_class: FaultClass, amplitude: float) -> Symptom:
        """Measure a fault of this class: an offset or other error in the sensor's unit, or an error of gain."""
        (channel, fault), phase, peak = fault_class, fault_class.phase, float(self.record["peak"])
        before, min_size, critical_size = 0.0, float(self.record["threshold"]), _CRITICAL * peak
        if fault in (GAIN, DEAD, REVERSED) and phase is not None:
            before, min_size, critical_size = 1.0, MIN_GAIN_ERROR, 2 * _CRITICAL
            size = {DEAD: 0.0, REVERSED: -1.0}.get(fault, self.patterns.gains[self.row, phase]) - 1
        elif fault == OFFSET:
            # The sum carries an offset that is common to the group three times.
            sensors = 3 if phase is None else 1
            size, min_size = self.patterns.offsets[self.row, phase or 0] / sensors, min_size / sensors
        else:
            size = self.patterns.sizes[self.row]
        severity: Severity = "critical" if abs(size) >= critical_size else "warning"
        baseline = np.array([peak, amplitude, self.patterns.readings[self.row, phase or 0]])
        onset = int(self.record["onset"])
        return Symptom(
            channel, fault, "sensor-fault", onset, before, float(size), min_size, severity, baseline
        )


def class_of(symptom: Symptom) -> FaultClass:
    """Return the class of a symptom."""
    return FaultClass(symptom.channel, symptom.feature)


class GroupAlarms(msgspec.Struct, array_like=True):
    """The alarms of one group.

    `quiet_since` is the time at which the residual last became normal, and `quiet_steps` counts the steps since then
    in which the faults would have shown. `falling_steps` counts those between the threshold and quiet. `largest` is
    the largest size of the excursion that began at `largest_onset`.
    """

    tracker: AlarmTracker = msgspec.field(default_factory=AlarmTracker)
    quiet_since: int | None = None
    quiet_steps: int = 0
    falling_steps: int = 0
    largest: float = 0.0
    largest_onset: int = 0

    def diagnose(self, diagnosis: Diagnosis, summary: Any, now: int) -> Iterator[tuple[Alarm, Status]]:
        """Take the class of one pattern, and yield the alarms that need an event."""
        found, tracker, amplitude = diagnosis.found, self.tracker, float(summary["amplitude"])
        candidates, is_open = [], bool(tracker.alarms)
        onset, size = int(diagnosis.record["onset"]), float(diagnosis.patterns.sizes[diagnosis.row])
        is_young = now - onset < _NETWORK_FAULT
        self.largest = size if is_young or onset != self.largest_onset else max(self.largest, size)
        self.largest_onset = onset
        known = [symptom for symptom in tracker.active if class_of(symptom) == found]
        if known and not is_young:
            again = diagnosis.symptom(found, amplitude)
            if abs(again.size) >= again.min_size:
                known[0].measure(again.size, again.severity, now, still_matters=True)
        elif not known and found != HEALTHY and summary["level"] > 1 and self._is_news(diagnosis):
            candidates = [diagnosis.symptom(found, amplitude)]
        runs = _RUNS_TO_CHANGE if is_open or found.fault == UNKNOWN else MIN_RUNS
        policy, earlier_runs = AlarmPolicy(runs, 0), tracker.runs
        has_lasted = candidates and self._has_lasted(candidates[0], diagnosis.record, now)
        for symptom in tracker.confirm(candidates, policy, lambda _: False):
            if has_lasted:
                self._add(symptom, now)
            else:
                tracker.runs = earlier_runs
        return tracker.decide(lambda symptom: (symptom.onset,), policy, now)

    def _is_news(self, diagnosis: Diagnosis) -> bool:
        """Whether a class says more than the open findings do, which stand until the residual is normal again."""
        found, active = diagnosis.found, [class_of(symptom) for symptom in self.tracker.active]
        if diagnosis.record["missing"] >= 0:
            # Without the sum, only an offset or a reading that has wholly stopped can be told from a network fault.
            motion = diagnosis.patterns.table[diagnosis.row, FEATURES.index("motion_a") + (found.phase or 0)]
            return not active and (
                found.fault == OFFSET or (found.fault == DEAD and motion < _MAX_DEAD_MOTION)
            )
        if found.phase is None:
            return all(other.fault == UNKNOWN for other in active)
        # While a rotor current stands still, any error of gain looks like an offset.
        return found.fault != OFFSET or not any(
            other.channel == found.channel and other.fault != UNKNOWN and diagnosis.record["group"] > AMPS
            for other in active
        )

    def _has_lasted(self, symptom: Symptom, record: Any, now: int) -> bool:
        age = now - symptom.onset
        if symptom.feature != OFFSET:
            return age >= (_LONG_WAIT if symptom.feature == UNKNOWN else _NETWORK_FAULT)
        if record["missing"] < 0 or record["group"] != AMPS:
            return True
        return age >= _LONG_WAIT and abs(symptom.size) >= _MIN_UNDECAYED * self.largest

    def _add(self, symptom: Symptom, now: int) -> None:
        """Raise an alarm for a symptom, or let it replace the earlier diagnosis of the same sensor or change."""

        def replaces(new: Symptom, alarm: Alarm) -> bool:
            old = alarm.symptoms[0]
            return (
                new.channel == old.channel or old.feature == UNKNOWN or new.onset - old.onset < _SAME_CHANGE
            )

        alarm = self.tracker.add(symptom, replaces, now)
        alarm.symptoms, alarm.reported_channels = [symptom], 0

    def watch(self, summary: Any, now: int) -> Iterator[tuple[Alarm, Status]]:
        """Take one step's summary while an alarm is open, and yield the alarms that have cleared."""
        level, active = summary["level"], self.tracker.active
        if level >= QUIET_LEVEL:
            self.falling_steps = 0 if level > 1 else self.falling_steps + 1
            self.quiet_since, self.quiet_steps = None, 0
        elif level < QUIET_LEVEL and all(_would_show(symptom, summary) for symptom in active):
            self.quiet_since, self.quiet_steps = self.quiet_since or now - STEP, self.quiet_steps + 1
            if self.quiet_steps >= max(map(self._steps_to_clear, active)):
                for symptom in active:
                    symptom.end = self.quiet_since
                self.quiet_since, self.quiet_steps, self.tracker.runs = None, 0, {}
                yield from self.tracker.decide(lambda _: (), AlarmPolicy(MIN_RUNS, 0), now)

    def _steps_to_clear(self, symptom: Symptom) -> int:
        if symptom.feature == OFFSET and self.falling_steps > _ABRUPT_STEPS:
            return _STEPS_TO_CLEAR_FADED
        return _STEPS_TO_CLEAR if symptom.feature in BUILT_IN_FAULTS else _STEPS_TO_CLEAR_OTHER


def _would_show(symptom: Symptom, summary: Any) -> bool:
    """Whether the residual would be abnormal in this step if the fault were still there."""
    phase, missing = class_of(symptom).phase, summary["missing"]
    if symptom.feature == OFFSET:
        return bool(missing < 0 or phase not in (None, missing))
    if (
        symptom.before and phase is not None
    ):  # The error is proportional to the signal, which the other phases give.
        waveform = summary["waveform"]
        signal = np.abs(waveform.sum(axis=1) - waveform[:, phase] if missing < 0 else waveform[:, phase])
        is_readable = missing < 0 or (symptom.feature == DEAD and missing != phase)
        return bool(is_readable and abs(symptom.size) * np.fmax.reduce(signal) > 1.5 * summary["threshold"])
    return bool(missing < 0 and summary["amplitude"] > 0.7 * symptom.baseline[AMPLITUDE])
