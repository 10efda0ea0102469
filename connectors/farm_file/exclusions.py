"""Parses the `exclude` lists of the farm file: the time intervals that no monitor sees."""

from datetime import UTC, date, datetime, tzinfo
from typing import Any

from connectors.contract.errors import UserError
from connectors.contract.times import DAY, from_datetime


def intervals_of(lists: list[Any], zone: tzinfo | None, place: str) -> list[tuple[int, int]]:
    """Parse lists of `{ from, to }` tables into sorted half-open intervals, merging those that overlap.

    Times are returned as microseconds since 1970. A time without an offset is in `zone`, or else in UTC. A `to`
    that is only a date includes that whole day. `place` names the file and the key in error messages.
    """
    intervals = []
    for entries in lists:
        for entry in entries if isinstance(entries, list) else [entries]:
            try:
                if entry.keys() != {"from", "to"}:
                    raise ValueError
                (first, _), (last, is_date) = (_parse_time(entry[key], zone) for key in ("from", "to"))
            except (AttributeError, ValueError):
                example = "[{ from = 2026-03-01T08:00:00, to = 2026-03-04 }]"
                raise UserError(f"{place} cannot hold {entry!r}. Write it like {example}.") from None
            stop = last + DAY if is_date else last
            if stop <= first:
                raise UserError(f"{place}: {entry['to']} is not after {entry['from']}. Swap from and to.")
            intervals.append((first, stop))
    merged: list[tuple[int, int]] = []
    for first, stop in sorted(intervals):
        if merged and first <= merged[-1][1]:
            first, stop = merged[-1][0], max(stop, merged.pop()[1])
        merged.append((first, stop))
    return merged


def _parse_time(given: Any, zone: tzinfo | None) -> tuple[int, bool]:
    """Return the time in microseconds since 1970, and whether only a date was given."""
    if not isinstance(given, str | date):
        raise ValueError
    moment = datetime.fromisoformat(str(given))
    return from_datetime(moment.replace(tzinfo=moment.tzinfo or zone or UTC)), len(str(given)) <= 10
