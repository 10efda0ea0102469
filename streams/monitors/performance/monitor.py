"""The monitor of one group: it stores the turbines' summaries, and evaluates them when a day is closed."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from connectors.contract.events import Event
from connectors.farm_file.farm import Farm
from streams.monitors.alarm_tracker import Alarm
from streams.monitors.findings import CLOSED_BECAUSE, EventPayload, Reporter
from streams.monitors.interface import CurrentStatus, TurbineContext
from streams.monitors.performance.anemometer import MAX_NEIGHBOURS
from streams.monitors.performance.candidates import Search
from streams.monitors.performance.comparison import MIN_NEIGHBOURS, align_directions, compare
from streams.monitors.performance.evaluation import close, evaluate
from streams.monitors.performance.heat import compare_heat
from streams.monitors.performance.settings import PERFORMANCE, PerformanceSettings
from streams.monitors.performance.state import (
    DIRECTION,
    HEAT,
    HOURLY_POWER,
    HOURLY_WIND,
    POWER,
    WINDOW,
    Member,
)
from streams.monitors.power_curve import LEARNING_DAYS


class PerformanceMonitor:
    """Finds lost power, shifted anemometers and directions, and hot components among the `members` of a group.

    What it finds on a day depends only on the summaries up to that day, and not on their order or on later ones.
    """

    def __init__(self, farm: Farm, settings: PerformanceSettings, members: dict[str, Member]) -> None:
        self._farm, self._settings, self._members = farm, settings, members

    def _reporter(self, name: str) -> Reporter:
        turbine = TurbineContext(
            self._farm.name, name, self._farm.ratings(name), salt=self._members[name].salt
        )
        return Reporter(turbine, PERFORMANCE)

    def evaluations(self, closed: int, now: int) -> Iterator[tuple[str, Callable[[], list[Event]]]]:
        """Compare the turbines up to the day `closed`, and yield each one that has new days, with its evaluation.

        The caller runs each evaluation, so that it can keep one turbine's failure from the others.
        """
        names = sorted(self._members)
        members = [self._members[name] for name in names]
        fresh = [member.read_until(closed) for member in members]
        for day in sorted({day for days in fresh for day in days if day > closed - WINDOW}):
            align_directions(members, day)
            compare_heat(members, day)
        comparison = compare(members, closed)
        steady = [
            (member, ratios)
            for member, ratios in zip(members, comparison.own, strict=True)
            if not member.open_step(POWER)
        ]

        @functools.cache
        def neighbours() -> list[Member]:
            # In a large group, an order that comes from the data makes the choice independent of the names.
            ranked = sorted(
                (p for p in steady if np.isfinite(p[1]).any()), key=lambda pair: np.nansum(pair[1])
            )
            return [member for member, _ in ranked[:: -(-len(ranked) // MAX_NEIGHBOURS) or 1]]

        for row, name in enumerate(names):
            if fresh[row] and fresh[row][-1] > closed - WINDOW:
                search = Search(members[row], row, comparison, neighbours, self._settings)
                yield name, functools.partial(evaluate, search, self._reporter(name), now)

    def accept(self, name: str, finding: str, now: int) -> list[Event]:
        """Settle a finding, and take its change as the turbine's new normal."""
        member = self._members[name]
        if not (alarm := member.tracker.alarm_of(finding)) or not alarm.finding:
            return []
        member.tracker.remove(alarm)
        close(member, alarm)
        return [self._reporter(name).accepted(alarm.finding, now)]

    def forget(self, name: str, channels: Sequence[str], now: int, reason: str) -> list[Event]:
        """Drop what was learned from some channels of a turbine, and settle the findings that rest on them."""
        member, dropped = self._members[name], list[Alarm]()
        for channel in channels:
            feature = member.forget(channel)
            steps = [] if feature == HEAT else member.open_steps(feature)
            for alarm in list(member.tracker.alarms):
                if any(alarm.symptoms[0] is step for step in steps) or alarm.symptoms[0].channel == channel:
                    member.tracker.remove(alarm)
                    dropped.append(alarm)
                else:
                    alarm.symptoms = [symptom for symptom in alarm.symptoms if symptom.channel != channel]
        return self.settle(name, dropped, now, reason)

    def settle(self, name: str, alarms: Sequence[Alarm], now: int, reason: str) -> list[Event]:
        """Return the events that close these alarms' findings. `reason` completes "…is closed, because"."""
        reporter, events = self._reporter(name), []
        for finding in filter(None, (alarm.finding for alarm in alarms)):
            summary = CLOSED_BECAUSE.format(kind=finding.kind, channel=finding.channel) + reason + "."
            events.append(reporter.report(finding, "settled", now, EventPayload(summary)))
        return events

    def statuses(self) -> dict[str, CurrentStatus]:
        """Return what the monitor is doing on each turbine."""
        neighbours = sum(POWER in member.figures for member in self._members.values()) - 1
        return {name: _status(member, neighbours) for name, member in self._members.items()}


def _status(member: Member, neighbours: int) -> CurrentStatus:
    if member.failure:
        return CurrentStatus("set-aside", member.failure)
    watched = []
    if POWER in member.figures:
        watched.append(
            f"power against {neighbours} others" if neighbours >= MIN_NEIGHBOURS else "power on its own"
        )
    if DIRECTION in member.figures:
        watched.append("direction")
    if member.first_excess:
        watched.append(f"{len(member.first_excess)} temperatures")
    if watched:
        return CurrentStatus("watching", ", ".join(watched), None, dict(member.figures))
    hours = member.days.values[:, HOURLY_POWER] + member.days.values[:, HOURLY_WIND]
    if len(hours) and not np.isfinite(hours).any():
        return CurrentStatus("lacking", "needs power_kw and wind_speed_ms from a running turbine")
    if member.curve.is_learned:
        return CurrentStatus("learning", "needs more days of production below rated power")
    return CurrentStatus("learning", f"{member.curve.days} of {LEARNING_DAYS} days of production")
