"""From tables of text to each turbine's samples."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from connectors import channels
from connectors.errors import UserError, quoted, suggestion
from connectors.exports.stamps import BadStamp, read_stamps
from connectors.exports.text import TextTable, read_text_table
from connectors.farm import Column, Farm
from connectors.samples import Block

_MISSING = ["na", "n/a", "#n/a", "null", "none", "-", "--"]

Notify = Callable[[str], None]


def read_exports(
    paths: Iterable[Path], farm: Farm, notify: Notify, labels: Sequence[str] = ()
) -> dict[str, Block]:
    """Each turbine's rows from all the files, in order of time. `notify` is told what was assumed.

    With `labels`, the column `fault` is read too, as the index of its text among them; an empty cell is the first.
    """
    frames = [_read_file(path, farm, notify, labels) for path in paths]
    rows = pl.concat(frames, how="diagonal").sort("turbine", "time", maintain_order=True)
    blocks = {}
    for (turbine,), own in rows.partition_by("turbine", as_dict=True).items():
        names = tuple(n for n in own.columns[2:] if own[n].null_count() < len(own))
        if len(names) > channels.MOST_CHANNELS:
            raise UserError(
                f"Turbine {quoted(turbine)} has {len(names)} channels, and may have "
                f"{channels.MOST_CHANNELS}. Leave some columns out."
            )
        if names:
            values = np.ascontiguousarray(own.select(names).to_numpy())
            blocks[turbine] = Block(own["time"].to_numpy().copy(), names, values)
        else:
            notify(f"Turbine {quoted(turbine)} has no value in any channel.")
    return blocks


def _read_file(path: Path, farm: Farm, notify: Notify, labels: Sequence[str]) -> pl.DataFrame:
    table = read_text_table(path)
    columns = _columns(table, farm, notify)
    filled = table.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series().arg_true()
    if filled.is_empty():
        raise UserError(f"{path}: there are no rows under the column names. Export it again.")

    def cells(channel: str) -> pl.Series:
        return table.cells.to_series(columns[channel][0]).gather(filled)

    def wrong(channel: str, row: int, cause: str) -> UserError:
        text = cells(channel)[row]
        place = table.place(filled[row], columns[channel][0])
        return UserError(f"{place}: {'an empty cell' if text is None else quoted(text)} {cause}.")

    if "turbine" in columns:
        turbines = cells("turbine")
        unfit = (turbines.str.len_chars() > channels.LONGEST_NAME).fill_null(True)
        if unfit.any():
            cause = f"cannot name a turbine. Give each row a name of 1 to {channels.LONGEST_NAME} characters"
            raise wrong("turbine", unfit.arg_true()[0], cause)
    else:
        turbines = pl.repeat(_turbine_named_by(path), len(filled), eager=True)
    no_zone = f"{path}: its times name no zone, so they are read as UTC. Set timezone in the farm file."
    try:
        times = read_stamps(cells("time"), turbines, farm.timezone, lambda: notify(no_zone))
    except BadStamp as error:
        raise wrong("time", error.row, str(error)) from None
    frame = {"turbine": turbines, "time": pl.Series(times)}
    for channel, (_, column) in columns.items():
        if channel not in frame:
            texts = cells(channel)
            numbers = texts.cast(pl.Float64, strict=False)
            unread = numbers.is_null() & ~texts.str.to_lowercase().is_in(_MISSING).fill_null(True)
            if unread.any():
                cause = "is not a number. Write numbers like 1412.5, and leave a missing one empty"
                raise wrong(channel, unread.arg_true()[0], cause)
            values = (numbers * column.scale + column.offset).to_numpy()
            frame[channel] = pl.Series(np.where(np.isfinite(values), values, np.nan), nan_to_null=True)
    if labels:
        frame[channels.LABEL] = _labels(table, farm, labels).gather(filled)
    return pl.DataFrame(frame)


def _labels(table: TextTable, farm: Farm, labels: Sequence[str]) -> pl.Series:
    names = [name.lower() for name in table.header]
    if channels.LABEL not in names:
        raise UserError(f"{table.path}: no column is named fault. Add one with the faulty channel, or empty.")
    texts = table.cells.to_series(names.index(channels.LABEL)).fill_null(labels[0])
    codes = {}
    for text in texts.unique(maintain_order=True):
        name = column.channel if (column := farm.column(text)) else text.lower()
        if name not in labels:
            place = table.place(texts.index_of(text) or 0, names.index(channels.LABEL))
            raise UserError(f"{place}: {quoted(text)} is not a class. {suggestion(text, labels)}")
        codes[text] = float(labels.index(name))
    return texts.replace_strict(codes)


def _turbine_named_by(path: Path) -> str:
    stem = Path(path.name.removesuffix(".gz")).stem
    return stem.encode(errors="replace").decode()[: channels.LONGEST_NAME]


def _columns(table: TextTable, farm: Farm, notify: Notify) -> dict[str, tuple[int, Column]]:
    """For each channel of the file, its column's index and conversion."""
    columns: dict[str, tuple[int, Column]] = {}
    unread = []
    for index, name in enumerate(table.header):
        column = farm.column(name)
        if column is None:
            unread += [name] if name and name.lower() != channels.LABEL else []
        elif column.channel in columns:
            raise UserError(
                f"{table.path}: columns {quoted(table.header[columns[column.channel][0]])} and {quoted(name)} "
                f"are both {column.channel}. Rename one, or change [columns] in the farm file."
            )
        else:
            columns[column.channel] = index, column
    listed = ", ".join(map(quoted, unread[:12])) + (
        f" and {len(unread) - 12} more" if len(unread) > 12 else ""
    )
    place = f"{table.path}, line {table.first_line - 1}"
    if "time" not in columns:
        raise UserError(
            f"{place}: no column is named time (unknown: {listed or 'none'}). "
            'Map one under [columns] in a farm file, like Timestamp = "time", and pass it with --config.'
        )
    if not columns.keys() - {"time", "turbine"}:
        raise UserError(
            f"{place}: no column is a channel (unknown: {listed or 'none'}). "
            'Map them under [columns] in a farm file, like P_avg = "power_kw", and pass it with --config.'
        )
    if unread:
        notify(f"{table.path}: not channels, so not read: {listed}. Map them under [columns] to use them.")
    return columns
