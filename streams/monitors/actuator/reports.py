"""Turns an axis's alarms into events, with a sentence and the evidence for a picture."""

from typing import Any

from connectors.contract.events import Event, Status
from connectors.contract.times import rfc3339
from detectors.load.residuals import EXPECTED, POSITION, RESIDUAL, USE
from detectors.load.ticks import ERROR, REFERENCE
from streams.monitors.actuator.alarms import LOAD_CHANGE, MEASURED, OFFSET_KIND, STUCK
from streams.monitors.alarm_tracker import Alarm, Symptom
from streams.monitors.findings import EventPayload, Reporter, rounded
from streams.monitors.formatting import figure_in_words, instant_in_words, name_in_words
from streams.monitors.rolling_window import RollingWindow

# The evidence has at most this many points, and covers at least this many ticks.
_POINTS = 200


def event_of(alarm: Alarm, status: Status, window: RollingWindow, reporter: Reporter, now: int) -> Event:
    """Bring an alarm's finding up to date, and report it."""
    symptom = alarm.symptoms[0]
    finding = alarm.resize_finding("%" if symptom.kind == LOAD_CHANGE else "")
    return reporter.report(
        finding, status, now, EventPayload(_summary(symptom), _evidence(symptom, window), symptom.end)
    )


def _summary(symptom: Symptom) -> str:
    is_named = symptom.channel != "position"
    drive = name_in_words(symptom.channel.removesuffix("_position")) if is_named else "The drive"
    error = f"{drive}'s tracking error" if is_named else "The tracking error"
    if symptom.end is not None:
        since = f"since {instant_in_words(symptom.end)}"
        return (
            f"{drive} follows its demand again {since}."
            if symptom.kind == STUCK
            else f"{error} is as usual {since}."
        )
    since, size = f"since {instant_in_words(symptom.onset)}", symptom.size
    if symptom.kind == STUCK:
        position, demand = (figure_in_words(value, 3) for value in (symptom.before + size, symptom.before))
        return f"{drive} has been stuck at {position} {since}, while its demand has moved to {demand}."
    if symptom.kind == OFFSET_KIND:
        return f"{drive} has been off its demand by a constant {size:+#.3g} {since}."
    if symptom.feature == "scatter":
        return f"{error} has scattered {1 + size / 100:.1f} times as widely as usual {since}, as under a varying load."
    if symptom.feature == "lag":
        lag = symptom.baseline[MEASURED]
        later, load = ("later", "more") if lag > 0 else ("sooner", "less")
        return f"{drive} has followed its demand {abs(lag):.2f} s {later} than usual {since}, as under {load} load."
    larger, load = ("larger", "more") if size > 0 else ("smaller", "less")
    change = f"{abs(size):.0f} % {larger} than usual"
    return f"{error} has been {change} for the same movements {since}, as under {load} load."


def _evidence(symptom: Symptom, window: RollingWindow) -> dict[str, Any]:
    """Return the latest ticks, reaching twice as far back as the change if the window does."""
    since_change = len(window.times) - int(window.times.searchsorted(symptom.end or symptom.onset))
    count = min(max(2 * since_change, _POINTS), len(window.times))
    shown = slice(-count, None, -(-count // _POINTS))
    rows = window.values[shown].astype(float)
    # The expected error includes what the other axes have in common with this one.
    expected = rows[:, EXPECTED] if symptom.kind == STUCK else rows[:, ERROR] - rows[:, RESIDUAL]
    curves = {"seen": rows[:, ERROR]}
    if symptom.kind == STUCK:
        curves |= {"reference": rows[:, REFERENCE], "position": rows[:, POSITION]}
    return {
        "time": [rfc3339(time // 1000 * 1000) for time in window.times[shown].tolist()],
        **{name: [rounded(value, 4) for value in values.tolist()] for name, values in curves.items()},
        "expected": [
            rounded(value, 4) if use else None for value, use in zip(expected, rows[:, USE], strict=True)
        ],
    }
