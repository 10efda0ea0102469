"""The sentence and the evidence of each event."""

import math
from typing import Any

import numpy as np

from connectors.contract.events import Status
from connectors.contract.times import rfc3339
from detectors.arrays import Floats, Ints
from detectors.three_phase.state import BINS, STEP, VOLTS
from streams.monitors.alarm_tracker import Alarm, Symptom
from streams.monitors.findings import EventPayload, FindingState, rounded
from streams.monitors.formatting import figure_in_words, instant_in_words
from streams.monitors.generator.classes import DEAD, GAIN, OFFSET, REVERSED, UNKNOWN
from streams.monitors.generator.diagnosis import PEAK, READING, class_of

GROUP_NAMES = ("stator voltage", "stator current", "rotor current")

_NEAR_ZERO = 0.03
"""A sensor that stays within this fraction of the peak from zero is called dead, and any other stuck."""


def update_finding(alarm: Alarm) -> FindingState:
    """Create or update the alarm's finding. Its values are gains, without a unit, or else errors in V or A."""
    lead = alarm.symptoms[0]
    unit = "" if lead.before else _unit(lead)
    finding = alarm.resize_finding(unit)
    # A new diagnosis may name another sensor, or another kind of fault.
    finding.channel, finding.before, finding.unit = lead.channel, lead.before, unit
    finding.severity = "critical" if lead.severity == "critical" else finding.severity
    return finding


def payload_of(symptom: Symptom, status: Status, times: Ints, summaries: Any) -> EventPayload:
    """Return the parts of an event, from its symptom and the rolling window of its group."""
    return EventPayload(_summary(symptom, status), _evidence(symptom, times, summaries), symptom.end)


def _unit(symptom: Symptom) -> str:
    return "V" if class_of(symptom).group == VOLTS else "A"


def _summary(symptom: Symptom, status: Status) -> str:
    fault_class, unit, peak = class_of(symptom), _unit(symptom), symptom.baseline[PEAK]
    group, phase, fault = GROUP_NAMES[fault_class.group], fault_class.phase, fault_class.fault
    subject = f"The three {group} sensors" if phase is None else f"The {group} sensor of phase {'abc'[phase]}"
    if status == "cleared" and symptom.end is not None:
        return (
            f"{subject} read{'' if phase is None else 's'} true again since {instant_in_words(symptom.end)}."
        )
    since, has = f"since {instant_in_words(symptom.onset)}", "have" if phase is None else "has"
    size, share = (
        f"{rounded(abs(symptom.size), 3):g} {unit}",
        f"{100 * abs(symptom.size) / peak:.1f} % of the peak",
    )
    direction = "too high" if symptom.size > 0 else "too low"
    if fault == OFFSET:
        name = "an offset common to all three" if phase is None else "an offset"
        return f"{subject} {has}{' each' if phase is None else ''} read {size} {direction} ({share}) {since}: {name}."
    if fault == UNKNOWN:
        return (
            f"{subject} have had an unknown fault {since}: their sum is off by {size} RMS ({share}), "
            "in a way that fits no known fault of one sensor."
        )
    if fault == GAIN and symptom.before:
        error = f"{100 * abs(symptom.size):.0f} % {direction}"
        return f"{subject} has read {error} {since}: a wrong gain of {1 + symptom.size:.2f}."
    if fault == REVERSED and symptom.before:
        return f"{subject} has read with reversed polarity {since}: a gain of -1."
    if fault == DEAD and symptom.before:
        reading, signal = (
            symptom.baseline[READING],
            f"while the signal's peak is {figure_in_words(peak, 3)} {unit}",
        )
        if abs(reading) < _NEAR_ZERO * peak:
            return f"{subject} has been dead {since}: it reads about 0 {unit}, {signal}."
        return (
            f"{subject} has been dead {since}: it is stuck at {figure_in_words(reading, 3)} {unit}, {signal}."
        )
    return f'{subject} {has} had the fault "{fault}" {since}, with an error of {size} RMS ({share}).'


def _evidence(symptom: Symptom, times: Ints, summaries: Any) -> dict[str, Any]:
    """Return the rolling window's curves, with a point for each 2 ms."""
    phase, waveform = class_of(symptom).phase, summaries["waveform"].reshape(-1, 3)
    curves = {"offset": np.repeat(summaries["offset"], BINS)}
    for index, name in enumerate("abc"):
        curves[f"without_{name}"] = 100 * np.repeat(summaries["without"][:, index], BINS)
    if phase is None:
        curves["sum"] = waveform.sum(axis=1)
    else:
        curves["measured"] = waveform[:, phase]
        curves["expected"] = -np.delete(waveform, phase, axis=1).sum(axis=1)
    points = (times[:, None] - STEP + np.arange(1, BINS + 1) * (STEP // BINS)).ravel()
    return {"fault": symptom.feature, "time": [rfc3339(time) for time in points.tolist()]} | {
        name: _rounded(values) for name, values in curves.items()
    }


def _rounded(values: Floats) -> list[float | None]:
    return [rounded(value, 3) if math.isfinite(value) else None for value in values.tolist()]
