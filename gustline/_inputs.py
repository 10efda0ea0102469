"""Turns the `data` argument of `analyze` and `history` into files. pandas is used only if the caller uses it."""

import glob
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import polars as pl

from connectors.contract.errors import UserError

if TYPE_CHECKING:
    import pandas as pd

_Path: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = "_Path | Iterable[_Path] | pl.DataFrame | pl.LazyFrame | pd.DataFrame"


def paths_of(data: Data, frame_file: Path) -> list[Path]:
    """The files to read. A frame is written to `frame_file`."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame):
        data = _from_pandas(data)
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        frame = data.lazy().collect()
        if frame.is_empty():
            raise UserError("The frame has no rows.")
        frame.select(pl.exclude(pl.Object)).write_parquet(frame_file, compression="uncompressed")
        return [frame_file]
    names: list[Any] = [data]
    if isinstance(data, Iterable) and not isinstance(data, str | bytes | dict):
        names = [*data]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise TypeError(
            f"data must be a path, a list of paths, or a polars or pandas frame, not {type(data).__name__}"
        )
    if not names:
        raise UserError("The list of paths is empty.")
    return [path for name in names for path in _expanded(Path(name).expanduser())]


def _expanded(path: Path) -> list[Path]:
    """Expand a pattern as a shell would: one that matches nothing stays as it is, for the reader to report."""
    matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
    return [*map(Path, matches)] or [path]


def _from_pandas(frame: "pd.DataFrame") -> pl.DataFrame:
    """Convert column by column, since polars' own conversion needs pyarrow for text and time zones."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [(name, frame.iloc[:, number]) for number, name in enumerate(frame.columns)]
    for level in levels:
        name = "time" if level.name is None and level.dtype.kind in "Mm" else level.name
        if name is not None and name not in list(frame.columns):
            columns.insert(0, (name, level.to_series()))
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name, _ in columns
    ]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise UserError(f"The frame has several columns named {repeated[0]!r}. Rename them.")
    return pl.DataFrame(
        {name: _from_pandas_column(column) for name, (_, column) in zip(names, columns, strict=True)}
    )


def _from_pandas_column(column: "pd.Series") -> pl.Series:
    kind = column.dtype.kind
    if kind == "M" and column.dt.tz is not None:
        return _from_pandas_column(column.dt.tz_convert(None)).dt.replace_time_zone("UTC")
    if kind in "Mm":
        return pl.Series(column.to_numpy().astype(f"{kind}8[us]"))
    if kind in "iu" and not column.hasnans:
        return pl.Series(column.to_numpy(np.int64))
    if kind in "iuf":
        return pl.Series(column.to_numpy(np.float64, na_value=np.nan), nan_to_null=True)
    texts = [
        None if is_missing else str(cell) for cell, is_missing in zip(column, column.isna(), strict=True)
    ]
    return pl.Series(texts, dtype=pl.String)
