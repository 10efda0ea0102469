"""Decides when a group's faults have ended, from the level of its residual at each step."""

from typing import Any

import msgspec
import numpy as np

from detectors.three_phase.excursions import QUIET_LEVEL
from detectors.three_phase.state import STEP
from streams.monitors.alarm_tracker import Symptom
from streams.monitors.generator.classes import BUILT_IN_FAULTS, DEAD, OFFSET
from streams.monitors.generator.diagnosis import AMPLITUDE, class_of

# The quiet steps that clear a built-in fault, any other fault, one that has come straight back before, and an offset
# that has faded. The last may be a wrong gain that passes through zero with a slow rotor current.
_STEPS_BUILT_IN, _STEPS_OTHER, _STEPS_INTERMITTENT, _STEPS_FADED = 10, 100, 500, 6000
# A residual that falls from its threshold to quiet within this many steps has not faded.
_ABRUPT_STEPS = 4


class Clearing(msgspec.Struct, array_like=True):
    """Counts the steps for which a group with open faults has looked healthy.

    `since` is the time at which the residual last became normal, and `quiet_steps` counts the steps since then in which
    the faults would have shown. `falling_steps` counts those between the threshold and quiet.
    """

    since: int | None = None
    quiet_steps: int = 0
    falling_steps: int = 0
    is_intermittent: bool = False

    def end_of(self, symptoms: list[Symptom], summary: Any, now: int) -> int | None:
        """Take one step's `SUMMARY` record, and return the time at which the symptoms ended, once that is certain."""
        level = summary["level"]
        if level >= QUIET_LEVEL:
            self.falling_steps = 0 if level > 1 else self.falling_steps + 1
            self.since, self.quiet_steps = None, 0
        elif level < QUIET_LEVEL and all(_would_show(symptom, summary) for symptom in symptoms):
            self.since, self.quiet_steps = self.since or now - STEP, self.quiet_steps + 1
            if self.quiet_steps >= max(map(self._steps_needed, symptoms)):
                return self.since
        return None

    def _steps_needed(self, symptom: Symptom) -> int:
        if symptom.feature == OFFSET and self.falling_steps > _ABRUPT_STEPS:
            return _STEPS_FADED
        if self.is_intermittent:
            return _STEPS_INTERMITTENT
        return _STEPS_BUILT_IN if symptom.feature in BUILT_IN_FAULTS else _STEPS_OTHER


def _would_show(symptom: Symptom, summary: Any) -> bool:
    """Whether the residual would be abnormal in this step if the fault were still there."""
    phase, missing = class_of(symptom).phase, summary["missing"]
    if symptom.feature == OFFSET:
        return bool(missing < 0 or phase not in (None, missing))
    if not symptom.before or phase is None:
        return bool(missing < 0 and summary["amplitude"] > 0.5 * symptom.baseline[AMPLITUDE])
    # An error of gain is proportional to the true signal, which the other two phases give.
    waveform = summary["waveform"]
    signal = np.abs(waveform.sum(axis=1) - waveform[:, phase] if missing < 0 else waveform[:, phase])
    is_readable = missing < 0 or (symptom.feature == DEAD and missing != phase)
    return bool(is_readable and abs(symptom.size) * np.fmax.reduce(signal) > 1.5 * summary["threshold"])
