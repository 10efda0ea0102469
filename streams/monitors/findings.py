"""The life cycle of a finding, and the events that report each step of it."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import msgspec

from connectors.contract.events import Event, Finding, RelatedChannel, Severity, Status
from connectors.contract.times import rfc3339
from streams.monitors.interface import Output, TurbineContext

# A finding is raised once, may be revised any number of times, and is closed once and permanently, as one of:
#   cleared    the earlier behaviour is back
#   settled    the change is the new normal; only an `info` finding is ever settled just because time has passed
#   retracted  there never was a change
_WHILE_OPEN: frozenset[Status] = frozenset({"revised", "cleared", "settled", "retracted"})
TRANSITIONS: dict[Status | None, frozenset[Status]] = {
    None: frozenset({"raised"}),
    "raised": _WHILE_OPEN,
    "revised": _WHILE_OPEN,
    "cleared": frozenset(),
    "settled": frozenset(),
    "retracted": frozenset(),
}
"""The statuses that may follow each status. None stands for a finding that has not been raised yet."""

# Parts of the summaries of closing events. `feed --backfill` recognises accepted findings by the text of ACCEPTED.
ACCEPTED = "An operator has accepted the {kind} finding on {channel} as the new normal."
CLOSED_BECAUSE = "The {kind} finding on {channel} is closed, because "
COLUMN_CHANGED = "a column in the farm file has changed"

_NOT_IN_CLOUDEVENTS = re.compile(
    "[\x00-\x1f\x7f-\x9f\ufdd0-\ufdef"
    + "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
    + "]"
)
"""The characters that a CloudEvents string may not hold: control characters and Unicode noncharacters."""


def is_open(status: Status) -> bool:
    """Return whether a finding with this status is still open."""
    return bool(TRANSITIONS[status])


class FindingState(msgspec.Struct, array_like=True):
    """A finding as its monitor stores it. Checkpoints hold the fields by position.

    `onset` is the estimated start of the change, in microseconds since 1970. `before` and `after` are the values on
    either side of it, in `unit`. The monitor updates these and `severity` before each event. `Reporter` sets
    `finding` (the ID), `revision` and `status`.
    """

    kind: str
    channel: str
    onset: int
    before: float
    after: float
    unit: str
    severity: Severity
    finding: str = ""
    revision: int = 0
    status: Status | None = None


@dataclass(frozen=True)
class EventPayload:
    """The parts of one event that are not stored in its `FindingState`.

    `summary` is a sentence for people, and `evidence` is the JSON data behind the finding's charts. `end` is the
    time at which the change ended, if it has.
    """

    summary: str
    evidence: dict[str, Any] = field(default_factory=dict)
    end: int | None = None
    related: list[RelatedChannel] = field(default_factory=list)


@dataclass(frozen=True)
class Reporter:
    """Creates the events of one monitor on one turbine, and enforces the life cycle of their findings."""

    turbine: TurbineContext
    monitor: str

    def report(self, state: FindingState, status: Status, now: int, payload: EventPayload) -> Event:
        """Move a finding to `status` at the sample time `now`, and return the event that reports it.

        `state` is updated in place. Raising a finding gives it an ID that is a hash of what was found and when, so
        a replay of the same samples gives the same ID. Raises `ValueError` if `TRANSITIONS` forbids the step.
        """
        if status not in TRANSITIONS[state.status]:
            raise ValueError(f"a finding that is {state.status or 'not raised'} cannot become {status}")
        if status == "raised":
            salt = self.turbine.salt
            identity = (
                self.turbine.farm,
                self.turbine.name,
                self.monitor,
                state.kind,
                state.channel,
                state.onset,
                now,
                *([salt.value] if now <= salt.until else []),
            )
            state.finding = hashlib.sha256(msgspec.json.encode(identity)).hexdigest()[:12]
        state.status, state.revision = status, state.revision + 1
        return Event(
            id=f"{state.finding}/{state.revision}",
            source=f"gustline/{quote(self.turbine.farm, safe='')}/{self.monitor}",
            type=f"gustline.finding.{status}",
            subject=_NOT_IN_CLOUDEVENTS.sub("\ufffd", self.turbine.name),
            time=rfc3339(now),
            data=Finding(
                finding=state.finding,
                revision=state.revision,
                status=status,
                monitor=self.monitor,
                kind=state.kind,
                turbine=self.turbine.name,
                channel=state.channel,
                onset=rfc3339(state.onset),
                end=None if payload.end is None else rfc3339(payload.end),
                before=rounded(state.before),
                after=rounded(state.after),
                unit=state.unit,
                severity=state.severity,
                summary=payload.summary,
                evidence=payload.evidence,
                related=payload.related,
            ),
        )

    def accepted(self, state: FindingState, now: int) -> Event:
        """Settle a finding that an operator has accepted as the new normal, and return the event."""
        summary = ACCEPTED.format(kind=state.kind, channel=state.channel)
        return self.report(state, "settled", now, EventPayload(summary))

    def forgotten(self, states: Iterable[FindingState | None], now: int) -> list[Output]:
        """Settle the open findings among `states` because their channels changed meaning, and return the events."""
        summary = CLOSED_BECAUSE + COLUMN_CHANGED + "."
        return [
            self.report(
                state, "settled", now, EventPayload(summary.format(kind=state.kind, channel=state.channel))
            )
            for state in states
            if state and TRANSITIONS[state.status]
        ]


def closing_event(last: Event, status: Status, now: int, summary: str) -> Event:
    """Return an event that closes a finding without its monitor, given the finding's `last` event.

    `summary` may hold the placeholders {kind} and {channel}.
    """
    data = msgspec.structs.replace(
        last.data,
        revision=last.data.revision + 1,
        status=status,
        summary=summary.format(kind=last.data.kind, channel=last.data.channel),
        evidence={},
    )
    return msgspec.structs.replace(
        last,
        id=f"{data.finding}/{data.revision}",
        type=f"gustline.finding.{status}",
        time=rfc3339(now),
        data=data,
    )


def rounded(value: float, digits: int = 5) -> float:
    """Round to `digits` significant digits, to hide floating-point differences between machines."""
    return float(f"{value:.{digits}g}") + 0.0
