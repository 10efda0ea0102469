"""The result of an evaluation. `gustline evaluate --json` prints it, and docs/evaluate.md defines each field."""

from typing import Literal

import msgspec


class Score(msgspec.Struct, frozen=True):
    """How many entries had a warning before them, and what chance would score. None means that it is undefined."""

    entries: int
    preceded: int
    median_lead_days: float | None
    chance_mean: float | None
    chance_at_least: float | None


class Match(msgspec.Struct, frozen=True):
    """The earliest warning before an entry: its finding's id and channel, and the lead time."""

    finding: str
    channel: str
    lead_days: float


class LogEntry(msgspec.Struct, frozen=True):
    """An entry of the log. `time` is in RFC 3339."""

    turbine: str
    time: str
    component: str
    text: str


class ScoredEntry(LogEntry, frozen=True):
    """An entry with its matches. `component_channels` are the turbine's channels that belong to its component."""

    component_channels: list[str]
    any_channel: Match | None
    same_component: Match | None


class UnscoredEntry(LogEntry, frozen=True):
    """An entry that the data cannot say anything about."""

    reason: Literal["unknown-turbine", "outside-data"]


class ScoredWarning(msgspec.Struct, frozen=True):
    """A warning, and whether it precedes any entry. `raised` and `closed` are in RFC 3339."""

    finding: str
    turbine: str
    monitor: str
    channel: str
    summary: str
    raised: str
    closed: str | None
    retracted: bool
    matched: bool


class TurbineData(msgspec.Struct, frozen=True):
    """A turbine's first and last timestamp, in RFC 3339, and its number of days with data."""

    turbine: str
    start: str
    end: str
    days: int


class Evaluation(msgspec.Struct, frozen=True, kw_only=True):
    """The scores of the live monitors against a maintenance log, with every entry and warning behind them."""

    window_days: float
    shifts: int
    any_channel: Score
    same_component: Score
    turbine_years: float
    warnings_per_turbine_year: float | None
    unmatched_warnings: int
    quality_warnings: int
    turbines: list[TurbineData]
    entries: list[ScoredEntry]
    unscored_entries: list[UnscoredEntry]
    warnings: list[ScoredWarning]
