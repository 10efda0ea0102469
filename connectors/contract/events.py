"""What Gustline publishes: findings as CloudEvents, finished intervals, and each monitor's status."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

import msgspec

Status = Literal["raised", "revised", "cleared", "settled", "retracted"]
Severity = Literal["info", "warning", "critical"]
Activity = Literal["learning", "watching", "lacking", "set-aside"]
DiscardReason = Literal["stuck", "repeated", "late", "ahead", "refused"]

WORST_FIRST: tuple[Severity, ...] = ("critical", "warning", "info")
CONTENT_TYPE_HEADER = ("content-type", b"application/cloudevents+json; charset=UTF-8")


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    """One revision of a finding: an event's `data`. Times are RFC 3339."""

    finding: str
    revision: int
    status: Status
    monitor: str
    kind: str
    turbine: str
    channel: str
    onset: str
    end: str | None
    before: float
    after: float
    unit: str
    severity: Severity
    summary: str
    evidence: dict[str, Any]


class Event(msgspec.Struct, frozen=True, kw_only=True):
    """CloudEvents 1.0, structured mode."""

    specversion: str = "1.0"
    id: str
    source: str
    type: str
    subject: str
    time: str
    datacontenttype: str = "application/json"
    data: Finding


class Interval(msgspec.Struct, frozen=True):
    """A message of the states topic."""

    monitor: str
    turbine: str
    state: str
    start: str
    end: str


class Skipped(msgspec.Struct):
    """Samples that no monitor saw."""

    repeated: int = 0
    late: int = 0
    leaps: int = 0


class Discard(msgspec.Struct, frozen=True):
    """Why a stream's rows are being discarded, and what to do about it."""

    reason: DiscardReason
    cause: str
    remedy: str


class MonitorStatus(msgspec.Struct, frozen=True, kw_only=True):
    """A message of the status topic. `skipped` counts for the turbine's whole stream on `topic`, and
    that stream counts as silent from `silent_at`, by the clock, unless a newer status comes. `figures` has
    each control parameter, or each signal's last daily residual, with its unit. Only the quality monitor
    lists the stream's `channels`."""

    turbine: str
    monitor: str
    activity: Activity
    detail: str
    state: str | None
    last_sample: str | None
    topic: str
    partition: int
    skipped: Skipped
    silent_at: Annotated[datetime, msgspec.Meta(tz=True)] | None = None
    figures: dict[str, tuple[float, str]] = {}
    channels: list[str] = []
    discards: list[Discard] = []

    @property
    def source(self) -> str:
        """The topic's name without its prefix."""
        return self.topic.rpartition(".")[2]

    @property
    def recency(self) -> datetime:
        """Of a turbine's statuses from several partitions, the one with the highest value is the current one."""
        return self.silent_at or datetime.min.replace(tzinfo=UTC)


def silent_streams(statuses: Iterable[MonitorStatus]) -> set[tuple[str, str]]:
    """Each with its turbine and topic."""
    now = datetime.now(UTC)
    silent: set[tuple[str, str]] = set()
    heard: set[tuple[str, str]] = set()
    for status in statuses:
        (silent if status.silent_at and status.silent_at < now else heard).add((status.turbine, status.topic))
    return silent - heard


def discard_warnings(statuses: Iterable[MonitorStatus]) -> list[tuple[MonitorStatus, Discard]]:
    """What an operator should hear of, once for each stream.

    Some gateways repeat a row until the next one is due, so repeats count only when the stream has gone silent.
    """
    current = {(s.turbine, s.topic): s for s in sorted(statuses, key=lambda status: status.recency)}
    silent = silent_streams(current.values())
    return [
        (status, discard)
        for stream, status in sorted(current.items())
        for discard in status.discards
        if discard.reason != "repeated" or stream in silent
    ]


encode = msgspec.json.Encoder().encode
decode_event = msgspec.json.Decoder(Event).decode
decode_interval = msgspec.json.Decoder(Interval).decode
decode_status = msgspec.json.Decoder(MonitorStatus).decode
