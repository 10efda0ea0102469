"""The table that every file format is read into, and the search for its header row."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from connectors.contract.channels import MAX_NAME_LENGTH
from connectors.contract.errors import UserError
from connectors.files.flaws import Flaws
from connectors.files.guessing.names import suggest
from connectors.files.guessing.units import UNGUESSED_UNIT, unit_of
from connectors.files.guessing.words import words_of
from connectors.files.numbers import MISSING

MAX_COLUMNS = 5000
# The number of rows at the top of a file that are searched for the header.
HEADER_ROWS = 400
# The number of data rows from which formats and units are guessed.
SAMPLE_ROWS = 20_000
# The name of an added column with each row's line number. The NUL keeps it distinct from real column names.
LINE = "\0line"

_VALUE = re.compile(
    r"(?i)[-+−]?[\d.,][\d\s.,:/'’+\-−etz年月日]*([ap]\.?m\.?|utc|gmt|ces?t)?[-+\d:]*|.*\d{1,2}:\d\d.*|.*\w{3}\W+\d+\W+\d{4}"
    r"|\d+\W\w{3,9}\W+\d{2,4}"
)

_TIMESTAMP = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d\d?:\d\d|\d{10}")

Batches = Callable[[Sequence[str], Sequence[str]], Iterator[pl.DataFrame]]
"""Takes the columns wanted as text and as numbers, and yields batches of them with `LINE`. Numbers may be text."""


@dataclass
class Header:
    """A table's unique column names, the units given below them, and the text above them.

    `body` is the index of the first data row. `is_typed` marks a table that people write, in which a row may start
    with # and may leave out its last cells. If names take two rows, `stacked` splits each into the label that
    its columns share and the rest, and the row's first cell may say that `labels_are_turbines`. `turbine` is the one
    turbine that such a row names, if it does.
    """

    names: list[str]
    units: dict[str, str] = field(default_factory=dict)
    preamble: str = ""
    body: int = 0
    is_typed: bool = False
    stacked: dict[str, tuple[str, str]] = field(default_factory=dict)
    labels_are_turbines: bool = False
    turbine: str | None = None


HeaderFinder = Callable[[list[list[str]]], Header | None]
"""Takes a file's first rows, and returns their header or None."""


@dataclass
class Table:
    """A table of cells from any file format, which can be read in batches any number of times.

    `name` is for messages, and `stem` is the default turbine name. `sample` has the first rows, as text. `rows` is
    the file's own row count, and is set only where pivoting gives the batches a different one. `flaws` counts what
    had to be left out.
    """

    name: str
    stem: str
    header: Header
    sample: pl.DataFrame
    batches: Batches
    is_text: bool = True
    rows: int | None = None
    flaws: Flaws = field(default_factory=Flaws)

    def place(self, line: int, column: str) -> str:
        """Describe a cell's position for an error message."""
        return f"{self.name}, {'line' if self.is_text else 'row'} {line}, column {column!r}"


def is_comment(row: Sequence[str]) -> bool:
    """Return whether a row starts with # or //, other than with a missing-value marker such as #N/A."""
    return bool(row) and row[0].startswith(("#", "//")) and row[0].lower() not in MISSING


def check_width(name: str, count: int) -> None:
    """Raise `UserError` if the file has more than `MAX_COLUMNS` columns."""
    if count > MAX_COLUMNS:
        raise UserError(f"{name}: it has {count} columns, and the limit is {MAX_COLUMNS}. Export fewer.")


def find_header(rows: list[list[str]]) -> Header | None:
    """Find the header among a file's first rows, or return None.

    It is the last row of words above the columns that hold values, not counting rows of units.
    """
    body = [row for row in rows if any(row) and not is_comment(row)]
    tail = body[len(body) // 2 :][-40:]
    width = Counter(map(len, tail)).most_common(1)[0][0] if tail else 0
    tail = [row for row in tail if len(row) == width]
    tail = tail[-1:] if len(tail) <= 2 else tail  # The rows before a single one of values are all header.
    value_columns = [
        index
        for index, cells in enumerate(zip(*tail, strict=True))
        if sum(map(_is_value, cells)) > sum(map(_is_word, cells))
    ]
    header, unit_rows = None, list[list[str]]()
    for number, row in enumerate(rows if width > 1 and value_columns else []):
        cells = [row[index] for index in value_columns if index < len(row)]
        words, values = sum(map(_is_word, cells)), sum(map(_is_value, cells))
        fits = sum(map(bool, row)) > 1 and len(row) >= width - 1 and not any(row[width + 1 :])
        # The first rows may hold a logger's words for missing values, such as "Comm Fail".
        has_values = values > words or (fits and _TIMESTAMP.match(row[0]))
        if header is not None and has_values and not is_comment(row) and not _is_word(cells[0]):
            preamble = "\n".join(" ".join(filter(None, line)) for line in rows[:header])
            above = [
                row
                for row in rows[max(header - 3, 0) : header]
                if len(row) >= width - 1 and not is_comment(row)
            ]
            return _stacked(
                _build_header(rows[header], unit_rows, width, preamble, number), rows[header], above
            )
        if header is not None and fits and _is_units(row):
            unit_rows.append(row)
        elif fits and words > values and words >= 0.6 * len(value_columns) and not unit_rows:
            is_remark = header is not None and is_comment(row) and not is_comment(rows[header])
            header = header if is_remark else number
    return None


def _is_value(cell: str) -> bool:
    return len(cell) < 60 and bool(_VALUE.fullmatch(cell))


def _is_word(cell: str) -> bool:
    return bool(cell) and cell.lower() not in MISSING and not _is_value(cell)


def _is_statistic(cell: str) -> bool:
    return words_of(cell) in (("avg",), ("spread",), ("total",)) or cell.lower() == "smp"


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell and cell.lower() not in ("t", "-")]
    return 2 * sum(bool(unit_of(c)) or c[0] in "([" or _is_statistic(c) for c in cells) >= len(cells)


def _build_header(
    header: list[str], unit_rows: list[list[str]], width: int, preamble: str, body: int
) -> Header:
    header = [header[0].lstrip("#/ ").strip('"'), *header[1:]]
    while len(header) > width and not header[-1]:
        header.pop()
    names = unique_names(header + [""] * (width - len(header)))
    units = {name: cell for row in unit_rows for name, cell in zip(names, row, strict=False) if unit_of(cell)}
    for row in unit_rows:
        units |= {
            name: UNGUESSED_UNIT
            for name, cell in zip(names, row, strict=False)
            if words_of(cell) == ("spread",)
        }
    return Header(names, units, preamble, body)


def _stacked(header: Header, last: list[str], above: list[list[str]]) -> Header:
    """Join a header's `last` row of names with the one of the rows `above` that tells its repeated names apart.

    One of the two rows has the turbines and the other the parameters. A blank cell in the upper one continues the
    cell to its left, as a merged cell does.
    """
    width = len(header.names)
    lower = [" ".join(cell.split()) for cell in (last + [""] * width)[1:width]]
    for row in reversed(above):
        upper: list[str] = []
        for cell in (row + [""] * width)[1:width]:
            upper.append(" ".join(cell.split()) or "".join(upper[-1:]))
        is_stated = {*words_of(row[0])} - {"name", "wind"} == {"turbine"}
        if is_stated and len({*upper}) == 1 and upper[0]:
            return replace(header, turbine=upper[0][:MAX_NAME_LENGTH])
        if len({*lower}) == len(lower) or len({*zip(upper, lower, strict=True)}) <= len({*lower}):
            continue
        labels, parameters = sorted(
            (upper, lower), key=lambda cells: sum(not isinstance(suggest(c), str) for c in cells)
        )
        names = unique_names([header.names[0], *map(" ".join, zip(labels, parameters, strict=True))])
        units = {
            new: header.units[old]
            for old, new in zip(header.names, names, strict=True)
            if old in header.units
        }
        pairs = zip(names[1:], zip(labels, parameters, strict=True), strict=True)
        stacked = {name: pair for name, pair in pairs if all(pair)}
        return replace(
            header,
            names=names,
            units=units,
            stacked=stacked,
            labels_are_turbines=is_stated and labels is upper,
        )
    return header


def unique_names(header: Sequence[str]) -> list[str]:
    """Return the names with whitespace normalised, blank ones filled in and duplicates numbered."""
    names: dict[str, None] = {}
    seen: Counter[str] = Counter()
    for number, cell in enumerate(header, 1):
        name = base = " ".join(cell.split()) or f"column {number}"
        while name in names:
            seen[base] += 1
            name = f"{base} #{seen[base] + 1}"
        names[name] = None
    return [*names]


def stripped(frame: pl.DataFrame) -> pl.DataFrame:
    """Strip whitespace from the text cells, and make the empty ones null."""
    return frame.with_columns(pl.col(pl.String).str.strip_chars().replace("", None))
