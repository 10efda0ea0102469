"""Read delimited text (CSV, TSV and the like) as a table."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence

import polars as pl

from connectors.contract.errors import UserError
from connectors.files.flaws import Flaws, are_isolated
from connectors.files.sources import SourceFile
from connectors.files.table import (
    HEADER_ROWS,
    LINE,
    SAMPLE_ROWS,
    Header,
    HeaderFinder,
    Table,
    check_width,
    find_header,
    is_comment,
    stripped,
)
from connectors.files.text_encoding import MAX_LINE_BYTES, text_chunks

_SEPARATORS = "\t;|, "

csv.field_size_limit(MAX_LINE_BYTES)


def text_table(
    source: SourceFile, encoding: str | None, notify: Callable[[str], None], find: HeaderFinder = find_header
) -> Table:
    """Detect a text file's separator and header, and return it as a table."""
    chunks = text_chunks(source, encoding, notify)
    first = next(chunks, b"")
    if not first.strip():
        raise UserError(f"{source.name}: the file is empty. Export it again, with a header line and rows.")
    if first.lstrip()[:1] in b"{<" or first.startswith(b"[{"):
        raise UserError(f"{source.name}: this is JSON, XML or HTML. Save it as CSV.")
    lines = first.split(b"\n", HEADER_ROWS)[:-1]
    check_width(source.name, max(line.count(mark.encode()) for line in lines for mark in _SEPARATORS[:4]))
    for separator in _SEPARATORS:
        rows = [*_rows(b"\n".join(lines).decode(), separator)]
        if header := find([cells for _, cells in rows]):
            body = _Body(source, header, separator, rows[header.body - 1][0], encoding, notify)
            sample = stripped(next(body.batches(header.names, [], SAMPLE_ROWS)))
            return Table(source.name, source.stem, header, sample, body.batches, flaws=body.flaws)
    raise UserError(
        f"{source.name}: there are no rows of values under a line of column names. Export it with both."
    )


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's cells with the number of its last line, since a quoted cell may span lines."""
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row]
    except csv.Error:
        return


class _Body:
    """The data rows of a text file. polars parses them, after the csv module has normalised irregular chunks."""

    def __init__(
        self,
        source: SourceFile,
        header: Header,
        separator: str,
        skipped: int,
        encoding: str | None,
        notify: Callable[[str], None],
    ) -> None:
        self._source, self._names, self._separator = source, header.names, separator
        self._skipped, self._encoding, self._notify = skipped, encoding, notify
        self._is_typed = header.is_typed
        self.flaws = Flaws()

    def batches(
        self, texts: Sequence[str], numbers: Sequence[str], max_rows: int = -1
    ) -> Iterator[pl.DataFrame]:
        """Yield the rows chunk by chunk. A positive `max_rows` shortens the first batch, unless it has quotes."""
        line, chunks = self._skipped + 1, text_chunks(self._source, self._encoding, self._notify)
        first = next(chunks).split(b"\n", self._skipped)[-1]
        if max_rows > 0 and b'"' not in first:
            first = first.removesuffix(first.split(b"\n", max_rows)[-1])
        for chunk in itertools.chain([first], chunks):
            count = chunk.count(b"\n")
            lines = pl.int_range(line, line + count, eager=True)
            frame = self._parse(chunk, texts, numbers) if self._is_regular(chunk, count) else None
            if frame is None or len(frame) != count:
                chunk, lines = self._normalised(chunk, line)
                frame = self._parse(chunk, texts, numbers)
            if frame is None or len(frame) != len(lines):
                raise UserError(
                    f"{self._source.name}: the rows from line {line} on cannot be parsed. "
                    "Look for an unmatched quotation mark."
                )
            yield frame.with_columns(lines.alias(LINE))
            line += count

    def _is_regular(self, chunk: bytes, lines: int) -> bool:
        """Return whether a chunk has the expected number of separators and no comments.

        polars pads a short row silently, which would shift or truncate its values.
        """
        is_even = chunk.count(self._separator.encode()) == lines * (len(self._names) - 1)
        return is_even and self._separator != " " and b"#" not in chunk

    def _normalised(self, chunk: bytes, first_line: int) -> tuple[bytes, pl.Series]:
        """Return a chunk without blank, comment and plain text lines, and the line numbers of its rows."""
        width, lines, text, uneven = len(self._names), [], io.StringIO(), []
        writer = csv.writer(text, delimiter=self._separator, lineterminator="\n")
        number = 0
        for last_number, row in _rows(chunk.decode(), self._separator):
            is_one_line, number = last_number == number + 1, last_number
            if not any(row) or (is_comment(row) and not (self._is_typed and any(row[1:]))):
                continue
            if len(row) < width and not any(row[1:]) and not row[0][0].isdigit():
                self._notify(f"{self._source.name}: lines of plain text among the rows are skipped.")
                continue
            if self._is_typed:
                row += [""] * (width - len(row))
            if len(row) < width or any(row[width:]):
                place = f"{self._source.name}, line {first_line + number - 1}"
                if not is_one_line:
                    raise UserError(
                        f"{place}: a quotation mark before this line is not closed. Close or remove it."
                    )
                uneven.append(f"{place}: {len(row)} values under {width} column names")
                continue
            writer.writerow(row[:width])
            lines.append(first_line + number - 1)
        if uneven and (self._is_typed or not are_isolated(len(uneven), first_line + len(lines))):
            raise UserError(f"{uneven[0]}. Correct or remove that line.")
        if uneven:
            self.flaws.add("", "That row is skipped", uneven[0], len(uneven))
        return text.getvalue().encode(), pl.Series(lines, dtype=pl.Int64)

    def _parse(self, chunk: bytes, texts: Sequence[str], numbers: Sequence[str]) -> pl.DataFrame | None:
        """Parse the wanted columns, falling back to text if a number does not parse. Return None on failure."""
        wanted = {*texts, *numbers}
        for typed in (numbers, ()) if numbers else ((),):
            schema = {name: pl.Float64 if name in typed else pl.String for name in self._names}
            try:
                return pl.read_csv(
                    chunk,
                    has_header=False,
                    separator=self._separator,
                    schema=schema,
                    columns=[index for index, name in enumerate(self._names) if name in wanted],
                    raise_if_empty=False,
                )
            except pl.exceptions.PolarsError:
                continue
        return None
