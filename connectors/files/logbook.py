"""Read an operator's maintenance log from any file format that holds tables."""

import contextlib
import dataclasses
import functools
import re
from pathlib import Path
from typing import NamedTuple

import polars as pl

from connectors.contract.errors import UserError, quoted
from connectors.farm_file.farm import Farm
from connectors.files.column_plan import listed, named_turbine
from connectors.files.guessing.logbook_columns import Role, role_of
from connectors.files.numbers import BadCell
from connectors.files.reader import Notify, tables_in
from connectors.files.sources import sources_in
from connectors.files.table import LINE, Header, Table, find_header, stripped, unique_names
from connectors.files.time_columns import time_columns
from connectors.files.timestamps import TimestampParser


class Entry(NamedTuple):
    """One row of a maintenance log, with its time in microseconds since 1970.

    `turbine` is None if the table has no turbine column. `sheet` is the name of the sheet or file, which may be a
    turbine's. A cell that is empty or absent gives an empty string.
    """

    time: int
    turbine: str | None
    component: str
    text: str
    sheet: str


def read_logbook(path: Path, farm: Farm, notify: Notify) -> list[Entry]:
    """Return a log's entries in time order. Raises `UserError` if it has none, or if a time cannot be read."""
    if path.is_dir():
        raise UserError(f"{path}: this is a folder. Give --logbook one file.")
    notify = functools.cache(notify)
    entries, undated = list[Entry](), list[str]()
    with contextlib.ExitStack() as stack:
        for source in sources_in([path], stack, notify):
            for table in tables_in(source, farm, notify, _find_header):
                if table.sample.is_empty():
                    continue
                if times := _time_columns(table, farm):
                    entries += _entries(table, times, farm, notify)
                else:
                    undated.append(
                        f"{table.name}: no column holds dates (its columns are {listed(table.header.names)}). "
                        'Give each entry a date, in a column named "time".'
                    )
    if not entries:
        raise UserError(undated[0] if undated else f"{path}: the logbook has no entries. Export it again.")
    for remark in undated:
        notify(remark)
    if repeats := len(entries) - len({*entries}):
        notify(f"{path}: entries that repeat an earlier one: {repeats}. Each is counted.")
    return sorted(entries, key=lambda entry: (entry.time, entry.turbine or "", entry[2:]))


def _find_header(rows: list[list[str]]) -> Header | None:
    """Find the header by its names, since a log's rows are mostly words and can be mistaken for one."""
    width = max(map(len, rows), default=0)
    for number, row in enumerate(rows):
        names = [cell for cell in row if cell]
        roles = {found[0] for name in names if (found := role_of(name))}
        is_only_column = width == 1 and re.fullmatch(r"\w+", "".join(names))
        has_date = any(re.search(r"\d{4}|\d[-/.:]\d+[-/.:]\d", name) for name in names)
        if "time" in roles and (len(roles) > 1 or is_only_column) and not has_date:
            padded = row + [""] * (width - len(row))
            preamble = "\n".join(" ".join(filter(None, line)) for line in rows[:number])
            return Header(unique_names(padded), {}, preamble, number + 1, is_typed=True)
    header = find_header(rows)
    return header and dataclasses.replace(header, is_typed=True)


def _named(table: Table, role: Role) -> list[str]:
    """Return the columns whose names suggest a role, the likeliest first."""
    ranks = {name: found[1] for name in table.header.names if (found := role_of(name)) and found[0] == role}
    return sorted(ranks, key=ranks.__getitem__)


def _time_columns(table: Table, farm: Farm) -> list[str]:
    """Return the columns that give an entry's time, preferring those named as a time, and a start to an end."""
    names, ends = table.header.names, _named(table, "end")
    mapped = [name for name in names if name in farm.columns and farm.columns[name].channel == "time"]
    others = [name for name in names if name not in ends]
    for candidates in (mapped, _named(table, "time"), others, ends):
        if candidates and (
            found := time_columns(dataclasses.replace(table, header=Header(candidates)), farm)
        ):
            return found
    # Too few cells look like dates. Reading a column that is named as one gives the line of the first bad cell.
    return _named(table, "time")[:1]


def _entries(table: Table, times: list[str], farm: Farm, notify: Notify) -> list[Entry]:
    """Convert a table's rows to entries, and say which columns were used."""
    turbine = named_turbine(table, farm) or next(iter(_named(table, "turbine")), None)
    component, text = (next(iter(_named(table, role)), None) for role in ("component", "text"))
    roles = {"turbine": turbine, "component": component, "text": text}
    used = [f"time from {listed(times)}", *(f"{role} from {quoted(n)}" for role, n in roles.items() if n)]
    names = table.header.names
    cells = stripped(pl.concat(table.batches(names, [])))
    is_empty = pl.all_horizontal(pl.exclude(LINE).is_null())
    cells = cells.filter(~is_empty & cells[times[0]].ne_missing(times[0]))  # The header may be repeated.
    unread = [n for n in names if n not in (*times, *roles.values()) and cells[n].null_count() < len(cells)]
    notify(f"{table.name}: {', '.join(used)}." + (f" Not read: {listed(unread)}." if unread else ""))
    if cells.is_empty():
        return []

    def column(name: str | None) -> list[str]:
        return cells[name].fill_null("").to_list() if name else [""] * len(cells)

    rows = zip(_times(table, cells, times, farm, notify), *map(column, roles.values()), strict=True)
    return [
        Entry(time, name if turbine else None, part, remark, table.stem) for time, name, part, remark in rows
    ]


def _times(table: Table, cells: pl.DataFrame, columns: list[str], farm: Farm, notify: Notify) -> list[int]:
    """Return each row's time in UTC microseconds. A date without a time of day is the start of that day."""
    parser = TimestampParser(table, columns, farm, None, notify, is_series=False)
    if parser.is_elapsed:
        raise UserError(f"{table.name}, column {columns[0]!r}: it holds no dates. Give each entry a date.")
    if len(columns) == 2:
        cells = cells.with_columns(cells[columns[1]].fill_null("0"))
    try:
        return parser.in_utc(parser.parse(cells), pl.repeat("", len(cells), eager=True)).to_list()
    except BadCell as error:
        written = " ".join(cells[name][error.row] or "" for name in columns).strip()
        place = table.place(cells[LINE][error.row], columns[0])
        raise UserError(f"{place}: {quoted(written) if written else 'an empty cell'} {error}.") from None
