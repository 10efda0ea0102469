"""Read spreadsheets and Parquet files as tables."""

import functools
import io
import re
import zipfile
from collections.abc import Iterator, Sequence

import polars as pl

from connectors.contract.errors import UserError
from connectors.files.sources import MAX_IN_MEMORY_BYTES, SourceFile
from connectors.files.table import (
    HEADER_ROWS,
    LINE,
    SAMPLE_ROWS,
    Header,
    HeaderFinder,
    Table,
    check_width,
    find_header,
    stripped,
    unique_names,
)

_BATCH_ROWS = 100_000
_MAX_EMPTY_CELLS = 5_000_000
"""An empty cell within a sheet's rectangle takes about 50 bytes of memory."""
_FILLED_CELL = re.compile(
    rb"""<(?:\w{1,20}:)?c\s[^>]{0,200}?\br=["']([A-Z]{1,3})(\d{1,10})["'][^>]{0,200}(?<!/)>"""
)


def sheet_tables(source: SourceFile, find: HeaderFinder = find_header) -> list[Table]:
    """Return a table for each sheet that holds one.

    If there are several, the sheet's name replaces the file's as the default turbine name.
    """
    import fastexcel

    content, found = source.read_all(), {}
    try:
        if content.startswith(b"PK"):
            members = (archive := zipfile.ZipFile(io.BytesIO(content))).infolist()
            if sum(member.file_size for member in members) > MAX_IN_MEMORY_BYTES:
                raise UserError(
                    f"{source.name}: the workbook is over {MAX_IN_MEMORY_BYTES >> 30} GB when uncompressed. "
                    "Save it as CSV."
                )
            for member in members:
                if member.filename.lower().endswith(".xml") and "sheet" in member.filename.lower():
                    _check_extent(source.name, archive.read(member))
        book = fastexcel.read_excel(content)
        for name in book.sheet_names:
            cells = stripped(book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars())
            check_width(source.name, cells.width)
            if header := find([[cell or "" for cell in row] for row in cells.head(HEADER_ROWS).rows()]):
                cells.columns = header.names
                found[name] = header, cells.with_row_index(LINE, 1)[header.body :]
    except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
        cause = str(error).splitlines()[0][:200]
        raise UserError(
            f"{source.name}: this cannot be read as an Excel file ({cause}). Save it as CSV."
        ) from None
    if not found:
        raise UserError(
            f"{source.name}: no sheet has rows of values under column names. Export it with both."
        )
    if len(found) == 1:
        return [
            frame_table(source.name, source.stem, header, cells.lazy()) for header, cells in found.values()
        ]
    return [
        frame_table(f"{source.name}, sheet {n!r}", n, header, cells.lazy())
        for n, (header, cells) in found.items()
    ]


def _check_extent(name: str, sheet: bytes) -> None:
    """Refuse a sheet with a cell far from the others, since it is read as one rectangle that holds them all."""
    count, last_row, last_column = 0, 0, b""
    for cell in _FILLED_CELL.finditer(sheet):
        count, last_row = count + 1, max(last_row, int(cell[2]))
        last_column = max(last_column, cell[1].rjust(3))
    width = functools.reduce(lambda number, letter: 26 * number + letter - 64, last_column.strip(), 0)
    if width * last_row > 10 * count + _MAX_EMPTY_CELLS:
        raise UserError(
            f"{name}: a sheet has {count} cells, but reaches to column {last_column.strip().decode()} and row "
            f"{last_row}. Delete the stray cells far from the table, or save it as CSV."
        )


def parquet_table(source: SourceFile) -> Table:
    """Return a Parquet file as a table, without its nested and binary columns."""
    try:
        frame = pl.scan_parquet(source.path or io.BytesIO(source.read_all()), glob=False)
        schema = frame.collect_schema()
        check_width(source.name, len(schema))
        usable = [name for name, kind in schema.items() if not kind.is_nested() and kind != pl.Binary]
        header = Header(unique_names(usable))
        columns = [as_number_or_text(pl.nth(schema.names().index(old)), schema[old]) for old in usable]
        frame = frame.select(column.alias(name) for column, name in zip(columns, header.names, strict=True))
        return frame_table(source.name, source.stem, header, frame.with_row_index(LINE, 1))
    except (pl.exceptions.PolarsError, OSError) as error:
        raise _damaged(source.name, error) from None


def as_number_or_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """Convert a column to numbers or text. Zoned times become UTC text, and durations become seconds."""
    if isinstance(kind, pl.Datetime) and kind.time_zone:
        return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.6fZ")
    if kind == pl.Duration:
        return column.dt.total_microseconds() / 1e6
    return column if kind.is_numeric() else column.cast(pl.String)


def _damaged(name: str, error: Exception) -> UserError:
    return UserError(
        f"{name}: this Parquet file is damaged ({str(error).splitlines()[0][:200]}). Copy it again."
    )


def frame_table(name: str, stem: str, header: Header, frame: pl.LazyFrame) -> Table:
    """Return a frame, which has the header's columns and `LINE`, as a table."""

    def batches(texts: Sequence[str], numbers: Sequence[str]) -> Iterator[pl.DataFrame]:
        try:
            for start in range(0, frame.select(pl.len()).collect().item(), _BATCH_ROWS):
                batch = frame.slice(start, _BATCH_ROWS).collect()
                yield pl.DataFrame(
                    [*(batch[n].cast(pl.String) for n in texts), *(batch[n] for n in (*numbers, LINE))]
                )
        except (pl.exceptions.PolarsError, OSError) as error:
            raise _damaged(name, error) from None

    sample = frame.head(SAMPLE_ROWS).with_columns(pl.exclude(LINE).cast(pl.String)).collect()
    return Table(name, stem, header, stripped(sample), batches, is_text=False)
