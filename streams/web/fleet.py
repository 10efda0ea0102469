"""A fleet as its events, states and statuses tell it."""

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
"""Worst first."""


class FindingHistory:
    """A finding's revisions. Their evidence is kept encoded, which takes less memory."""

    def __init__(self) -> None:
        self.events: dict[int, Event] = {}
        self._evidence: dict[int, bytes] = {}

    def add(self, event: Event) -> None:
        data = event.data
        self.events[data.revision] = msgspec.structs.replace(
            event, data=msgspec.structs.replace(data, evidence={})
        )
        if data.evidence:
            self._evidence[data.revision] = encode(data.evidence)

    @property
    def latest(self) -> Event:
        return self.events[max(self.events)]

    @property
    def is_open(self) -> bool:
        return is_open(self.latest.data.status)

    @property
    def history(self) -> list[Event]:
        return [self.events[revision] for revision in sorted(self.events)]

    def pictured(self) -> list[Event]:
        """The revisions that are worth a picture, with their evidence. A daily series holds its own past."""
        revisions = sorted(self._evidence)
        holds_past = self.latest.data.monitor in ("condition", "quality")
        chosen = []
        for revision in revisions[-1:] if holds_past else sorted({*revisions[:1], *revisions[-1:]}):
            event, evidence = self.events[revision], msgspec.json.decode(self._evidence[revision])
            chosen.append(
                msgspec.structs.replace(event, data=msgspec.structs.replace(event.data, evidence=evidence))
            )
        return chosen


@dataclass
class TurbineView:
    """`status_records` is keyed as the status topic is, where a turbine that has changed partition stands twice."""

    name: str
    status_records: dict[bytes, MonitorStatus] = field(default_factory=dict)
    histories: dict[str, FindingHistory] = field(default_factory=dict)
    finished: dict[str, Timeline] = field(default_factory=dict)

    @property
    def statuses(self) -> dict[tuple[str, str], MonitorStatus]:
        """The current one for each monitor and topic."""
        oldest_first = sorted(self.status_records.values(), key=lambda status: status.recency)
        return {(status.monitor, status.topic): status for status in oldest_first}

    @property
    def is_listed(self) -> bool:
        """A turbine that was removed leaves the list. Its findings keep their pages."""
        return bool(self.status_records) or any(
            finding_history.is_open for finding_history in self.histories.values()
        )

    @property
    def discards(self) -> list[tuple[str, Discard]]:
        """Each with its topic."""
        if not any(status.discards for status in self.status_records.values()):
            return []
        return [
            (status.source, discard) for status, discard in discard_warnings(self.status_records.values())
        ]

    @property
    def timelines(self) -> dict[str, Timeline]:
        """Each monitor's, up to the last sample."""
        return self.finished | {
            status.monitor: self.finished[status.monitor].continued(
                status.state, from_rfc3339(status.last_sample)
            )
            for status in self.statuses.values()
            if status.state and status.last_sample and status.monitor in self.finished
        }

    @property
    def findings(self) -> list[FindingHistory]:
        """Open before closed, then worst first, then newest first."""

        def rank(finding_history: FindingHistory) -> tuple[bool, int, int]:
            data = finding_history.latest.data
            return not finding_history.is_open, WORST_FIRST.index(data.severity), -from_rfc3339(data.onset)

        return sorted(self.histories.values(), key=rank)

    @property
    def silent_topics(self) -> list[str]:
        return sorted(topic.rpartition(".")[2] for _, topic in silent_streams(self.status_records.values()))

    @property
    def health(self) -> str:
        """Clean data alone is no proof of health, so the quality monitor does not count as watching."""
        words: set[str] = {
            finding_history.latest.data.severity
            for finding_history in self.histories.values()
            if finding_history.is_open
        }
        if self.silent_topics:
            words.add("silent")
        if self.discards:
            words.add("losing rows")
        statuses = self.statuses.values()
        if any(status.activity == "set-aside" for status in statuses):
            words.add("set aside")
        doing = {status.activity for status in statuses if status.monitor != "quality"}
        words.add("healthy" if "watching" in doing else "learning" if "learning" in doing else "not watched")
        return min(words, key=HEALTH.index)

    @property
    def last_sample(self) -> str | None:
        return max(
            filter(None, (s.last_sample for s in self.statuses.values())), key=from_rfc3339, default=None
        )

    @property
    def states(self) -> list[str]:
        return [status.state for status in self.statuses.values() if status.state]

    def monitors(self, activity: str) -> list[str]:
        return sorted({status.monitor for status in self.statuses.values() if status.activity == activity})


class Fleet:
    """Repeats change nothing. A timeline keeps its `max_intervals` newest."""

    def __init__(self, max_intervals: int | None = None) -> None:
        self.turbines: dict[str, TurbineView] = {}
        self.histories: dict[str, FindingHistory] = {}
        self._max_intervals = max_intervals
        self._status_owners: dict[bytes, TurbineView] = {}

    def add(self, message: Event | Interval | MonitorStatus, key: bytes | None = None) -> None:
        """`key` identifies a status's record. A bad timestamp raises ValueError or TypeError, and changes nothing."""
        if isinstance(message, Interval):
            start, end = from_rfc3339(message.start), from_rfc3339(message.end)
            timelines = self._turbine(message.turbine).finished
            if message.monitor not in timelines:
                timelines[message.monitor] = Timeline(self._max_intervals)
            timelines[message.monitor].add(message.state, start, end)
        elif isinstance(message, Event):
            _check_stamps(message.time, message.data.onset, message.data.end)
            finding_history = self.histories.setdefault(message.data.finding, FindingHistory())
            finding_history.add(message)
            self._turbine(message.data.turbine).histories[message.data.finding] = finding_history
        else:
            _check_stamps(message.last_sample)
            key = key or encode((message.turbine, message.monitor, message.topic))
            turbine = self._status_owners[key] = self._turbine(message.turbine)
            turbine.status_records[key] = message

    def delete_status(self, key: bytes) -> None:
        if turbine := self._status_owners.pop(key, None):
            del turbine.status_records[key]

    def _turbine(self, name: str) -> TurbineView:
        return self.turbines.get(name) or self.turbines.setdefault(name, TurbineView(name))

    def worst_first(self) -> list[tuple[str, TurbineView]]:
        """Each with its health."""
        rated = [(turbine.health, turbine) for turbine in self.turbines.values() if turbine.is_listed]
        return sorted(rated, key=lambda pair: (HEALTH.index(pair[0]), pair[1].name))


def _check_stamps(*stamps: str | None) -> None:
    for stamp in filter(None, stamps):
        from_rfc3339(stamp)
