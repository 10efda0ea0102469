"""Turns the detector's changes and the design values into findings, of which each parameter has at most one open."""

from typing import Any

import msgspec
import numpy as np

from connectors.contract.events import Event, Status
from connectors.contract.times import DAY, rfc3339
from streams.monitors.alarm_tracker import CLEARED_SHARE, Alarm, AlarmPolicy, Symptom, unranked
from streams.monitors.control.changes import Level
from streams.monitors.control.samples import WITH_POWER, WITH_TORQUE
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import FINE_PITCH, MPPT_GAIN, PARAMETERS, RATED_POWER, ControlState
from streams.monitors.control.wording import UNITS, sentence
from streams.monitors.findings import EventPayload, Reporter, rounded

_FEATURE = "setting"
_POLICY = AlarmPolicy(persistence=1, settling_time=DAY)
"""A change has lasted long enough before it is a candidate, and no finding here is `info`, so none settles by time."""
_GAIN_PER_DEGREE = 0.03
"""How far a tracked tip-speed ratio's gain may move with fine pitch. On NREL's 5 MW rotor it is up to 2 % a degree."""
_HOLDS_POWER = 0.25
"""The `Curve.power_lead` from which a controller is known to hold power, and not torque."""
_BLEND_OFFSET = 0.04
"""How far under its setting a blended controller may hold the speed. On ROSCO it is up to 2.5 %."""
_LOSSES, _TRACKING_ERROR, _LULLS = 0.06, 0.015, 0.03
"""The shares by which a value may be off its design besides the tolerance: one that is computed without the
generator's losses, a tracked tip-speed ratio's gain, which varies with the wind, and rated power in means."""
_SHOWN_ESTIMATES = 48
"""The number of each parameter's estimates in the evidence, on either side of its change."""


def symptom_of(kind: str, name: str, onset: int, before: float, after: float, min_size: float) -> Symptom:
    """Describe a parameter's change for the alarm tracker."""
    return Symptom(name, _FEATURE, kind, onset, before, after - before, min_size, "warning")


def _change_of(level: Level) -> Symptom:
    name = PARAMETERS[level.parameter]
    return symptom_of("parameter-change", name, level.onset, level.before, level.after, level.min_size)


def confirm_changes(state: ControlState, levels: list[Level]) -> tuple[list[Level], dict[str, Any]]:
    """Make each large and firm change the known value. Return those to report, and the evidence for them."""
    firm = {PARAMETERS[level.parameter]: level for level in levels if level.start and level.is_firm}
    symptoms = state.tracker.confirm([*map(_change_of, firm.values())], _POLICY)
    confirmed, changes = [firm[symptom.channel] for symptom in symptoms], list[Level]()
    evidence = evidence_of(state, confirmed) if confirmed else {}
    for level in reversed(confirmed):  # Fine pitch goes first, since it can explain a change of gain.
        if level.parameter == FINE_PITCH:
            state.pitch_change = level.onset, level.after - level.before
        if level.parameter != FINE_PITCH and _is_side_effect(state, level):
            state.accepted[PARAMETERS[level.parameter]] = level.after
        else:
            changes.insert(0, level)
        state.curve.values[level.parameter] = level.after
        state.estimates[level.parameter].keep(slice(level.start, None))
    return changes, evidence


def _is_side_effect(state: ControlState, level: Level) -> bool:
    """Whether a change follows from another, and so is not a setting of its own."""
    window, start = state.estimates[level.parameter], level.start
    share, min_share = level.after / level.before - 1, level.min_size / level.before
    if level.parameter == RATED_POWER:
        # Where torque is held, power moves with rated speed. Means do not show which of the two is held.
        torque = window.values[:, -1] / window.values[:, 0]
        is_same = abs(np.median(torque[start:]) / np.median(torque[:start]) - 1) < min_share / 2
        return bool(is_same and (state.is_slow or state.curve.power_lead < _HOLDS_POWER))
    if level.parameter == MPPT_GAIN:
        onset, degrees = state.pitch_change
        is_together = (
            onset >= window.times[0] and abs(window.times.searchsorted(onset) - start) <= _SHOWN_ESTIMATES
        )
        return bool(is_together and abs(share) < _GAIN_PER_DEGREE * abs(degrees) + min_share)
    was_read_low = window.times[0] <= state.upgraded_at and state.curve.is_blended
    return bool(was_read_low and 0 < share < _BLEND_OFFSET)


def evidence_of(state: ControlState, changes: list[Level]) -> dict[str, Any]:
    """Return the parameters, and the estimates of each, around its change or else the latest."""
    parameters, points, changed = {}, dict[str, Any](), {level.parameter: level for level in changes}
    for index, (name, window) in enumerate(zip(PARAMETERS, state.estimates, strict=True)):
        level = changed.get(index)
        value, start = (level.after, level.start) if level else (state.curve.values[index], len(window.times))
        rows = slice(max(start - _SHOWN_ESTIMATES, 0), start + _SHOWN_ESTIMATES)
        parameters[name] = rounded(value) if np.isfinite(value) else None
        points[name] = {"time": [*map(rfc3339, window.times[rows].tolist())]}
        for column, values in zip(window.columns, window.values[rows].T.tolist(), strict=True):
            points[name][column] = [*map(rounded, values)]
    return {"parameters": parameters, "last_seen_before": None, "points": points}


class Reports:
    """Keeps one turbine's findings up to date."""

    def __init__(self, reporter: Reporter, settings: ControlSettings) -> None:
        self._reporter, self._settings = reporter, settings
        self._designs = (*msgspec.structs.astuple(reporter.turbine.ratings.design), None)

    def update(self, state: ControlState, levels: list[Level], now: int) -> list[Event]:
        """Return the events that one run's levels call for."""
        if not levels:
            return []
        changes, evidence = confirm_changes(state, levels)
        for level in levels:
            if level in changes or (level.is_firm and not level.start):
                self._follow(state, level, now)
        events, last_seen = [], {PARAMETERS[level.parameter]: rfc3339(level.last_before) for level in changes}
        for alarm, status in state.tracker.decide(unranked, _POLICY, now):
            shown = evidence or evidence_of(state, [])
            own = shown | {"last_seen_before": last_seen.get(alarm.symptoms[0].channel)}
            events.append(self._event(alarm, status, own, now))
        return events

    def _follow(self, state: ControlState, level: Level, now: int) -> None:
        """Measure a parameter's open finding again, and add a new one if it has changed or is off its design."""
        name, design, value = PARAMETERS[level.parameter], self._designs[level.parameter], level.after
        symptoms, tolerance = state.tracker.symptoms_of(name, _FEATURE), self._tolerance(state, level)
        is_at_design = design is not None and abs(value - design) <= tolerance
        for symptom in symptoms:
            remaining = value - symptom.before
            if level.start:
                is_back = abs(remaining) < max(CLEARED_SHARE * abs(symptom.size), level.min_size)
                symptom.end, symptom.outcome = (
                    level.onset,
                    "cleared" if is_back or is_at_design else "settled",
                )
            elif symptom.kind == "off-design" and symptom.before != design:
                symptom.end, symptom.outcome = now, "settled"
            else:
                symptom.measure(remaining, "warning", now, still_matters=False)
        is_accepted = abs(value - state.accepted.get(name, np.nan)) <= tolerance
        if level.start and not any(symptom.outcome == "cleared" for symptom in symptoms):
            state.tracker.open(_change_of(level), now)
        elif design and not (is_at_design or symptoms or is_accepted):
            symptom = symptom_of("off-design", name, level.onset, design, value, level.min_size)
            state.tracker.open(symptom, now)

    def _tolerance(self, state: ControlState, level: Level) -> float:
        """Return how far a parameter may be from its design value, in its own unit."""
        share = self._settings.design_tolerance
        if level.parameter == MPPT_GAIN:
            share += _LOSSES * (not state.basis & WITH_TORQUE) + _TRACKING_ERROR * state.curve.tracks_ratio
        elif level.parameter == RATED_POWER:
            share += _LOSSES * (not state.basis & WITH_POWER) + _LULLS * state.is_slow
        return float(max(share * (self._designs[level.parameter] or 0.0), level.min_size * state.is_slow))

    def _event(self, alarm: Alarm, status: Status, evidence: dict[str, Any], now: int) -> Event:
        lead, finding = alarm.symptoms[0], alarm.finding
        if finding is None or status == "revised":
            finding = alarm.resize_finding(UNITS[lead.channel])
        end = lead.end if status == "cleared" else None
        summary = sentence(finding, status, evidence["parameters"][lead.channel], end)
        return self._reporter.report(finding, status, now, EventPayload(summary, evidence, end))
