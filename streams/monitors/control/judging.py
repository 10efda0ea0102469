"""From confirmed changes and design values to findings: at most one open for each parameter."""

from dataclasses import dataclass, field
from typing import Any

import msgspec

from connectors.contract.events import Event, Status
from connectors.contract.times import rfc3339
from streams.monitors.control.changes import Change, confirmed_change, least_change, recent_samples
from streams.monitors.control.evidence import accept_pending, levels_needed, levels_to_confirm
from streams.monitors.control.rows import KW_PER_NM_RPM
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import MPPT_GAIN, PARAMETERS, RATED_POWER, Record
from streams.monitors.control.wording import UNITS, sentence
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded


@dataclass
class Judgement:
    """`cases` holds the open findings by parameter, and `accepted` the values that an operator has allowed."""

    state: Record
    cases: dict[str, FindingState]
    accepted: dict[str, float]
    settings: ControlSettings
    reporter: Reporter
    now: int
    events: list[Event] = field(default_factory=list)

    def run(self) -> list[Event]:
        state = self.state
        for parameter, design in enumerate(msgspec.structs.astuple(self.reporter.turbine.ratings.design)):
            if state.pending_count[parameter] >= levels_to_confirm(state):
                if change := confirmed_change(state, parameter, self.settings.least_change):
                    self._take_change(parameter, change, design)
            elif not state.pending_count[parameter] and state.level_count[parameter] >= levels_needed(state):
                self._compare_with_design(parameter, design)
        return self.events

    def _take_change(self, parameter: int, change: Change, design: float | None) -> None:
        state, name = self.state, PARAMETERS[parameter]
        state.curve[parameter], state.level_count[parameter] = change.after, 0
        state.pending[parameter, 0, 0] = change.after  # The first level may straddle the change.
        accept_pending(state, parameter, int(state.pending_count[parameter]))
        if parameter == RATED_POWER and self._was_curtailment(change):
            return
        if case := self.cases.get(name):
            is_back = abs(change.after - case.before) < abs(case.after - case.before) / 3
            if is_back or (design and abs(change.after / design - 1) <= self.settings.design_tolerance):
                self._report(parameter, "cleared", change, end=change.onset)
                return
            self._report(parameter, "settled", change)
        figures = change.before, change.after, UNITS[name]
        self.cases[name] = FindingState("parameter-change", name, change.onset, *figures, "warning")
        self._report(parameter, "raised", change)

    def _was_curtailment(self, change: Change) -> bool:
        """A turbine that was capped when watching began has had its cap taken for its rating."""
        rating = self.reporter.turbine.ratings.rated_power_kw or change.after
        return change.before < (1 - self.settings.curtailed_under) * min(rating, change.after)

    def _compare_with_design(self, parameter: int, design: float | None) -> None:
        name, value = PARAMETERS[parameter], float(self.state.curve[parameter])
        case = self.cases.get(name)
        if not case and abs(value - self.accepted.get(name, 0.0)) <= self.settings.design_tolerance * value:
            return
        off = abs(value / design - 1) if design else 0.0
        if case and case.kind == "off-design":
            if case.before != design:
                self._report(parameter, "settled")
            elif off <= self.settings.design_tolerance / 2:
                self._report(parameter, "cleared", end=self.now)
        elif (
            design and not case and off > least_change(self.state, parameter, self.settings.design_tolerance)
        ):
            onset = int(recent_samples(self.state, parameter)[0][0])
            self.cases[name] = FindingState("off-design", name, onset, design, value, UNITS[name], "warning")
            self._report(parameter, "raised")

    def _report(
        self, parameter: int, status: Status, change: Change | None = None, end: int | None = None
    ) -> None:
        name = PARAMETERS[parameter]
        case = self.cases[name] if status == "raised" else self.cases.pop(name)
        summary = sentence(case, status, float(self.state.curve[parameter]), end)
        telling = EventPayload(summary, self._evidence(parameter, change), end)
        self.events.append(self.reporter.report(case, status, self.now, telling))

    def _evidence(self, parameter: int, change: Change | None) -> dict[str, Any]:
        """The curve's parameters, and each mode's latest samples as points of torque against speed."""
        points: dict[str, Any] = {}
        for index, name in enumerate(PARAMETERS):
            times, estimates, others = recent_samples(self.state, index)
            speed, torque = (others, estimates) if index in (MPPT_GAIN, RATED_POWER) else (estimates, others)
            if index in (MPPT_GAIN, RATED_POWER):
                torque = torque * speed**2 if index == MPPT_GAIN else torque / speed / KW_PER_NM_RPM
            points[name] = {
                "time": [rfc3339(time) for time in times.tolist()],
                "speed_rpm": [rounded(value) for value in speed.tolist()],
                "torque_nm": [rounded(value) for value in torque.tolist()],
            }
        curve = {
            name: rounded(value) or None
            for name, value in zip(PARAMETERS, self.state.curve.tolist(), strict=True)
        }
        last_before = rfc3339(change.last_before) if change and change.last_before is not None else None
        return {"parameters": curve, "last_seen_before": last_before, "points": points}
