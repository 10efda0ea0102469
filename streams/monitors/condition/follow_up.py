"""Measures the symptoms of an open alarm again, and ends those that have gone.

Each is measured in the feature in which it showed. A fault at high load therefore cannot clear in calm weather.
"""

import numpy as np

from detectors.arrays import Floats
from detectors.kernel.differences import median
from streams.monitors.alarm_tracker import CLEARED_SHARE, REVISED_SHARE, Alarm, Symptom
from streams.monitors.condition.baselines import baseline_of, departures
from streams.monitors.condition.candidates import DEVELOPING_TIME
from streams.monitors.condition.detection import LEVEL_DAYS, SEARCHED_DAYS, Detector
from streams.monitors.condition.features import LEVEL, SCATTERS, Features, Series
from streams.monitors.condition.input_faults import INPUT_FAULT
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.condition.severity import is_minor_at_all_loads, severity_by_size, severity_of
from streams.monitors.condition.state import ColdState

_DAYS_TO_HOLD = 8
"""A new size counts once it has held for so many days of its feature, or twice as many for a scatter."""


def follow(alarm: Alarm, state: ColdState, features: Features, settings: ConditionSettings, day: int) -> None:
    """Measure each symptom that has a value on this day. An input fault ends when half of its signals are back."""
    for symptom in alarm.active:
        series = features.series(symptom.channel, symptom.feature)
        if series is None or series.times[-1] != day or (sizes := departures(symptom, series)) is None:
            continue
        if np.isnan(symptom.baseline[0]):
            # A regressor was reset, so the symptom goes on from the size that it had.
            recent = slice(-_DAYS_TO_HOLD, None)
            level = median(series.values[recent]) - symptom.size
            symptom.baseline = baseline_of(series, symptom.feature, level, series.conditions(recent))
            continue
        severity = symptom.severity
        _measure(symptom, series, sizes, state, settings.detector(symptom.channel))
        if symptom.severity != severity and is_minor_at_all_loads(symptom, symptom.size, features):
            symptom.severity = severity
        if symptom.end is not None:
            state.normal(symptom.channel).exclude(symptom, symptom.end, int(series.times[0]))
            when_raised = sizes[series.index(symptom.onset) : series.index(alarm.raised_at)]
            is_gone = len(when_raised) and median(when_raised) / symptom.peak < CLEARED_SHARE
            if is_gone and day - alarm.raised_at < DEVELOPING_TIME:
                # A better fit has taken the change out of the days that raised it.
                symptom.outcome = "retracted"
    fault, *dependent = alarm.symptoms
    if fault.kind == INPUT_FAULT:
        ends = sorted(symptom.end for symptom in dependent if symptom.end is not None)
        if 2 * len(ends) >= len(dependent):
            fault.end = ends[len(ends) // 2] if ends else day


def _measure(symptom: Symptom, series: Series, sizes: Floats, state: ColdState, detector: Detector) -> None:
    """A symptom's present size is the level of the last segment that the kernel method finds since its onset."""
    onset, min_days = series.index(symptom.onset), _DAYS_TO_HOLD * (2 if symptom.feature in SCATTERS else 1)
    first = max(onset, len(sizes) - SEARCHED_DAYS)
    if len(sizes) - first < min_days:
        return
    points = detector.change_points(sizes[first:], series.variability)
    start = first + int(points[-1]) if len(points) else first
    if len(segment := sizes[start:]) < min_days:
        return
    size = median(segment[-LEVEL_DAYS:])
    steps = state.tracker.symptoms_of(symptom.channel, LEVEL) if symptom.feature not in SCATTERS else []
    if size / symptom.size > 1 and any(step.onset - symptom.onset > DEVELOPING_TIME for step in steps):
        return  # A further step has its own symptom.
    severity, remainder = symptom.severity, severity_by_size(symptom, size)
    if severity_by_size(symptom, symptom.before + size) not in (severity, "info"):
        severity = severity_of(symptom, size, series, sizes, state.reference(symptom.channel))
    # A signal is not back while what remains is half of a warning by itself, or while it jumps about.
    still_matters = severity_by_size(symptom, 2 * size) != "info" and abs(size) > series.variability
    jumps = median(np.abs(np.diff(segment[-2 * min_days :])))
    if symptom.feature in SCATTERS:
        still_matters |= size > symptom.min_size / 2
    elif (
        jumps > detector.min_size(series.variability)
        and size / (symptom.peak or symptom.size) < CLEARED_SHARE
    ):
        return
    if not len(points):
        # A return without a change point of its own is dated where the excess stops accumulating.
        start += int(np.cumsum(segment[:-1] / (symptom.peak or symptom.size) - 0.5).argmax()) + 1
    symptom.measure(size, severity, int(series.times[start]), still_matters)
    if symptom.end is not None or len(points) or len(segment) < LEVEL_DAYS // 2:
        return
    if first == onset and abs(size) >= symptom.min_size:
        symptom.peak = size  # Nothing has changed but the estimate, which now rests on more days.
    elif (
        first > onset
        and max(median(segment), size, key=abs) / symptom.peak < REVISED_SHARE
        and remainder != "critical"
    ):
        # It has been steady for two months at under half of its peak: the part was repaired, and runs differently.
        symptom.end, symptom.outcome = int(series.times[first]), "settled"
