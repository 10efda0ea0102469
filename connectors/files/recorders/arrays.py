"""What the recorders' formats share: a table made from arrays, and the errors for a damaged or oversized file."""

import contextlib
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from connectors.contract.errors import UserError
from connectors.files.binary import as_number_or_text, frame_table
from connectors.files.sources import SourceFile
from connectors.files.table import LINE, Header, Table, check_width, unique_names

MAX_VALUES = 50_000_000
"""The most values in one file. It is held in memory, which can take 40 bytes for each while it is parsed."""


def table_of(source: SourceFile, columns: Sequence[tuple[str, str, Any]], label: str = "") -> Table:
    """Return a table of `columns`, each a name, a unit and an array. `label` tells several tables of one file apart."""
    check_width(source.name, len(columns))
    names = unique_names([name for name, _, _ in columns])
    frame = pl.DataFrame(
        [pl.Series(name, values) for name, (_, _, values) in zip(names, columns, strict=True)]
    )
    cells = frame.lazy().select(
        as_number_or_text(pl.nth(n), kind).alias(names[n]) for n, kind in enumerate(frame.dtypes)
    )
    header = Header(names, {name: unit for name, (_, unit, _) in zip(names, columns, strict=True) if unit})
    return frame_table(source.name + label, source.stem, header, cells.with_row_index(LINE, 1))


def check_size(source: SourceFile, values: int) -> None:
    """Raise `UserError` if a file has more than `MAX_VALUES` values."""
    if values > MAX_VALUES:
        raise UserError(f"{source.name}: it has {values} values, and the limit is {MAX_VALUES}. Split it.")


@contextlib.contextmanager
def parsing(source: SourceFile, form: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a `UserError`, and keep its warnings quiet."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except UserError:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise UserError(f"{source.name}: this {form} file is damaged ({cause}). Copy it again.") from None


@contextlib.contextmanager
def on_disk(source: SourceFile) -> Iterator[Path]:
    """Yield a path with the source's content, which is a temporary copy if the source is in an archive."""
    if source.path:
        yield source.path
        return
    with tempfile.NamedTemporaryFile(prefix="gustline-") as copy:
        copy.writelines(source.chunks(2**24))
        copy.flush()
        yield Path(copy.name)
