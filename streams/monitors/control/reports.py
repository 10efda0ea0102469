"""Turns the detector's changes and the design values into findings, of which each parameter has at most one open."""

from typing import Any, NamedTuple

import msgspec
import numpy as np

from connectors.contract.events import Event, Status
from connectors.contract.times import DAY, rfc3339
from streams.monitors.alarm_tracker import CLEARED_SHARE, Alarm, AlarmPolicy, Symptom
from streams.monitors.control.changes import Levels
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import (
    ESTIMATE,
    FINE_PITCH,
    MPPT_GAIN,
    PARAMETERS,
    RATED_POWER,
    RATED_SPEED,
    SPEED,
    ControlState,
)
from streams.monitors.control.wording import UNITS, sentence
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded
from streams.monitors.rolling_window import RollingWindow

FEATURE = "setting"

_POLICY = AlarmPolicy(persistence=1, settling_time=DAY)
"""A change has lasted long enough before it is a candidate, and no finding here is `info`, so none settles by time."""
_GAIN_PER_DEGREE = 0.03
"""How far a tracked tip-speed ratio's gain may move with fine pitch. On NREL's 5 MW rotor it is up to 2 % a degree."""
_HOLDS_POWER = 0.25
"""The `Curve.power_lead` from which a controller is known to hold power, and not torque."""
_BLEND_OFFSET = 0.04
"""How far under its setting a blended controller may hold the speed. On ROSCO it is up to 2.5 %."""
_SHOWN_ESTIMATES = 48
"""The number of each parameter's estimates in the evidence, on either side of its change."""


class Change(NamedTuple):
    """A confirmed change of a parameter. `last_before` is the time of the last estimate of the old value."""

    parameter: int
    onset: int
    last_before: int
    before: float
    after: float


def confirmed_changes(state: ControlState, levels: dict[int, Levels]) -> tuple[list[Change], dict[str, Any]]:
    """Make each firm change the known value, and return those that are news, with the evidence for them."""
    candidates = {
        parameter: symptom_of(
            "parameter-change",
            parameter,
            int(state.estimates[parameter].times[level.start]),
            level.before,
            level.after,
            level.min_size,
        )
        for parameter, level in levels.items()
        if level.start and level.is_firm
    }
    if not candidates:
        return [], {}
    confirmed, changes = state.tracker.confirm([*candidates.values()], _POLICY, lambda _: False), []
    points = points_of(state, {parameter: levels[parameter].start for parameter in candidates})
    # Fine pitch goes first, since it can explain a change of gain.
    for parameter in sorted((PARAMETERS.index(symptom.channel) for symptom in confirmed), reverse=True):
        (start, before, after, *_), window = levels[parameter], state.estimates[parameter]
        change = Change(parameter, int(window.times[start]), int(window.times[start - 1]), before, after)
        if _is_side_effect(state, change, start, candidates[parameter].min_size):
            state.accepted[PARAMETERS[parameter]] = after
        else:
            changes.append(change)
        if parameter == FINE_PITCH:
            state.pitch_change = change.onset, after - before
        state.has_format_1_speed &= parameter != RATED_SPEED
        state.curve.values[parameter] = after
        window.keep(slice(start, None))
    return changes[::-1], points


def _is_side_effect(state: ControlState, change: Change, start: int, min_size: float) -> bool:
    """Whether a change follows from another, and so is not a setting of its own."""
    window, share = state.estimates[change.parameter], change.after / (change.before or np.inf) - 1
    if change.parameter == RATED_POWER and (state.is_slow or state.curve.power_lead < _HOLDS_POWER):
        # Where torque is held, power moves with rated speed. Means do not show which of the two is held.
        torque = window.values[:, ESTIMATE] / window.values[:, SPEED]
        return bool(
            abs(np.median(torque[start:]) / np.median(torque[:start]) - 1) < min_size / change.before / 2
        )
    if change.parameter == MPPT_GAIN:
        onset, degrees = state.pitch_change
        estimates_between = abs(int(window.times.searchsorted(onset)) - start)
        is_together = onset >= window.times[0] and estimates_between <= _SHOWN_ESTIMATES
        return bool(is_together and abs(share) < _GAIN_PER_DEGREE * abs(degrees) + min_size / change.before)
    was_read_low = state.has_format_1_speed and state.curve.is_blended
    return change.parameter == RATED_SPEED and was_read_low and 0 < share < _BLEND_OFFSET


def symptom_of(
    kind: str, parameter: int, onset: int, before: float, after: float, min_size: float
) -> Symptom:
    """Describe a parameter's change for the alarm tracker."""
    name = PARAMETERS[parameter]
    return Symptom(name, FEATURE, kind, onset, before, after - before, min_size, "warning", np.zeros(0))


def points_of(state: ControlState, starts: dict[int, int]) -> dict[str, Any]:
    """Return each parameter's estimates as points of torque against speed, around its change or else the latest."""

    def shown(window: RollingWindow, start: int) -> dict[str, list[Any]]:
        rows = slice(max(start - _SHOWN_ESTIMATES, 0), start + _SHOWN_ESTIMATES)
        columns = zip(window.columns, window.values[rows].T.tolist(), strict=True)
        times = [rfc3339(time) for time in window.times[rows].tolist()]
        return {"time": times} | {name: [rounded(value) for value in values] for name, values in columns}

    return {
        PARAMETERS[parameter]: shown(window, starts.get(parameter, len(window.times)))
        for parameter, window in enumerate(state.estimates)
    }


def parameters_of(state: ControlState) -> dict[str, float | None]:
    """Return the known values by name."""
    values = zip(PARAMETERS, state.curve.values.tolist(), strict=True)
    return {name: rounded(value) if np.isfinite(value) else None for name, value in values}


class Reports:
    """Keeps one turbine's findings up to date."""

    def __init__(self, reporter: Reporter, settings: ControlSettings) -> None:
        self._reporter, self._settings = reporter, settings
        self._designs = (*msgspec.structs.astuple(reporter.turbine.ratings.design), None)

    def update(self, state: ControlState, levels: dict[int, Levels], now: int) -> list[Event]:
        """Return the events that one run's levels call for."""
        changes, points = confirmed_changes(state, levels)
        changed = {change.parameter: change for change in changes}
        for parameter, level in levels.items():
            is_of_interest = state.tracker.alarms or self._designs[parameter]
            if parameter in changed or (is_of_interest and level.is_firm and not level.start):
                self._follow(state, parameter, level.min_size, changed.get(parameter), now)
        return [
            self._event(state, alarm, status, changed, points, now)
            for alarm, status in state.tracker.decide(lambda _: (0.0,), _POLICY, now)
        ]

    def _follow(
        self, state: ControlState, parameter: int, min_size: float, change: Change | None, now: int
    ) -> None:
        """Measure a parameter's open finding again, and add a new one if it has changed or is off its design."""
        name, design = PARAMETERS[parameter], self._designs[parameter]
        value, symptoms = float(state.curve.values[parameter]), state.tracker.symptoms_of(name, FEATURE)
        tolerance = max(self._settings.design_tolerance * (design or 0.0), min_size if state.is_slow else 0.0)
        off_design = abs(value - design) / tolerance if design else np.nan
        for symptom in symptoms:
            remaining = value - symptom.before
            if change:
                is_back = abs(remaining) < max(CLEARED_SHARE * abs(symptom.size), min_size) or off_design <= 1
                symptom.end, symptom.outcome = change.onset, "cleared" if is_back else "settled"
            elif symptom.kind == "off-design" and symptom.before != design:
                symptom.end, symptom.outcome = now, "settled"
            else:
                symptom.measure(remaining, "warning", now, still_matters=False)
        is_accepted = abs(value - state.accepted.get(name, np.nan)) <= tolerance
        if change and not any(symptom.outcome == "cleared" for symptom in symptoms):
            kind, onset, before = "parameter-change", change.onset, change.before
        elif design and off_design > 1 and not symptoms and not is_accepted:
            kind, onset, before = "off-design", int(state.estimates[parameter].times[0]), design
        else:
            return
        state.tracker.add(symptom_of(kind, parameter, onset, before, value, min_size), lambda *_: False, now)

    def _event(
        self,
        state: ControlState,
        alarm: Alarm,
        status: Status,
        changed: dict[int, Change],
        points: dict[str, Any],
        now: int,
    ) -> Event:
        lead = alarm.symptoms[0]
        parameter = PARAMETERS.index(lead.channel)
        if alarm.finding is None:
            alarm.finding = FindingState(
                lead.kind, lead.channel, lead.onset, lead.before, 0.0, UNITS[lead.channel], "warning"
            )
        if lead.end is None:
            alarm.finding.after = lead.before + lead.size
        end, change = lead.end if status == "cleared" else None, changed.get(parameter)
        evidence = {
            "parameters": parameters_of(state),
            "last_seen_before": rfc3339(change.last_before) if change else None,
            "points": points or points_of(state, {}),
        }
        summary = sentence(alarm.finding, status, float(state.curve.values[parameter]), end)
        return self._reporter.report(alarm.finding, status, now, EventPayload(summary, evidence, end))
