"""An evaluation as sentences and tables of plain text, which the terminal and the report share."""

from typing import NamedTuple

from connectors.contract.times import short_time
from streams.evaluation.result import Evaluation, LogEntry, Match, Score, ScoredEntry

_REASONS = {"unknown-turbine": "the data has no such turbine", "outside-data": "outside the data's span"}


class Listing(NamedTuple):
    """A table with a title."""

    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


def summary(result: Evaluation) -> list[str]:
    """Return the scores as sentences."""
    lines = [_score("On any channel", result.any_channel) if result.entries else "No entry could be scored."]
    if result.same_component.entries:
        lines.append(_score("On a channel of the entry's component", result.same_component))
    if unmeasured := sum(bool(e.component) and not e.component_channels for e in result.entries):
        lines.append(f"Entries whose component has no channel, which count as missed there: {unmeasured}.")
    rate = result.warnings_per_turbine_year
    lines.append(
        f"Warnings: {len(result.warnings)} in {result.turbine_years:.2f} turbine-years"
        + ("" if rate is None else f", or {rate:.1f} per turbine-year")
        + f". Matching no entry: {result.unmatched_warnings}."
        + f" Retracted: {sum(warning.retracted for warning in result.warnings)}."
    )
    lines.append(
        f"Entries that are not scored: {len(result.unscored_entries)}. "
        f"Warnings about data quality, which are not scored: {result.quality_warnings}."
    )
    lines.append(
        f"A warning counts if it was open at the entry's time or was raised up to {result.window_days:g} days "
        f"before it. Chance is the same score over {result.shifts} circular shifts of the log in time."
    )
    return lines


def _score(scope: str, score: Score) -> str:
    lead = (
        "" if score.median_lead_days is None else f", with a median lead of {score.median_lead_days:.1f} days"
    )
    return (
        f"{scope}, {score.preceded} of {score.entries} entries had a warning before them{lead}. Chance scores "
        f"{score.chance_mean:.1f} on average, and at least as many in {score.chance_at_least:.1%} of the shifts."
    )


def listings(result: Evaluation) -> list[Listing]:
    """Return the tables of entries, unscored entries and unmatched warnings, leaving out empty ones."""
    headings = "Time (UTC)", "Turbine", "Component", "Text"
    tables = [
        Listing(
            "Entries",
            (*headings, "Lead on any channel", "Lead on the component"),
            [(*_entry(e), _lead(e.any_channel), _component_lead(e)) for e in result.entries],
        ),
        Listing(
            "Entries that are not scored",
            (*headings, "Reason"),
            [(*_entry(entry), _REASONS[entry.reason]) for entry in result.unscored_entries],
        ),
        Listing(
            "Warnings that match no entry",
            ("Raised (UTC)", "Turbine", "Closed (UTC)", "Finding"),
            [
                (short_time(w.raised), w.turbine, _closing(w.closed, w.retracted), w.summary)
                for w in result.warnings
                if not w.matched
            ],
        ),
    ]
    return [table for table in tables if table.rows]


def _entry(entry: LogEntry) -> tuple[str, ...]:
    return short_time(entry.time), entry.turbine, entry.component, " ".join(entry.text.split())


def _closing(closed: str | None, retracted: bool) -> str:
    if not closed:
        return "still open"
    return f"{short_time(closed)}, retracted" if retracted else short_time(closed)


def _lead(match: Match | None) -> str:
    return f"{match.lead_days:.1f} days ({match.channel})" if match else "no warning"


def _component_lead(entry: ScoredEntry) -> str:
    if entry.same_component or entry.component_channels:
        return _lead(entry.same_component)
    return "no channel" if entry.component else ""
