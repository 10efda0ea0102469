"""Raises and clears `unusual-response` and `wind-mismatch`, from the evaluations of the rolling buffer."""

from typing import Any

import msgspec
import numpy as np

from connectors.contract.events import Event
from connectors.contract.times import MINUTE, NEVER, rfc3339
from detectors.arrays import Floats
from detectors.cusum import start_of_run
from streams.monitors.alarm_tracker import Alarm, AlarmPolicy, AlarmTracker, Symptom
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded
from streams.monitors.formatting import figure_in_words, moment_in_words, name_in_words
from streams.monitors.structure.features import layout
from streams.monitors.structure.gauges import sections, unit_of
from streams.monitors.structure.isolation import faulty_gauge
from streams.monitors.structure.minutes import PERIOD, Minutes
from streams.monitors.structure.model import StructureModel
from streams.monitors.structure.response import (
    BUFFER_PERIODS,
    THRESHOLD,
    WIND,
    Buffer,
    buffer_of,
    evaluate,
    parts_of,
)
from streams.monitors.structure.vibration import is_rotating

UNUSUAL_RESPONSE, WIND_MISMATCH = "unusual-response", "wind-mismatch"

_POLICY = AlarmPolicy(persistence=2, settling_time=0)
# The periods in a finding's evidence.
_EVIDENCE_PERIODS = 72
# A finding clears after six hours that fit, since a gauge's fault hides while its axis carries little load.
_RUNS_TO_CLEAR = 36 - BUFFER_PERIODS + 1
# Each quantity's name in a summary, and in the evidence.
_QUANTITIES = {
    "mean": ("mean", "mean"),
    "crosswise": ("mean across the thrust", "mean across the thrust"),
    "sd": ("standard deviation", "swing"),
    "frequency": ("main frequency", "main frequency"),
}


class ResponseAlarms(msgspec.Struct, array_like=True):
    """The alarms on the loads and the anemometer.

    There is at most one of each kind. `fitting_runs` counts, by kind, the evaluations in a row that fitted.

    A symptom's `feature` is the part that was blamed, and `suspected_at` is the last minute at which one was.
    """

    tracker: AlarmTracker = msgspec.field(default_factory=AlarmTracker)
    fitting_runs: dict[str, int] = {}
    suspected_at: int = NEVER

    def take(
        self, model: StructureModel, recent: Minutes, has_tower_changed: bool, reporter: Reporter, now: int
    ) -> list[Event]:
        """Evaluate the latest hour of running in `recent`, and return the events that follow."""
        buffer = buffer_of(model, recent, BUFFER_PERIODS)
        if not buffer or buffer.minutes.minutes[-1] <= recent.minutes[-1] - PERIOD // 2:
            return []
        evaluation = evaluate(model, buffer)
        for symptom in self.tracker.active:
            is_measured = symptom.kind != WIND_MISMATCH or np.isfinite(buffer.values[0, -1])
            runs = self.fitting_runs.get(symptom.kind, 0) + evaluation.fits
            self.fitting_runs[symptom.kind] = runs if is_measured and not evaluation.parts else 0
        # A part that is known to be faulty says nothing about the others.
        faulty = next((symptom.feature for symptom in self.tracker.active), "")
        others = buffer_of(model, recent, BUFFER_PERIODS, faulty) if faulty else buffer
        parts = (evaluate(model, others) if faulty and others else evaluation).parts
        part = parts[0] if parts else None
        # A change of the tower's vibration is one finding, and not also an unusual response of the tower.
        if has_tower_changed and part and part != WIND and not is_rotating(part):
            part = None
        if part:
            self.suspected_at = int(recent.minutes[-1])
        kind = WIND_MISMATCH if part == WIND else UNUSUAL_RESPONSE
        is_new = part and others and all(symptom.kind != kind for symptom in self.tracker.active)
        candidates = [Symptom("", part or "", kind, now, 0, 0, 0, "warning")] if is_new else []
        events = []
        for symptom in self.tracker.confirm(candidates, _POLICY):
            alarm = self.tracker.open(symptom, now)
            payload = _describe(
                alarm, parts, model, buffer_of(model, recent, _EVIDENCE_PERIODS, faulty) or buffer
            )
            assert alarm.finding
            events.append(reporter.report(alarm.finding, "raised", now, payload))
        for alarm in list(self.tracker.alarms):
            if alarm.finding and self.fitting_runs.get(alarm.finding.kind, 0) >= _RUNS_TO_CLEAR:
                self.tracker.remove(alarm)
                del self.fitting_runs[alarm.finding.kind]
                payload = _describe_end(alarm.finding, buffer_of(model, recent, _EVIDENCE_PERIODS) or buffer)
                events.append(reporter.report(alarm.finding, "cleared", now, payload))
        return events


def _describe(alarm: Alarm, parts: tuple[str, ...], model: StructureModel, buffer: Buffer) -> EventPayload:
    """Date and measure a new alarm on a long buffer, give it its finding, and return the first event's payload."""
    symptom, channels = alarm.symptoms[0], tuple(model.scaling.channels)
    by_part, latest = {s[0]: s for s in sections(channels)}, buffer.minutes[(1 - BUFFER_PERIODS) * PERIOD :]
    channel = ""
    if symptom.feature in by_part:
        channel = faulty_gauge(model, [by_part[part] for part in parts if part in by_part], latest)
        symptom.feature = next(part for part, section in by_part.items() if channel in section)
    bias = buffer.test.test(parts_of(channels)[symptom.feature])
    first = start_of_run(np.minimum(bias.statistic, THRESHOLD) - THRESHOLD / 2)
    onset = int(buffer.minutes.minutes[first * PERIOD]) * MINUTE
    column = int(np.abs(np.median(bias.z_scores[first:], axis=0)).argmax())
    expected, seen = (model.scaling.in_units(rows)[:, column] for rows in (bias.expected, buffer.measured))
    before, after = (float(np.mean(values[-BUFFER_PERIODS + 1 :])) for values in (expected, seen))
    if symptom.kind == WIND_MISMATCH:
        channel, unit, quantity = "wind_speed_ms", "m/s", "mean"
        summary = (
            f"The anemometer has read {after:.1f} m/s where the loads say {before:.1f}, "
            f"since {moment_in_words(onset)}."
        )
    else:
        feature = layout(channels)[column]
        channel = channel or feature.section[0]
        unit = "Hz" if feature.quantity == "frequency" else unit_of(channel)
        words, quantity = _QUANTITIES[feature.quantity]
        summary = (
            f"{_name(channel)} has not fitted the other loads since {moment_in_words(onset)}: the {words} there is "
            f"{figure_in_words(after, 3)} {unit} where {figure_in_words(before, 3)} is usual."
        )
        if not buffer.shows_stops:
            summary += " With no power or rotor speed logged, a stop would look the same."
    alarm.finding = FindingState(symptom.kind, channel, onset, before, after, unit, "warning")
    values = {"expected": [*map(rounded, expected.tolist())], "seen": [*map(rounded, seen.tolist())]}
    return EventPayload(summary, _evidence(buffer, bias.statistic) | {"quantity": quantity} | values)


def _describe_end(finding: FindingState, buffer: Buffer) -> EventPayload:
    statistic = buffer.test.max_statistic()
    first = max(len(statistic) - (_RUNS_TO_CLEAR + BUFFER_PERIODS - 1), 0)
    end = max(int(buffer.minutes.minutes[first * PERIOD]) * MINUTE, finding.onset)
    summary = f"{_name(finding.channel)} fits the loads again since {moment_in_words(end)}."
    return EventPayload(summary, _evidence(buffer, statistic), end)


def _evidence(buffer: Buffer, statistic: Floats) -> dict[str, Any]:
    times = [rfc3339(minute * MINUTE) for minute in buffer.minutes.minutes[::PERIOD].tolist()]
    return {"time": times, "fits": (statistic <= THRESHOLD).tolist()}


def _name(channel: str) -> str:
    return name_in_words(channel.rpartition("_")[0])
