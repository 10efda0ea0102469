"""The output messages: findings as CloudEvents, finished state intervals, and each monitor's status."""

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


class RelatedChannel(msgspec.Struct, frozen=True):
    """Another channel that moved with a finding's own. Its `before` and `after` are in its own unit."""

    channel: str
    before: float
    after: float


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    """One revision of a finding, which is a change that a monitor has detected. It is the `data` of an event.

    - `finding`, `revision`: the finding's id, and the number of this revision, counted from 1.
    - `status`: the finding is open while `raised` or `revised`. It is closed when `cleared` (the earlier
      behaviour is back), `settled` (it was accepted, reset or replaced, or is `info` and has lasted) or
      `retracted` (it was mistaken).
    - `monitor`, `kind`: the monitor that found it, and the kind of change.
    - `onset`, `end`: when the new behaviour began, and when the earlier behaviour returned, if it has. Both are
      RFC 3339 times.
    - `before`, `after`: the value before and after the change, in `unit`.
    - `summary`: a description for an operator.
    - `evidence`: the data needed to plot the finding. Its keys depend on the monitor.
    - `related`: the other channels that moved with `channel` for the same cause.
    - `note`: what an operator wrote on settling the finding. It is absent from every other revision.
    """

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
    related: list[RelatedChannel] = []
    note: str | msgspec.UnsetType = msgspec.UNSET


class Event(msgspec.Struct, frozen=True, kw_only=True):
    """A message of the events topic: one revision of a finding, as a CloudEvent (version 1.0, structured mode).

    - `id`: `FINDING/REVISION`. Delivery is at least once, so use it to drop duplicates.
    - `source`: `gustline/FARM/MONITOR`.
    - `type`: `gustline.finding.STATUS`.
    - `subject`: the turbine, with U+FFFD for each character that CloudEvents forbids.
    - `time`: the timestamp of the row that decided this revision, in RFC 3339.
    """

    specversion: str = "1.0"
    id: str
    source: str
    type: str
    subject: str
    time: str
    datacontenttype: str = "application/json"
    data: Finding


class Interval(msgspec.Struct, frozen=True):
    """A message of the states topic: a finished period that a turbine spent in one control mode or wind regime.

    `start` and `end` are RFC 3339 times.
    """

    monitor: str
    turbine: str
    state: str
    start: str
    end: str


class Skipped(msgspec.Struct):
    """Counts of the samples that were skipped before they reached any monitor.

    - `repeated`: duplicates of an earlier sample.
    - `late`: samples that arrived after the allowed lateness.
    - `leaps`: samples whose timestamp jumped ahead, and which later samples did not confirm.
    """

    repeated: int = 0
    late: int = 0
    leaps: int = 0


class Discard(msgspec.Struct, frozen=True):
    """A notice that a stream's rows are being discarded.

    `reason` is a fixed code, `cause` explains it in words, and `remedy` says what to do.
    """

    reason: DiscardReason
    cause: str
    remedy: str


class MonitorStatus(msgspec.Struct, frozen=True, kw_only=True):
    """A message of the status topic: the current status of one monitor for one turbine.

    - `activity`: `learning` normal behaviour, `watching` for changes, `lacking` data that it needs, or
      `set-aside` after the monitor failed. `detail` explains it in words.
    - `state`: the current control mode or wind regime, or null.
    - `last_sample`: the newest timestamp, in RFC 3339.
    - `topic`, `partition`: where the turbine's samples arrive.
    - `skipped`: counts for the turbine's whole stream on `topic`, not for this monitor alone.
    - `silent_at`: the wall-clock time from which that stream counts as silent, unless a newer status arrives.
    - `figures`: each control parameter, or each signal's last daily residual, as `[value, unit]`.
    - `channels`: the stream's channels. Only the quality monitor lists them.
    - `discards`: why the stream's rows are being discarded, if they are.
    """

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
        """A sort key: of a turbine's statuses from several partitions, the current one has the highest value."""
        return self.silent_at or datetime.min.replace(tzinfo=UTC)


def silent_streams(statuses: Iterable[MonitorStatus]) -> set[tuple[str, str]]:
    """Return the turbine and topic of each stream whose statuses are all past their `silent_at`."""
    now = datetime.now(UTC)
    silent: set[tuple[str, str]] = set()
    active: set[tuple[str, str]] = set()
    for status in statuses:
        (silent if status.silent_at and status.silent_at < now else active).add(
            (status.turbine, status.topic)
        )
    return silent - active


def discard_warnings(statuses: Iterable[MonitorStatus]) -> list[tuple[MonitorStatus, Discard]]:
    """Return the discards that an operator should be warned of, each with its stream's current status.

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
