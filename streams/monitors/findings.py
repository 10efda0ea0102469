"""The life of a finding, and the events that tell it."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import msgspec

from connectors.contract.events import Event, Finding, Severity, Status
from connectors.contract.times import rfc3339
from streams.monitors.interface import Output, TurbineContext

# A finding is raised once, may be revised any number of times, and is closed once, for good:
#   cleared    the earlier behaviour is back
#   settled    it is the new normal; time alone settles nothing worse than `info`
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

ACCEPTED = "An operator has accepted the {kind} finding on {channel} as the new normal."
CLOSED_BECAUSE = "The {kind} finding on {channel} is closed, because "
COLUMN_CHANGED = "a column in the farm file has changed"

_NOT_IN_CLOUDEVENTS = re.compile(
    "[\x00-\x1f\x7f-\x9f\ufdd0-\ufdef"
    + "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
    + "]"
)


def is_open(status: Status) -> bool:
    return bool(TRANSITIONS[status])


class FindingState(msgspec.Struct, array_like=True):
    """A finding as its monitor remembers it. The monitor updates the figures before each event."""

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
    """What one event says beyond its case's figures."""

    summary: str
    evidence: dict[str, Any] = field(default_factory=dict)
    end: int | None = None


@dataclass(frozen=True)
class Reporter:
    turbine: TurbineContext
    monitor: str

    def report(self, case: FindingState, status: Status, now: int, telling: EventPayload) -> Event:
        """Move `case` to `status`, and return the event that says so."""
        if status not in TRANSITIONS[case.status]:
            raise ValueError(f"a finding that is {case.status or 'not raised'} cannot become {status}")
        if status == "raised":
            salt = self.turbine.salt
            identity = (
                self.turbine.farm,
                self.turbine.name,
                self.monitor,
                case.kind,
                case.channel,
                case.onset,
                now,
                *([salt.value] if now <= salt.until else []),
            )
            case.finding = hashlib.sha256(msgspec.json.encode(identity)).hexdigest()[:12]
        case.status, case.revision = status, case.revision + 1
        return Event(
            id=f"{case.finding}/{case.revision}",
            source=f"gustline/{quote(self.turbine.farm, safe='')}/{self.monitor}",
            type=f"gustline.finding.{status}",
            subject=_NOT_IN_CLOUDEVENTS.sub("\ufffd", self.turbine.name),
            time=rfc3339(now),
            data=Finding(
                finding=case.finding,
                revision=case.revision,
                status=status,
                monitor=self.monitor,
                kind=case.kind,
                turbine=self.turbine.name,
                channel=case.channel,
                onset=rfc3339(case.onset),
                end=None if telling.end is None else rfc3339(telling.end),
                before=rounded(case.before),
                after=rounded(case.after),
                unit=case.unit,
                severity=case.severity,
                summary=telling.summary,
                evidence=telling.evidence,
            ),
        )

    def accepted(self, case: FindingState, now: int) -> Event:
        summary = ACCEPTED.format(kind=case.kind, channel=case.channel)
        return self.report(case, "settled", now, EventPayload(summary))

    def forgotten(self, cases: Iterable[FindingState | None], now: int) -> list[Output]:
        """Settle those that are open, since their channels have changed their meaning."""
        summary = CLOSED_BECAUSE + COLUMN_CHANGED + "."
        return [
            self.report(
                case, "settled", now, EventPayload(summary.format(kind=case.kind, channel=case.channel))
            )
            for case in cases
            if case and TRANSITIONS[case.status]
        ]


def closing_event(last: Event, status: Status, now: int, sentence: str) -> Event:
    """The event that closes a finding whose `last` event is given. `sentence` may name its {kind} and {channel}."""
    data = msgspec.structs.replace(
        last.data,
        revision=last.data.revision + 1,
        status=status,
        summary=sentence.format(kind=last.data.kind, channel=last.data.channel),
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
    """Published numbers are cut short, so that the last bits of a machine's arithmetic do not show."""
    return float(f"{value:.{digits}g}") + 0.0
