"""The farm stage's processing of one group's messages on the daily topic. It does no Kafka I/O.

Theory of operation
-------------------

Turbines can be compared only once their summaries of a day are in. But in the log, a silent turbine looks just like
one whose partition lags, so no rule on the summaries alone could be both prompt and repeatable. The decision is
therefore a message too. `closable_days` only proposes days. The worker writes a `DayClosed` for each to the same
topic (see `streams.engine.day_closer`), and the comparison runs when that message is read. A replay reads the same
messages in the same order, and so gives the same events.

The first stage delivers at least once, and after a crash it repeats a whole run of summaries and commands. A
repeated summary is known by its day. That is not enough after a command: a repeat must not reset a turbine twice, or
bring back one that was removed. So each message carries its `Origin` on the SCADA topic, and whatever stems from
before a turbine's last command is skipped.
"""

import logging
from datetime import date
from typing import Literal

import msgspec

from connectors.contract.daily import DailySummary, DayClosed, ForwardedCommand, start_of
from connectors.contract.events import Event, Finding, MonitorStatus, Skipped
from connectors.contract.notes import with_note
from connectors.contract.times import DAY, NEVER, rfc3339, to_datetime
from streams.monitors.alarm_tracker import AlarmTracker
from streams.monitors.findings import is_open
from streams.monitors.interface import NO_SALT, IdSalt
from streams.monitors.performance.monitor import PerformanceMonitor
from streams.monitors.performance.settings import PERFORMANCE
from streams.monitors.performance.state import Member
from streams.monitors.registry import Monitors
from streams.monitors.serialization import Unpacker, pack
from streams.pipeline.circuit_breaker import run_monitor
from streams.pipeline.forwarding import Origin

_log = logging.getLogger(__name__)

_PATIENCE_DAYS = 3
"""A turbine that is this many days behind the foremost, beyond the grace period, is no longer waited for."""
_MAX_REMOVED = 1000
"""How many removed turbines are remembered."""

Arrival = Literal["timely", "late", "skipped"]


class _State(msgspec.Struct, array_like=True):
    """`closed` is the last closed day, and `latest_days` the latest days of which any turbine has a summary.

    `last_commands` has the origin of each turbine's last command, and `removed` the salt for a turbine's return. The
    `lagging` turbines send new days that were closed long before. `open_findings` has the last revision of each, by its
    id and without its evidence.
    """

    members: dict[str, Member] = {}
    closed: int = NEVER
    open_days: set[int] = set()
    latest_days: list[int] = []
    last_commands: dict[str, Origin] = {}
    removed: dict[str, IdSalt] = {}
    lagging: set[str] = set()
    open_findings: dict[str, Finding] = {}


_unpack_state, _unpack_tracker = Unpacker(_State), Unpacker(AlarmTracker)


class GroupStream:
    """Stores a group's summaries, carries out commands, and runs the performance monitor on each closed day."""

    def __init__(self, monitors: Monitors, group: str, stored: bytes | None = None) -> None:
        self.group = group
        self._state = _unpack_state(stored) if stored else _State()
        self._grace_days: int = monitors.settings[PERFORMANCE].grace_days
        self._monitor = PerformanceMonitor(monitors.farm, monitors.settings[PERFORMANCE], self._state.members)

    @property
    def members(self) -> dict[str, Member]:
        """The group's turbines, by name."""
        return self._state.members

    @property
    def removed(self) -> list[str]:
        """The names of the turbines that were removed, and have not come back."""
        return [*self._state.removed]

    @property
    def open_findings(self) -> list[Finding]:
        """The last revision of each open finding, without its evidence."""
        return list(self._state.open_findings.values())

    def stored(self) -> bytes:
        """Return the whole state, which the constructor takes back."""
        return pack(self._state)

    def closable_days(self) -> list[date]:
        """Return the open days that most turbines are the grace period past, oldest first.

        The answer depends only on which summaries have come, and not on their order.
        """
        state = self._state
        if not state.open_days:
            return []
        newest = sorted(
            member.newest for member in state.members.values() if member.newest >= state.latest_days[0]
        )
        last = (newest[(len(newest) - 1) // 2] if newest else state.latest_days[-1]) - self._grace_days * DAY
        return [to_datetime(day).date() for day in sorted(state.open_days) if day <= last]

    def add(self, summary: DailySummary, origin: Origin | None = None) -> Arrival:
        """Store a summary. One of a closed day joins the history, as far as the turbine's window reaches."""
        state, name, day = self._state, summary.turbine, start_of(summary.day)
        if self._is_repeat(summary, origin):
            return "skipped"
        if name not in state.members:
            state.members[name] = Member(state.removed.pop(name, NO_SALT))
        member = state.members[name]
        if member.has(day):
            return "skipped"
        if day > member.newest and day < state.closed - _PATIENCE_DAYS * DAY:
            state.lagging.add(name)
        elif day > member.newest:
            state.lagging.discard(name)
        member.add(summary)
        if 2 * len(state.lagging) > len(state.members):
            self._rewind()
        if day <= state.closed:
            member.trim(min(member.newest, state.closed))
            member.late += 1
            return "late"
        state.open_days.add(day)
        state.latest_days = sorted({*state.latest_days, day})[-1 - self._grace_days - _PATIENCE_DAYS :]
        return "timely"

    def _rewind(self) -> None:
        """Open the days again that most turbines have yet to send. They were closed by a few that ran ahead."""
        state = self._state
        state.closed = min(state.members[name].newest for name in state.lagging) - DAY
        _log.warning(
            "Most of the group %r is far behind its closed days, so these are opened again", self.group
        )
        for member in state.members.values():
            member.newest, member.reset_at = (
                min(member.newest, state.closed + DAY),
                min(member.reset_at, state.closed),
            )
        state.open_days = {
            day for member in state.members.values() for day in member.unread if day > state.closed
        }
        state.latest_days, state.lagging = [state.closed + DAY], set()

    def _is_repeat(self, message: DailySummary | ForwardedCommand, origin: Origin | None) -> bool:
        return origin is not None and origin.is_covered_by(self._state.last_commands.get(message.turbine))

    def close(self, message: DayClosed) -> list[Event]:
        """Compare the turbines up to a day, unless it is closed already or has no summary."""
        state, day = self._state, start_of(message.day)
        if day not in state.open_days:
            return []
        state.closed, state.open_days = day, {later for later in state.open_days if later > day}
        events = []
        for name, evaluate in self._monitor.evaluations(day, self._now):
            member = state.members[name]
            before = pack(member.tracker)
            try:
                events += run_monitor(PERFORMANCE, evaluate)
                member.failure = None
            except Exception as error:
                if not member.failure:
                    _log.error("The %s monitor is set aside for %r", PERFORMANCE, name, exc_info=error)
                member.tracker = _unpack_tracker(before)
                member.failure = f"failed at {rfc3339(day)} with {repr(error)[:200]}"
        return self._record(events)

    def _record(self, events: list[Event]) -> list[Event]:
        """Bring the open findings up to date with these events, and return the events."""
        for finding in (event.data for event in events):
            if is_open(finding.status):
                self._state.open_findings[finding.finding] = msgspec.structs.replace(finding, evidence={})
            else:
                self._state.open_findings.pop(finding.finding, None)
        return events

    @property
    def _now(self) -> int:
        """The sample time at which the last closed day could first be closed."""
        return max(self._state.closed + (1 + self._grace_days) * DAY, 0)

    def execute(self, command: ForwardedCommand, origin: Origin | None = None) -> list[Event]:
        """Carry out an operator's command, and return the events that close findings."""
        state, name = self._state, command.turbine
        if name not in state.members or self._is_repeat(command, origin):
            return []
        if origin:
            state.last_commands[name] = origin
        return [with_note(event, command.note) for event in self._record(self._carry_out(command))]

    def _carry_out(self, command: ForwardedCommand) -> list[Event]:
        state, name = self._state, command.turbine
        if command.action == "accept":
            return self._monitor.accept(name, command.finding, self._now)
        if command.action == "remove":
            return self.remove(name, command.reason)
        if command.channels:
            return self._monitor.forget(name, command.channels, self._now, command.reason)
        old = state.members[name]
        events = self._monitor.settle(name, old.tracker.alarms, self._now, command.reason)
        state.members[name] = Member(old.salt, newest=old.newest, reset_at=old.newest)
        return events

    def remove(self, name: str, reason: str) -> list[Event]:
        """Take a turbine out, and settle its findings. With its last turbine, the group forgets its clock."""
        state, member = self._state, self._state.members[name]
        events = self._monitor.settle(name, member.tracker.alarms, self._now, reason)
        del state.members[name]
        state.lagging.discard(name)
        state.removed[name] = IdSalt(member.salt.value + 1, max(member.salt.until, self._now))
        if len(state.removed) > _MAX_REMOVED:
            del state.removed[oldest := next(iter(state.removed))]
            state.last_commands.pop(oldest, None)
        if not state.members:
            state.closed, state.open_days, state.latest_days = NEVER, set(), []
        return self._record(events)

    def statuses(self, topic: str, partition: int) -> list[MonitorStatus]:
        """Return the monitor's status on each turbine. Silence and the last sample are for the first stage to tell."""
        statuses = []
        for name, status in sorted(self._monitor.statuses().items()):
            if late := self.members[name].late:
                status = status._replace(
                    detail=f"{status.detail}; {late} summaries came after their day was closed"
                )
            statuses.append(
                MonitorStatus(
                    turbine=name,
                    monitor=PERFORMANCE,
                    **status._asdict(),
                    last_sample=None,
                    topic=topic,
                    partition=partition,
                    skipped=Skipped(),
                )
            )
        return statuses
