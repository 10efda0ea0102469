"""Find the columns that give a table's times, by their names or else by their values."""

import numpy as np
import polars as pl

from connectors.farm_file.farm import Farm
from connectors.files import date_formats
from connectors.files.guessing.names import suggest
from connectors.files.guessing.units import split_unit
from connectors.files.guessing.words import words_of
from connectors.files.table import Table

SPREADSHEET_1970, SPREADSHEET_2100 = 25_569, 73_000
"""A spreadsheet's serial dates of 1 January 1970 and of about 2100, in days."""
BARE_CLOCK = r"(?i)^(?:1899-12-3[01] |1900-01-0[01] )?(\d{1,2}[:h]\d\d.*|\d\d\.\d\d\.\d\d)$"
COMPACT = r"^(19|20)\d\d(0\d|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?$"

_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_UNIX_1995, _UNIX_2100 = 7.9e8, 4.1e9


def share_of(matches: pl.Series) -> float:
    """Return the share of true values, which is 0 if there are none at all."""
    return float(matches.sum()) / len(matches) if len(matches) else 0.0


def as_number(cells: pl.Series) -> pl.Series:
    """Parse text cells with either decimal mark. Any other cell is null."""
    return cells.str.replace(",", ".").cast(pl.Float64, strict=False)


def time_columns(table: Table, farm: Farm) -> list[str]:
    """Return the columns that together give a row's time, or an empty list.

    They are one timestamp column; a date or day number and a time of day; or year, month, day and so on.
    """
    names = table.header.names
    if given := [name for name in names if (c := farm.columns.get(name)) and c.channel == "time"]:
        return given
    words = {name: {*words_of(split_unit(name)[0])} for name in names if name not in farm.columns}
    first = {name: table.sample[name].head(200).drop_nulls().head(20) for name in words}
    clocks = [name for name in words if share_of(first[name].str.contains(BARE_CLOCK)) > 0.7]
    dates = [
        name
        for name in words
        if name not in clocks
        and share_of(first[name].str.contains(r"\d[-/. 年]\w+[-/., 月]+\d|^\pL+\W+\d|^\d{8}")) > 0.7
        and share_of(date_formats.parts_of(first[name])["a"].is_not_null()) > 0.7
        and (words[name] & {"time", "date"} or as_number(first[name]).null_count())
    ]
    dates.sort(key=lambda name: (name.lower() != "time", "utc" not in words[name], "end" in words[name]))
    time_like = [name for name in words if words[name] & {"time", "date", "elapsed"} or words[name] == {"t"}]
    numeric = [
        name
        for name in time_like
        if name not in dates and share_of(as_number(first[name]).is_not_null()) > 0.7
    ]
    numeric.sort(key=lambda name: len(words[name]))
    if combined := _first_with_time_of_day(table, dates):
        return [combined]
    if dates:
        fractions = [name for name in numeric if as_number(first[name]).is_between(0, 1).all()]
        return [dates[0], *(clocks or fractions or [name for name in words if words[name] == {"hour"}])[:1]]
    calendar = [name for field in _CALENDAR for name in words if words[name] == {field}]
    if [words[name] for name in calendar[:3]] == [{field} for field in _CALENDAR[:3]]:
        return calendar + clocks[: len(calendar) == 3]
    days = [name for name in words if words[name] & {"day", "date"} and name not in clocks]
    if clocks:
        return [*days[:1], clocks[0]]
    named = numeric[:1] or [name for name in time_like if name.lower() == "time"]
    unknown = [] if named else [name for name in words if isinstance(suggest(name), str)]
    # A Unix time is unmistakable, whereas a count of operating hours looks like a spreadsheet's dates.
    counting = sorted(
        (name for name in unknown if _counts_time(table, name)), key=lambda n: -(as_number(first[n])[0] or 0)
    )
    return named or counting[:1]


def _counts_time(table: Table, name: str) -> bool:
    """Whether a column's numbers are times: in the range of some form of time, and at a steady interval.

    A meter's running total can lie in such a range too, but does not advance steadily.
    """
    cells = table.sample[name].head(2000).drop_nulls()
    values = np.unique(as_number(cells).drop_nulls().drop_nans().to_numpy())
    if len(values) < 3 or not np.isfinite(values).all() or share_of(as_number(cells).is_not_null()) < 0.9:
        return False
    steps, first = np.diff(values), values[0]
    is_steady = np.mean(np.abs(steps / (step := np.median(steps)) - 1) < 0.05) > 0.6
    is_unix = any(
        _UNIX_1995 <= first / unit < _UNIX_2100 and step / unit <= 86_400 for unit in (1, 1e3, 1e6, 1e9)
    )
    is_spreadsheet = SPREADSHEET_1970 <= first < SPREADSHEET_2100 and step < 1
    is_elapsed = name == table.header.names[0] and step < 1 and first < 1e5 and len(values) == len(cells)
    return (
        bool(is_steady and (is_unix or is_spreadsheet or is_elapsed))
        or share_of(cells.str.contains(COMPACT)) > 0.9
    )


def _first_with_time_of_day(table: Table, dates: list[str]) -> str:
    """Return the first of these date columns that includes times of day, or an empty string."""
    latest = date_formats.time_of_day().max()
    return next(
        (n for n in dates if date_formats.parts_of(table.sample[n].head(2000)).select(latest).item()), ""
    )
