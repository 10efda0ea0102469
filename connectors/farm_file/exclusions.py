"""The farm file's excluded intervals."""

from datetime import UTC, date, datetime, tzinfo
from typing import Any

from connectors.contract.errors import UserError
from connectors.contract.times import DAY, from_datetime


def intervals_of(lists: list[Any], zone: tzinfo | None, place: str) -> list[tuple[int, int]]:
    """In order, and merged where they overlap. A `to` that is a date alone includes that day."""
    intervals = []
    for entries in lists:
        for entry in entries if isinstance(entries, list) else [entries]:
            try:
                if entry.keys() != {"from", "to"}:
                    raise ValueError
                (first, _), (last, is_date) = (_moment(entry[key], zone) for key in ("from", "to"))
            except (AttributeError, ValueError):
                example = "[{ from = 2026-03-01T08:00:00, to = 2026-03-04 }]"
                raise UserError(f"{place} cannot hold {entry!r}. Write it like {example}.") from None
            if last + DAY * is_date <= first:
                raise UserError(f"{place}: {entry['to']} is not after {entry['from']}. Swap from and to.")
            intervals.append((first, last + DAY * is_date))
    merged: list[tuple[int, int]] = []
    for first, stop in sorted(intervals):
        if merged and first <= merged[-1][1]:
            first, stop = merged[-1][0], max(stop, merged.pop()[1])
        merged.append((first, stop))
    return merged


def _moment(given: Any, zone: tzinfo | None) -> tuple[int, bool]:
    if not isinstance(given, str | date):
        raise ValueError
    moment = datetime.fromisoformat(str(given))
    return from_datetime(moment.replace(tzinfo=moment.tzinfo or zone or UTC)), len(str(given)) <= 10
