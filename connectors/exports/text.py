"""A CSV file, gzipped or not, as a table of text."""

import csv
import gzip
import io
import zlib
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from connectors.errors import UserError

_SEPARATORS = ",;\t|"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip or Excel file",
    b"\xd0\xcf\x11\xe0": "an Excel file",
    b"PAR1": "a Parquet file",
    b'{"': "JSON",
    b"[{": "JSON",
}


@dataclass(frozen=True)
class TextTable:
    """`cells` has a column for each name in `header`, and a row for each line from `first_line` on."""

    path: Path
    header: list[str]
    cells: pl.DataFrame
    first_line: int

    def place(self, row: int, column: int) -> str:
        return f"{self.path}, line {self.first_line + row}, column {self.header[column]!r}"


def read_text_table(path: Path) -> TextTable:
    text = _read_text(path)
    body = text.lstrip("\n")
    if not body.strip():
        raise UserError(f"{path}: the file is empty. Export it again, with a header line and rows.")
    header_line = len(text) - len(body) + 1
    first, _, rows = body.partition("\n")
    separator = max(_SEPARATORS, key=first.count)
    try:
        header = [
            name.strip() for name in next(csv.reader([first], delimiter=separator, skipinitialspace=True))
        ]
        _check_row_lengths(path, rows, separator, len(header), header_line)
        cells = pl.read_csv(
            (separator.join(map(str, range(len(header)))) + "\n" + rows).encode(),
            separator=separator,
            infer_schema=False,
            truncate_ragged_lines=True,
        )
    except (pl.exceptions.PolarsError, csv.Error) as error:
        cause = str(error).splitlines()[0][:200]
        raise UserError(f"{path}: this does not read as CSV ({cause}). Look for a stray quote.") from None
    return TextTable(
        path, header, cells.select(pl.all().str.strip_chars().replace("", None)), header_line + 1
    )


def _check_row_lengths(path: Path, rows: str, separator: str, expected: int, header_line: int) -> None:
    """polars pads a short row in silence, which would move or cut its values."""
    lines = csv.reader(io.StringIO(rows), delimiter=separator)
    for cells in lines:
        if (len(cells) < expected and "".join(cells).strip()) or "".join(cells[expected:]).strip():
            raise UserError(
                f"{path}, line {header_line + lines.line_num}: {len(cells)} values under {expected} column "
                f"names (line {header_line}). The names must come first, and each row must match them."
            )


def _read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise UserError(f"{path}: the gzip data is damaged ({error}). Copy or export it again.") from None
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Give the path of a CSV file.") from None
    for mark, name in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise UserError(f"{path}: this is {name}. Save it as CSV.")
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise UserError(f"{path}, line {line}: this is not UTF-8 text. Save it as CSV in UTF-8.") from None
    if "\0" in text:
        raise UserError(f"{path}: this is not UTF-8 text. Save it as CSV in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
