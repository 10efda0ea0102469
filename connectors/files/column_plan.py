"""Decide what each column of a table holds: a time, a turbine name, a channel or nothing usable."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.contract.channels import IGNORED, LABEL
from connectors.contract.errors import UserError, quoted
from connectors.contract.times import SECOND
from connectors.farm_file.farm import Column, Farm
from connectors.files.guessing.axes import is_of_named_axis, pitch_axes, with_axes
from connectors.files.guessing.channels import Guess, guess_channels
from connectors.files.guessing.names import suggest
from connectors.files.guessing.turbines import split_by_turbine
from connectors.files.guessing.units import UNGUESSED_UNIT, unit_of
from connectors.files.guessing.words import words_of
from connectors.files.long_form import widened
from connectors.files.numbers import BadCell, decimal_mark, read_numbers, unusual_marks
from connectors.files.table import Table
from connectors.files.time_columns import time_columns
from connectors.files.timestamps import TimestampParser


class NoMeasurements(UserError):
    """A table holds no measurements. It is skipped with a note if another table is usable."""


@dataclass
class Plan:
    """How to read one table.

    Attributes:
        table: The table, already pivoted if it was in long form.
        timestamps: The parser for its time columns.
        turbine: The column that names the turbine, if there is one.
        default_turbine: The turbine's name where no column gives it.
        owners: For each column name that includes a turbine, that turbine and the rest of the name.
        guesses: For each column, the channel that it is read as and the reason.
        decimal: The decimal mark, if it is known.
        step_s: The usual sampling interval in seconds, or 0 if it is unknown.
        shift: The microseconds to subtract to move a timestamp to the start of its averaging period.
    """

    table: Table
    timestamps: TimestampParser
    turbine: str | None
    default_turbine: str
    owners: dict[str, tuple[str, str]]
    guesses: dict[str, Guess]
    decimal: str | None
    step_s: float
    shift: int

    @property
    def channels(self) -> dict[str, Column]:
        """The columns that are read as measurements, by their names in the file."""
        found = {name: guess.column for name, guess in self.guesses.items() if guess.column}
        return {name: c for name, c in found.items() if c.channel not in ("time", "turbine", IGNORED)}


class Planner:
    """Makes a `Plan` for each table of an export.

    Tables with the same header share their guesses. Otherwise a file from a calm day could be given other units
    than the rest.
    """

    def __init__(self, farm: Farm, notify: Callable[[str], None]) -> None:
        self._farm, self._notify = farm, notify
        self._guessed: dict[object, dict[str, Guess]] = {}
        self._orders: dict[object, str | None] = {}

    def plan(self, table: Table) -> Plan:
        """Plan a table from its header and first rows. Raises `NoMeasurements` or `AmbiguousDates`."""
        farm, times = self._farm, time_columns(table, self._farm)
        turbine = named_turbine(table, farm)
        table = (times and widened(table, [*times, *filter(None, [turbine])])) or table
        names = [name for name in table.header.names if name not in (*times, turbine)]
        if not any(map(self._is_channel, names)) and _is_log(table):
            raise NoMeasurements(
                f"{table.name}: this is a log of alarms or events, not measurements. "
                "Export signals such as power and temperatures."
            )
        if not times:
            raise NoMeasurements(
                f"{table.name}: no column holds times (its columns are {listed(names)}). "
                'Map the time column under [columns] in a farm file, such as Timestamp = "time", '
                "and pass that file with --config."
            )
        is_named_as_time = {"time", "date", "t", "elapsed", "year", "day"} & {*words_of(times[0])}
        if not is_named_as_time and not farm.column(times[0]):
            self._notify(f"{table.name}: the column {quoted(times[0])} is taken for the time, by its values.")
        column_names = tuple(table.header.names)
        timestamps = TimestampParser(table, times, farm, self._orders.get(column_names), self._notify)
        self._orders[column_names] = timestamps.order
        local = timestamps.parse(table.sample)["local"]
        owners = {} if turbine else self._owners(table, names)
        if not turbine and not owners and (turbine := _interleaved_by(table, local, self._is_channel)):
            names.remove(turbine)
        step = _usual_step(local, table.sample[turbine] if turbine else None)
        decimal = farm.files.decimal or decimal_mark(table.sample[name].head(500) for name in names)
        key = column_names, tuple(table.header.units.items()), round(step / SECOND)
        if key not in self._guessed:
            self._guessed[key] = self._guess(table, names, owners, decimal, step / SECOND)
        keys = dict.fromkeys(times, Guess(Column("time"), "times"))
        keys |= {turbine: Guess(Column("turbine"), "names")} if turbine else {}
        guesses = {
            name: keys.get(name) or self._guessed[key].get(name) or Guess(None, "") for name in column_names
        }
        preamble = table.header.preamble
        stated = re.search(r"(?im)^\W*turbine(?: name)?\s*[:=]\s*(\S.{0,99}?)\s*$", preamble)
        says_end = re.search(r"(?i)stamps? indicates? the end", preamble)
        shift = step if farm.files.stamps == "end" or (says_end and not farm.files.stamps) else 0
        default = stated[1] if stated else table.header.turbine or table.stem
        return Plan(table, timestamps, turbine, default, owners, guesses, decimal, step / SECOND, shift)

    def _owners(self, table: Table, names: list[str]) -> dict[str, tuple[str, str]]:
        stacked = {name: pair for name, pair in table.header.stacked.items() if name in names}
        return (
            stacked
            if table.header.labels_are_turbines
            else split_by_turbine(names, self._channel_of, stacked)
        )

    def _is_channel(self, name: str) -> bool:
        return self._channel_of(name) is not None

    def _channel_of(self, name: str) -> str | None:
        found = self._farm.column(name) or suggest(name)
        return None if isinstance(found, str) else found.channel

    def _guess(
        self,
        table: Table,
        names: list[str],
        owners: dict[str, tuple[str, str]],
        mark: str | None,
        step_s: float,
    ) -> dict[str, Guess]:
        """Choose each column's channel. Columns that differ only in their turbine share one guess."""
        farm, columns = self._farm, dict[str, list[str]]()
        for name in names:
            signal = name if name in farm.columns else owners.get(name, ("", name))[1]
            columns.setdefault(signal, []).append(name)
        for own in columns.values():
            # A maximum or a deviation goes last.
            own.sort(key=lambda name: table.header.units.get(name) == UNGUESSED_UNIT)

        @functools.cache
        def values_of(signal: str) -> NDArray[np.float64]:
            cells = table.sample[columns[signal][0]]
            is_number = cells.str.contains(r"^[-+−]?[\d.,]")
            if not is_number.any() and unusual_marks(cells, farm.files.missing):
                raise ValueError("it holds no numbers")
            numbers = cells.set(~is_number.fill_null(False), None)
            try:
                return read_numbers(numbers, mark, table.is_text, ())[0].to_numpy()
            except BadCell:
                return np.full(len(cells), np.nan)  # The full read reports the cell and its line.

        given: dict[str, Column] = {}
        axes: dict[str, Column] = {}
        for signal in sorted(columns, key=lambda signal: signal not in farm.columns):
            if not (column := farm.column(signal)):
                continue
            if signal not in farm.columns and is_of_named_axis(column.channel):
                axes[signal] = column
                continue
            duplicate = next(
                (other for other in given if given[other].channel == column.channel != IGNORED), None
            )
            if duplicate and signal in farm.columns and signal not in owners:
                raise UserError(
                    f"{table.name}: columns {quoted(duplicate)} and {quoted(signal)} are both "
                    f"mapped to {column.channel}. "
                    "Change [columns] in the farm file."
                )
            if not duplicate or signal in owners:
                given[signal] = column
        units = {signal: table.header.units.get(own[0], "") for signal, own in columns.items()}
        if farm.files.guess:
            guesses = guess_channels(units, given, values_of, step_s, farm)
            axes |= {signal: axis for signal, axis in pitch_axes(units).items() if signal not in axes}
        else:
            guesses = {s: Guess(given.get(s), "given" if s in given else "not in [columns]") for s in units}
        guesses = with_axes(guesses, axes, step_s)
        result, seen = {}, dict[tuple[str, str], str]()
        for signal, own in columns.items():
            for name in own:
                first = seen.setdefault((owners.get(name, ("", ""))[0], signal), name)
                guess = _in_unit(guesses[signal], units[signal], table.header.units.get(name, ""))
                result[name] = (
                    guess if first == name or not guess.column else Guess(None, f"it repeats {first!r}")
                )
        return result


def _in_unit(guess: Guess, guessed_in: str, own_unit: str) -> Guess:
    """Adapt the guess that several turbines' columns share to one of them whose unit is another."""
    shared, own = unit_of(guessed_in), unit_of(own_unit)
    if not guess.column or not own or own == shared or guess.why == "given":
        return guess
    if not shared or own.quantity != shared.quantity:
        return (
            guess
            if not shared and own.quantity != "other"
            else Guess(None, "its unit or statistic does not fit")
        )
    factor = guess.column.scale / shared.scale
    offset = guess.column.offset + factor * (own.offset - shared.offset)
    column = msgspec.structs.replace(guess.column, scale=float(f"{factor * own.scale:.12g}"), offset=offset)
    return Guess(column, f"{own.symbol}, as it says")


def no_channel(plan: Plan) -> str:
    """Return the message for a table in which no column was recognised as a channel."""
    unknown = listed([name for name, guess in plan.guesses.items() if not guess.column])
    return (
        f"{plan.table.name}: no column is a channel that a monitor can use (not used: {unknown or 'none'}). "
        'Map your columns under [columns] in a farm file, such as P_avg = "power_kw", '
        "and pass that file with --config."
    )


def listed(names: list[str]) -> str:
    """Format up to twelve column names for a message, leaving out the label column."""
    shown = [name for name in names if name.lower() != LABEL]
    return ", ".join(map(quoted, shown[:12])) + (f" and {len(shown) - 12} more" if len(shown) > 12 else "")


def named_turbine(table: Table, farm: Farm) -> str | None:
    """Return the turbine column that the farm file maps, or else one whose name suggests it."""
    names = table.header.names
    given = [name for name in names if (column := farm.column(name)) and column.channel == "turbine"]
    guessed = [
        name
        for name in names
        if name not in farm.columns and {*words_of(name)} - {"name", "wind"} == {"turbine"}
    ]
    guessed += [name for name in names if name not in farm.columns and words_of(name) == ("unit", "name")]
    return next(iter(sorted(given, key=lambda name: name not in farm.columns) + guessed), None)


def _interleaved_by(table: Table, times: pl.Series, is_channel: Callable[[str], bool]) -> str | None:
    """Find an unlabelled turbine column: one that distinguishes rows with the same timestamp."""
    rows = table.sample.with_columns(times.alias("\0time")).filter(times.is_not_null())
    if (timestamps := times.drop_nulls().n_unique()) > 0.7 * len(rows):
        return None
    for name in table.header.names:
        cells = rows[name]
        is_name = (
            not is_channel(name) and not cells.null_count() and not cells.str.contains(r"^-?\d+[.,]\d").any()
        )
        is_few = 1 < cells.n_unique() <= 3 * len(rows) / timestamps
        if is_name and is_few and rows.select(cells, "\0time").n_unique() > 0.98 * len(rows):
            return name
    return None


def _usual_step(times: pl.Series, turbines: pl.Series | None) -> int:
    """Return the median interval between a turbine's timestamps in microseconds, or 0 if there is none."""
    rows = pl.DataFrame({"time": times, "turbine": "" if turbines is None else turbines}).sort("time")
    steps = rows.select(pl.col("time").diff().over("turbine")).to_series().drop_nulls().to_numpy()
    if not len(steps := np.sort(steps[steps > 0])):
        return 0
    # Of the two middle steps, the one on whose grid more timestamps lie.
    since = (rows["time"] - rows["time"].min()).drop_nulls().to_numpy()
    return int(
        max(steps[(len(steps) - 1) // 2], steps[len(steps) // 2], key=lambda step: (since % step == 0).sum())
    )


def _is_log(table: Table) -> bool:
    """Return whether at least a quarter of the column names suggest an alarm or event log."""
    words = [{*words_of(name)} for name in table.header.names]
    return 4 * sum("event" in own for own in words) >= len(words)
