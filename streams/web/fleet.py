"""An in-memory view of a fleet, built from its events, state intervals, monitor statuses and summaries."""

import math
import zlib
from collections import OrderedDict
from dataclasses import dataclass, field

import msgspec

from connectors.contract.events import (
    WORST_FIRST,
    Discard,
    Event,
    Interval,
    MonitorStatus,
    discard_warnings,
    encode,
    silent_streams,
)
from connectors.contract.times import from_rfc3339
from streams.monitors.findings import is_open
from streams.web.daily_store import DailyStore
from streams.web.timeline import Timeline

HEALTH = (
    "critical",
    "warning",
    "silent",
    "losing rows",
    "set aside",
    "info",
    "not watched",
    "learning",
    "healthy",
)
"""The labels for a turbine's health, worst first. They also give the CSS classes of the page's badges."""


class FindingHistory:
    """All the events of one finding, by revision.

    Only the first and the last evidence are ever plotted. They are kept apart as compressed JSON, to save memory.
    """

    def __init__(self) -> None:
        self.events: dict[int, Event] = {}
        self._evidence: dict[int, bytes] = {}

    def add(self, event: Event) -> None:
        """Store an event, replacing any earlier copy of the same revision."""
        data = event.data
        self.events[data.revision] = msgspec.structs.replace(
            event, data=msgspec.structs.replace(data, evidence={})
        )
        if data.evidence:
            self._evidence[data.revision] = zlib.compress(encode(data.evidence), 1)
            for revision in sorted(self._evidence)[1:-1]:
                del self._evidence[revision]

    @property
    def latest(self) -> Event:
        """The event with the highest revision, without its evidence."""
        return self.events[max(self.events)]

    @property
    def is_open(self) -> bool:
        """Whether the finding is still open."""
        return is_open(self.latest.data.status)

    @property
    def state(self) -> str:
        """The finding's severity while it is open, and then the status with which it was closed."""
        return self.latest.data.severity if self.is_open else self.latest.data.status

    @property
    def history(self) -> list[Event]:
        """All events in order of revision, without their evidence."""
        return [self.events[revision] for revision in sorted(self.events)]

    def events_to_plot(self) -> list[Event]:
        """Return the first and the last event that have evidence, with that evidence.

        For the condition, performance and quality monitors only the last is returned, since its evidence covers the
        earlier period.
        """
        revisions = sorted(self._evidence)
        includes_earlier = self.latest.data.monitor in ("condition", "performance", "quality")
        chosen = []
        for revision in revisions[-1:] if includes_earlier else revisions:
            event, evidence = (
                self.events[revision],
                msgspec.json.decode(zlib.decompress(self._evidence[revision])),
            )
            chosen.append(
                msgspec.structs.replace(event, data=msgspec.structs.replace(event.data, evidence=evidence))
            )
        return chosen


@dataclass
class TurbineView:
    """One turbine's statuses, findings and finished state intervals.

    `status_records` has one entry for each record on the status topic, so a turbine that has moved to another
    partition can have two for one monitor. `histories` is keyed by finding ID, and `finished` by monitor.
    """

    name: str
    status_records: dict[bytes, MonitorStatus] = field(default_factory=dict)
    histories: dict[str, FindingHistory] = field(default_factory=dict)
    finished: dict[str, Timeline] = field(default_factory=dict)

    @property
    def statuses(self) -> dict[tuple[str, str], MonitorStatus]:
        """The newest status for each monitor and topic."""
        oldest_first = sorted(self.status_records.values(), key=lambda status: status.recency)
        return {(status.monitor, status.topic): status for status in oldest_first}

    @property
    def is_listed(self) -> bool:
        """Whether the turbine appears in the fleet table. A removed one does not, but its findings keep their pages."""
        return bool(self.status_records) or any(
            finding_history.is_open for finding_history in self.histories.values()
        )

    @property
    def discards(self) -> list[tuple[str, Discard]]:
        """The warnings about discarded rows, each with the name of its topic."""
        if not any(status.discards for status in self.status_records.values()):
            return []
        return [
            (status.source, discard) for status, discard in discard_warnings(self.status_records.values())
        ]

    @property
    def timelines(self) -> dict[str, Timeline]:
        """Each monitor's timeline of operating states, extended to the last sample."""
        return self.finished | {
            status.monitor: self.finished[status.monitor].continued(
                status.state, from_rfc3339(status.last_sample)
            )
            for status in self.statuses.values()
            if status.state and status.last_sample and status.monitor in self.finished
        }

    @property
    def findings(self) -> list[FindingHistory]:
        """The findings: open before closed, then most severe first, then newest first."""

        def rank(finding_history: FindingHistory) -> tuple[bool, int, int]:
            data = finding_history.latest.data
            return not finding_history.is_open, WORST_FIRST.index(data.severity), -from_rfc3339(data.onset)

        return sorted(self.histories.values(), key=rank)

    def findings_on(self, channel: str) -> list[FindingHistory]:
        """Return the findings that have named a channel in any revision, oldest first, apart from retracted ones."""
        concerned = [
            finding_history
            for finding_history in self.histories.values()
            if finding_history.state != "retracted"
            if any(
                channel in (event.data.channel, *(other.channel for other in event.data.related))
                for event in finding_history.events.values()
            )
        ]
        return sorted(concerned, key=lambda finding_history: from_rfc3339(finding_history.latest.data.onset))

    @property
    def channels(self) -> list[str]:
        """The channels that the turbine sends on any topic, in order of name."""
        return sorted({name for status in self.statuses.values() for name in status.channels})

    @property
    def silent_topics(self) -> list[str]:
        """The topics, without their prefix, on which the turbine has stopped sending usable data."""
        return sorted(topic.rpartition(".")[2] for _, topic in silent_streams(self.status_records.values()))

    @property
    def health(self) -> str:
        """The worst label in `HEALTH` that applies.

        Valid data alone does not show that a turbine is healthy, so the quality monitor does not count as watching.
        """
        labels: set[str] = {
            finding_history.latest.data.severity
            for finding_history in self.histories.values()
            if finding_history.is_open
        }
        if self.silent_topics:
            labels.add("silent")
        if self.discards:
            labels.add("losing rows")
        statuses = self.statuses.values()
        if any(status.activity == "set-aside" for status in statuses):
            labels.add("set aside")
        activities = {status.activity for status in statuses if status.monitor != "quality"}
        labels.add(
            "healthy"
            if "watching" in activities
            else "learning"
            if "learning" in activities
            else "not watched"
        )
        return min(labels, key=HEALTH.index)

    @property
    def last_sample(self) -> str | None:
        """The RFC 3339 timestamp of the newest sample on any topic."""
        return max(
            filter(None, (s.last_sample for s in self.statuses.values())), key=from_rfc3339, default=None
        )

    @property
    def states(self) -> list[str]:
        """The current operating states, such as the control mode and the wind regime."""
        return [status.state for status in self.statuses.values() if status.state]

    def monitors(self, activity: str) -> list[str]:
        """Return the names of the monitors that have this activity."""
        return sorted({status.monitor for status in self.statuses.values() if status.activity == activity})


class Fleet:
    """All turbines by name, and all findings by ID. Adding the same message twice changes nothing.

    The limits bound the memory. Each timeline keeps about its newest `max_intervals`, and `daily` at most
    `max_daily_bytes`. Only the `max_closed` findings that were closed last are kept, and `has_dropped` says whether
    there were more.
    """

    def __init__(
        self,
        max_intervals: int | None = None,
        max_closed: float = math.inf,
        max_daily_bytes: float = math.inf,
    ) -> None:
        self.turbines: dict[str, TurbineView] = {}
        self.histories: dict[str, FindingHistory] = {}
        self.daily, self.has_dropped = DailyStore(max_daily_bytes), False
        self._max_intervals, self._max_closed = max_intervals, max_closed
        self._closed: OrderedDict[str, TurbineView] = OrderedDict()
        self._status_owners: dict[bytes, TurbineView] = {}

    def add(self, message: Event | Interval | MonitorStatus, key: bytes | None = None) -> None:
        """Add a message. For a status, `key` identifies its record on the status topic.

        An invalid timestamp raises `ValueError` or `TypeError`, and leaves the fleet unchanged.
        """
        if isinstance(message, Interval):
            start, end = from_rfc3339(message.start), from_rfc3339(message.end)
            timelines = self._turbine(message.turbine).finished
            if message.monitor not in timelines:
                timelines[message.monitor] = Timeline(self._max_intervals)
            timelines[message.monitor].add(message.state, start, end)
        elif isinstance(message, Event):
            _check_timestamps(message.time, message.data.onset, message.data.end)
            self._add_event(message)
        else:
            _check_timestamps(message.last_sample)
            key = key or encode((message.turbine, message.monitor, message.topic))
            turbine = self._status_owners[key] = self._turbine(message.turbine)
            turbine.status_records[key] = message

    def _add_event(self, event: Event) -> None:
        name, turbine = event.data.finding, self._turbine(event.data.turbine)
        finding_history = turbine.histories[name] = self.histories.setdefault(name, FindingHistory())
        finding_history.add(event)
        if not finding_history.is_open:
            self._closed[name] = turbine
        if len(self._closed) > self._max_closed:
            oldest, owner = self._closed.popitem(last=False)
            del self.histories[oldest], owner.histories[oldest]
            self.has_dropped = True

    def delete_status(self, key: bytes) -> None:
        """Remove the status that was added under `key`, in response to a tombstone."""
        if turbine := self._status_owners.pop(key, None):
            del turbine.status_records[key]

    def _turbine(self, name: str) -> TurbineView:
        return self.turbines.get(name) or self.turbines.setdefault(name, TurbineView(name))

    def worst_first(self) -> list[tuple[str, TurbineView]]:
        """Return the health and the view of each listed turbine, worst health first and then by name."""
        rated = [(turbine.health, turbine) for turbine in self.turbines.values() if turbine.is_listed]
        return sorted(rated, key=lambda pair: (HEALTH.index(pair[0]), pair[1].name))


def _check_timestamps(*timestamps: str | None) -> None:
    """Raise if any timestamp that is given is not valid RFC 3339."""
    for timestamp in filter(None, timestamps):
        from_rfc3339(timestamp)
