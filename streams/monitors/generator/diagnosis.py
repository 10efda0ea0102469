"""The ensemble's answer for one pattern, and the size of the fault that it names."""

from typing import Any, NamedTuple

import numpy as np

from connectors.contract.events import Severity
from detectors.three_phase.excursions import MIN_GAIN_ERROR
from detectors.three_phase.features import Patterns
from streams.monitors.alarm_tracker import Symptom
from streams.monitors.generator.classes import DEAD, GAIN, OFFSET, REVERSED, FaultClass

_CRITICAL = 0.2
"""An offset or other error is critical from this fraction of the peak, and a wrong gain from twice this error."""

PEAK, AMPLITUDE, READING, SIZE = range(4)
"""A symptom's `baseline` holds the group's peak and amplitude, the sensor's mean reading, and `Diagnosis.size`."""


class Diagnosis(NamedTuple):
    """The class of one pattern, with its `POOLED` record and its row in `patterns`."""

    found: FaultClass
    record: Any
    patterns: Patterns
    row: int

    @property
    def size(self) -> float:
        """The root mean square of the residual, in the unit of the readings."""
        return float(self.patterns.sizes[self.row])

    def symptom(self, fault_class: FaultClass) -> Symptom:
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
            size = self.size
        severity: Severity = "critical" if abs(size) >= critical_size else "warning"
        baseline = np.array(
            [peak, self.record["amplitude"], self.patterns.readings[self.row, phase or 0], self.size]
        )
        onset = int(self.record["onset"])
        return Symptom(
            channel, fault, "sensor-fault", onset, before, float(size), min_size, severity, baseline
        )


def class_of(symptom: Symptom) -> FaultClass:
    """Return the class of a symptom."""
    return FaultClass(symptom.channel, symptom.feature)
