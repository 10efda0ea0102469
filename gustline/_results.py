"""What `analyze` and `history` return."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import msgspec
import polars as pl

from connectors.contract.events import Event, Severity, Status
from streams.monitors.findings import is_open
from streams.pipeline.offline import TurbineResult

if TYPE_CHECKING:
    import pandas as pd

_TIME = pl.Datetime("us", "UTC")
_COLUMN_TYPES: dict[str, Any] = {
    **dict.fromkeys(("onset", "raised", "end"), _TIME),
    **dict.fromkeys(("before", "after"), pl.Float64),
    "is_open": pl.Boolean,
    "related": pl.List(pl.String),
}


@dataclass(frozen=True)
class Finding:
    """One change on one turbine. The summary, the figures and the severity are the last from while it was open.

    Attributes
    ----------
    turbine, channel
        Where the change is.
    monitor, kind
        The monitor that found it, such as ``condition``, and its kind, such as ``step``.
    severity
        ``info``, ``warning`` or ``critical``.
    status, is_open
        Its state at the end of the data. ``raised`` and ``revised`` are open; ``cleared``, ``settled`` and
        ``retracted`` are closed.
    onset, raised, end
        When the change began, when the monitor reported it, and when the earlier behaviour returned, if it did.
        All are in UTC.
    before, after, unit
        The watched quantity before and after the change, and its unit.
    summary
        The change in a sentence.
    finding
        The id that the finding's events share.
    related
        The names of the other channels that moved with `channel`. Their figures are in `Findings.events`.
    """

    turbine: str
    channel: str
    monitor: str
    kind: str
    severity: Severity
    status: Status
    is_open: bool
    onset: datetime
    raised: datetime
    end: datetime | None
    before: float
    after: float
    unit: str
    summary: str
    finding: str
    related: tuple[str, ...] = ()


@dataclass(frozen=True)
class OfflineResult:
    """One result of `history`: a change, or a statement about a whole signal. A field that does not apply is None.

    Attributes
    ----------
    turbine, channel, monitor
        What it is about, and the monitor that gave it.
    kind
        Such as ``step``, ``parameter-change`` or ``no-change``. For a generator it is the interval's class, and for
        an actuator the method.
    onset
        When the change or the interval began, in UTC.
    before, after, unit
        The watched quantity before and after the change, and its unit.
    summary
        The result in a sentence.
    details
        All the fields that ``gustline history --json`` prints for it.
    """

    turbine: str
    channel: str | None
    monitor: str
    kind: str
    onset: datetime | None
    before: float | None
    after: float | None
    unit: str | None
    summary: str
    details: Mapping[str, Any]


class Findings(list[Finding]):
    """A list of findings that converts to a frame, with a row for each and a column for each field.

    Attributes
    ----------
    events
        Every event behind the findings, with its evidence, as the dictionaries that ``gustline analyze --json``
        prints.
    """

    events: list[dict[str, Any]]

    def to_polars(self) -> pl.DataFrame:
        """The findings as a polars frame."""
        return _frame_of(Finding, self)

    def to_pandas(self) -> "pd.DataFrame":
        """The findings as a pandas frame. pandas must be installed."""
        return _in_pandas(self.to_polars())


class OfflineResults(list[OfflineResult]):
    """A list of results that converts to a frame, with a row for each and a column for each field but `details`."""

    def to_polars(self) -> pl.DataFrame:
        """The results as a polars frame."""
        return _frame_of(OfflineResult, self)

    def to_pandas(self) -> "pd.DataFrame":
        """The results as a pandas frame. pandas must be installed."""
        return _in_pandas(self.to_polars())


def findings_of(events: list[Event]) -> Findings:
    """Gather events, which are in order of time, into one finding for each id."""
    revisions = defaultdict(list)
    for event in events:
        revisions[event.data.finding].append(event)
    findings = Findings(map(_finding_of, revisions.values()))
    findings.events = msgspec.json.decode(msgspec.json.encode(events))
    return findings


def _finding_of(revisions: list[Event]) -> Finding:
    last = revisions[-1].data
    change = [event.data for event in revisions if is_open(event.data.status)][-1]
    return Finding(
        turbine=change.turbine,
        channel=change.channel,
        monitor=change.monitor,
        kind=change.kind,
        severity=change.severity,
        status=last.status,
        is_open=is_open(last.status),
        onset=datetime.fromisoformat(change.onset),
        raised=datetime.fromisoformat(revisions[0].time),
        end=datetime.fromisoformat(last.end) if last.end else None,
        before=change.before,
        after=change.after,
        unit=change.unit,
        summary=change.summary,
        finding=change.finding,
        related=tuple(other.channel for other in change.related),
    )


def offline_results_of(results: Iterable[TurbineResult]) -> OfflineResults:
    """Give the monitors' results, whose fields differ from one method to the next, one form."""
    converted = OfflineResults()
    for turbine, monitor, found in results:
        fields = msgspec.json.decode(msgspec.json.encode(found.fields))
        onset = fields.get("onset") or fields.get("start") or fields.get("split")
        converted.append(
            OfflineResult(
                turbine=turbine,
                channel=fields.get("channel"),
                monitor=monitor,
                kind=fields.get("kind") or fields.get("class") or fields["method"],
                onset=datetime.fromisoformat(onset) if onset else None,
                before=fields.get("before"),
                after=fields.get("after"),
                unit=fields.get("unit"),
                summary=found.summary,
                details=fields,
            )
        )
    return converted


def _frame_of(kind: type[Finding | OfflineResult], rows: Iterable[Finding | OfflineResult]) -> pl.DataFrame:
    """The columns have their types even if there are no rows."""
    names = [field.name for field in dataclasses.fields(kind) if field.name != "details"]
    schema = {name: _COLUMN_TYPES.get(name, pl.String) for name in names}
    return pl.DataFrame([[getattr(row, name) for name in names] for row in rows], schema, orient="row")


def _in_pandas(frame: pl.DataFrame) -> "pd.DataFrame":
    """Convert through NumPy, since polars' own conversion needs pyarrow."""
    import pandas as pd

    converted = pd.DataFrame({column.name: column.to_numpy() for column in frame})
    for name in frame.select(pl.col(_TIME)).columns:
        converted[name] = converted[name].dt.tz_localize("UTC")
    return converted
