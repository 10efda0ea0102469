"""An in-memory view of a fleet, built from its events, state intervals and monitor statuses."""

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
    """All the events of one finding, by revision. Their evidence is kept apart as JSON, which takes less memory."""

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
            self._evidence[data.revision] = encode(data.evidence)

    @property
    def latest(self) -> Event:
        """The event with the highest revision, without its evidence."""
        return self.events[max(self.events)]

    @property
    def is_open(self) -> bool:
        """Whether the finding is still open."""
        return is_open(self.latest.data.status)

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
        for revision in revisions[-1:] if includes_earlier else sorted({*revisions[:1], *revisions[-1:]}):
            event, evidence = self.events[revision], msgspec.json.decode(self._evidence[revision])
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

    If `max_intervals` is given, each timeline keeps about that many of its newest intervals.
    """

    def __init__(self, max_intervals: int | None = None) -> None:
        self.turbines: dict[str, TurbineView] = {}
        self.histories: dict[str, FindingHistory] = {}
        self._max_intervals = max_intervals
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
            finding_history = self.histories.setdefault(message.data.finding, FindingHistory())
            finding_history.add(message)
            self._turbine(message.data.turbine).histories[message.data.finding] = finding_history
        else:
            _check_timestamps(message.last_sample)
            key = key or encode((message.turbine, message.monitor, message.topic))
            turbine = self._status_owners[key] = self._turbine(message.turbine)
            turbine.status_records[key] = message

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
