"""Assign a log's entries to turbines, and score a farm's warnings against them."""

import statistics
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from connectors.contract.errors import UserError
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import DAY, rfc3339
from connectors.files.guessing.components import is_channel_of
from connectors.files.logbook import Entry
from streams.evaluation import scoring
from streams.evaluation.alerts import Alert, alerts_in, channels_of
from streams.evaluation.result import (
    Evaluation,
    Match,
    Score,
    ScoredEntry,
    ScoredWarning,
    TurbineData,
    UnscoredEntry,
)

_DAYS_PER_YEAR = 365.25


class Extent(NamedTuple):
    """What a turbine's data covers: its first and last timestamp in microseconds, its days and its channels."""

    span: tuple[int, int]
    days: int
    channels: tuple[str, ...]


def days_with_data(blocks: Iterable[Block], excluded: Sequence[tuple[int, int]]) -> int:
    """Count the UTC days that have at least one value outside the `excluded` intervals."""
    days: set[int] = set()
    for block in blocks:
        seen = np.isfinite(block.values).any(axis=1)
        for start, stop in excluded:
            seen &= (block.times < start) | (block.times >= stop)
        days.update(np.unique(block.times[seen] // DAY).tolist())
    return len(days)


def with_turbines(entries: Sequence[Entry], turbines: Collection[str], logbook: str) -> list[Entry]:
    """Return the entries with their turbines named as in the data, where the names differ at most in case.

    Without a turbine column, an entry belongs to the turbine that its sheet or file is named after, or else to the
    only turbine. Raises `UserError`, which names `logbook`, if no entry can be assigned in this way.
    """
    folded = [name.casefold() for name in turbines]
    known = {name.casefold(): name for name in turbines if folded.count(name.casefold()) == 1}
    if not any(entry.turbine or entry.sheet.casefold() in known for entry in entries):
        if len(turbines) != 1:
            raise UserError(
                f"{logbook}: no column names the turbine, and the data has {len(turbines)} turbines. "
                'Add a column named "turbine".'
            )
        return [entry._replace(turbine=next(iter(turbines))) for entry in entries]
    names = (entry.sheet if entry.turbine is None else entry.turbine for entry in entries)
    return [e._replace(turbine=known.get(n.casefold(), n)) for e, n in zip(entries, names, strict=True)]


class _Scorer:
    """Matches entries one at a time, and keeps what their `Score` needs."""

    def __init__(self, window: int) -> None:
        self.matched: set[str] = set()
        self._window = window
        self._leads: list[float] = []
        self._by_shift: list[NDArray[np.bool_]] = []

    def match(self, alerts: Sequence[Alert], time: int, span: tuple[int, int]) -> Match | None:
        self._by_shift.append(scoring.preceded_by_shift(alerts, time, span, self._window))
        if not (found := scoring.preceding(alerts, time, self._window)):
            return None
        self.matched.update(alert.finding.finding for alert in found)
        self._leads.append((time - found[0].raised) / DAY)
        return Match(found[0].finding.finding, found[0].finding.channel, self._leads[-1])

    def score(self) -> Score:
        mean, at_least = scoring.chance(self._by_shift) if self._by_shift else (None, None)
        lead = statistics.median(self._leads) if self._leads else None
        return Score(len(self._by_shift), len(self._leads), lead, mean, at_least)


def evaluation_of(
    events: Iterable[Event], entries: Sequence[Entry], extents: Mapping[str, Extent], window_days: float
) -> Evaluation:
    """Score events, in time order, against the result of `with_turbines`. `extents` describes each turbine's data."""
    every_alert = alerts_in(events)
    # A quality finding is about the data rather than the machine, and would match entries by its sheer number.
    alerts = [alert for alert in every_alert if alert.finding.monitor != "quality"]
    any_channel, same_component = _Scorer(round(window_days * DAY)), _Scorer(round(window_days * DAY))
    scored, unscored = [], []
    for entry in entries:
        turbine, component = entry.turbine or "", entry.component
        written = turbine, rfc3339(entry.time), component, entry.text
        extent = extents.get(turbine)
        if not extent or not extent.span[0] <= entry.time <= extent.span[1]:
            unscored.append(UnscoredEntry(*written, "outside-data" if extent else "unknown-turbine"))
            continue
        own = [alert for alert in alerts if alert.finding.turbine == turbine]
        related = [a for a in own if any(is_channel_of(component, name) for name in channels_of(a.finding))]
        scored.append(
            ScoredEntry(
                *written,
                sorted(name for name in extent.channels if is_channel_of(component, name)),
                any_channel.match(own, entry.time, extent.span),
                same_component.match(related, entry.time, extent.span) if component else None,
            )
        )
    years = sum(extent.days for extent in extents.values()) / _DAYS_PER_YEAR
    return Evaluation(
        window_days=window_days,
        shifts=scoring.SHIFTS,
        any_channel=any_channel.score(),
        same_component=same_component.score(),
        turbine_years=years,
        warnings_per_turbine_year=len(alerts) / years if years else None,
        unmatched_warnings=len(alerts) - len(any_channel.matched),
        quality_warnings=len(every_alert) - len(alerts),
        turbines=[TurbineData(n, rfc3339(e.span[0]), rfc3339(e.span[1]), e.days) for n, e in extents.items()],
        entries=scored,
        unscored_entries=unscored,
        warnings=[_warning(alert, alert.finding.finding in any_channel.matched) for alert in alerts],
    )


def _warning(alert: Alert, matched: bool) -> ScoredWarning:
    found, closed = alert.finding, None if alert.closed is None else rfc3339(alert.closed)
    identity = found.finding, found.turbine, found.monitor, found.channel, found.summary
    return ScoredWarning(*identity, rfc3339(alert.raised), closed, alert.retracted, matched)
