"""Convert a table's time columns to UTC microseconds, using one format for the whole table."""

import re
from collections.abc import Callable
from zoneinfo import available_timezones

import numpy as np
import polars as pl

from connectors.contract.errors import UserError, quoted
from connectors.contract.times import DAY, EARLIEST, HOUR, LATEST, MICROSECOND, MINUTE, SECOND
from connectors.farm_file.farm import Farm
from connectors.files import date_formats
from connectors.files.ambiguous_times import LocalTime, TwelveHourClock
from connectors.files.guessing.units import split_unit, unit_of
from connectors.files.guessing.words import words_of
from connectors.files.numbers import refuse
from connectors.files.table import Table, stripped
from connectors.files.time_columns import (
    BARE_CLOCK,
    COMPACT,
    SPREADSHEET_1970,
    SPREADSHEET_2100,
    as_number,
    share_of,
)

_STATED_ZONE = re.compile(r"(?i)time ?zone\W+([\w/+:-]+)|\b((?:UTC|GMT)(?:[+-][\d:]+)?)\W*$")


class AmbiguousDates(UserError):
    """The order of day and month cannot be decided. Another file of the same export may settle it."""


class TimestampParser:
    """Parses one table's timestamps, in a format and time zone that are detected on construction.

    `order` is the order of day, month and year. Pass it if another file with the same header has settled it.
    `is_series` is false for rows at arbitrary times, whose sequence says nothing about the format.
    """

    def __init__(
        self,
        table: Table,
        columns: list[str],
        farm: Farm,
        order: str | None,
        notify: Callable[[str], None],
        is_series: bool = True,
    ) -> None:
        self._is_series = is_series
        self._table, self.columns, self._notify = table, columns, notify
        first = table.sample[columns[0]].drop_nulls().head(2000)
        is_text = len(columns) > 2 or share_of(first.str.contains(COMPACT)) > 0.9
        is_text |= share_of(as_number(first).is_not_null()) < 0.5 and not first.str.contains(BARE_CLOCK).all()
        self._unit = None if is_text else farm.files.time_unit or self._unit_of(as_number(first).drop_nulls())
        self.order = farm.files.date_order or (self._order(order) if is_text else None)
        self._offset, zone = self._stated_zone()
        if self._offset is None and not zone and farm.timezone:
            fixed = farm.timezone.utcoffset(None)
            self._offset, zone = (None, str(farm.timezone)) if fixed is None else (fixed // MICROSECOND, None)
        self._local = LocalTime(zone) if zone else None
        self._twelve_hour = (
            TwelveHourClock()
            if is_series and TwelveHourClock.is_used_by(self.parse(table.sample)["local"])
            else None
        )
        if self._twelve_hour:
            notify(
                f"{table.name}: its times use a 12-hour clock without AM or PM, "
                "so morning and afternoon are inferred from the order of the rows."
            )

    @property
    def is_elapsed(self) -> bool:
        """Whether the times are seconds since the start of the recording."""
        return self._unit == "elapsed"

    def _unit_of(self, numbers: pl.Series) -> str:
        """Guess the unit of a numeric time column from its name and the size of its values."""
        name, values = self.columns[0], numbers.to_numpy()
        median = float(np.median(values)) if len(values) else 0.0
        unit = unit_of(self._table.header.units.get(name, "")) or split_unit(name)[1]
        in_seconds = (unit and unit.symbol == "s") or {*words_of(name)} & {"elapsed", "t"}
        if median > 1e8:
            return "s" if median < 1e11 else "ms" if median < 1e14 else "us" if median < 1e17 else "ns"
        if (
            not in_seconds
            and len(values)
            and SPREADSHEET_1970 <= values.min() <= values.max() < SPREADSHEET_2100
        ):
            self._notify(
                f"{self._table.name}: its times are read as spreadsheet serial dates. "
                "If that is wrong, set files.time_unit in the farm file."
            )
            return "spreadsheet"
        self._notify(f"{self._table.name}: its times have no date, so they count from 1 January 1970.")
        return (
            "day" if len(self.columns) > 1 else "elapsed-ms" if unit and unit.symbol == "m/s" else "elapsed"
        )

    def _order(self, settled: str | None) -> str | None:
        """Return the date order that fits every date, or else the one with the most consecutive days."""
        if len(self.columns) > 2:
            return None
        name, dates, orders = self.columns[0], pl.DataFrame(), [*date_formats.ORDERS]
        if share_of(self._table.sample[name].drop_nulls().str.contains(r"^\d{4}")) > 0.9:
            return None
        for batch in self._table.batches([name], []):
            cells = batch[name].str.strip_chars().str.replace(r"[T\s,_]+\d{1,2}:\d\d(:\d\d)?$", "").unique()
            dates = pl.concat(
                [dates, date_formats.parts_of(cells).select("a", "b", "c").drop_nulls()]
            ).unique()
            # Invalid dates are ignored here. The full read reports them with their line numbers.
            dates = dates.filter(
                pl.any_horizontal(date_formats.day_of(order).is_not_null() for order in orders)
            )
            if len(fitting := date_formats.orders_that_fit(dates, orders)) < 2:
                return fitting[0] if fitting else "dmy"
        days = {order: dates.select(date_formats.day_of(order)).to_series() for order in fitting}
        runs = {order: int((days[order].sort().diff() == 1).sum()) for order in fitting}
        best = [order for order in fitting if runs[order] == max(runs.values()) or not self._is_series]
        example = self._table.sample[name].drop_nulls()[0]
        if all(days[order].equals(days[best[0]]) for order in best) or re.match(
            r"\d+\.\d+\.|\d+\W[^\W\d]", example
        ):
            return best[0]
        if settled in best:
            return settled
        raise AmbiguousDates(
            f"{self._table.name}, column {name!r}: dates like {quoted(example)} can be read in two ways. "
            f"Set date_order = {' or '.join(f'{order!r}' for order in best)} under [files] in the farm file."
        )

    def _stated_zone(self) -> tuple[int | None, str | None]:
        """Return the UTC offset or the zone given in the column's name or above the header."""
        lines = [self.columns[0].replace("_", " "), *self._table.header.preamble.splitlines()]
        for number, line in enumerate(lines):
            found = _STATED_ZONE.search(line)
            stated = (found and (found[1] or (not number and found[2]))) or ""
            if fixed := re.fullmatch(r"(?i)(?:UTC|GMT)(?:([+-])(\d\d?):?(\d\d)?)?", stated):
                size = int(fixed[2] or 0) * HOUR + int(fixed[3] or 0) * MINUTE
                return -size if fixed[1] == "-" else size, None
            if stated and stated in available_timezones():
                return None, stated
        return None, None

    def parse(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Parse the time columns as written into `local` and `offset`, both in microseconds.

        `local` is null where the cells are not a time, and `offset` is null where they give no time zone.
        """
        first, *others = stripped(batch.select(batch[name] for name in self.columns)).get_columns()
        if len(self.columns) > 2:
            first = first + "-" + others.pop(0) + "-" + others.pop(0)
        timestamps = (
            self._parse_numeric(first) if self._unit else date_formats.parse_text(first, self.order or "dmy")
        )
        if not others:
            return timestamps
        if words_of(others[0].name) == ("hour",) and not others[0].str.contains(":").any():
            clock = pl.select(
                pl.sum_horizontal(
                    as_number(c) * s for c, s in zip(others, (HOUR, MINUTE, SECOND), strict=False)
                )
            )
            return timestamps.with_columns(pl.col("local") + clock.to_series().round().cast(pl.Int64))
        clock = date_formats.parts_of("1970-01-01 " + others[0].str.extract(BARE_CLOCK))
        fraction = (as_number(others[0]) * 86_400).round().cast(pl.Int64, strict=False) * SECOND
        clock = clock.select(
            time=pl.when(pl.col("hour").is_null()).then(fraction).otherwise(date_formats.time_of_day()),
            offset=date_formats.offset(),
        )
        return pl.DataFrame(
            {
                "local": timestamps["local"] + clock["time"],
                "offset": clock["offset"].fill_null(timestamps["offset"]),
            }
        )

    def _parse_numeric(self, cells: pl.Series) -> pl.DataFrame:
        numbers = as_number(cells)
        if self._unit == "spreadsheet":
            seconds = (numbers - SPREADSHEET_1970) * 86_400
            is_slow = not (seconds.diff().abs().is_between(1e-3, 0.9)).any()
            local = seconds.round(0 if is_slow else 3) * SECOND
        elif self._unit == "day":
            local = (numbers - 1) * DAY
        else:
            local = numbers * {"ms": 1e3, "elapsed-ms": 1e3, "us": 1.0, "ns": 1e-3}.get(self._unit or "", 1e6)
            if self.is_elapsed and numbers.null_count():
                clock = date_formats.parts_of("1970-01-01 " + cells.str.extract(BARE_CLOCK))
                local = local.fill_null(
                    clock.select(
                        pl.when(pl.col("hour").is_not_null()).then(date_formats.time_of_day())
                    ).to_series()
                )
        offset = pl.lit(None if self._unit == "spreadsheet" else 0, pl.Int64)
        return pl.DataFrame({"local": local.round().cast(pl.Int64, strict=False)}).with_columns(offset=offset)

    def in_utc(self, timestamps: pl.DataFrame, turbines: pl.Series) -> pl.Series:
        """Convert the result of `parse` to UTC microseconds. Raises `BadCell` for an invalid time."""
        local, offsets = timestamps["local"], timestamps["offset"]
        refuse(
            local.is_null(), "is not a time like those in the other rows. Correct or remove that row", True
        )
        refuse(
            (local < EARLIEST) | (local >= LATEST),
            "lies outside the years 1900 to 2199. Correct that row",
            True,
        )
        if self._twelve_hour:
            local = self._twelve_hour.to_24_hours(local, turbines)
        if offsets.null_count() and self._offset is None:
            if self._local:
                times = (local - offsets).fill_null(self._local.to_utc(local, turbines))
                refuse(
                    times.is_null(),
                    f"does not exist in {self._local.zone}, because the clocks went forward. "
                    f'If the logger ignores summer time, set timezone = "{self._local.standard_offset}" '
                    "in the farm file",
                )
                return times
            self._notify(
                f"{self._table.name}: its timestamps have no time zone, so they are read as UTC. "
                "If they are local times, set timezone in the farm file."
            )
        return local - offsets.fill_null(self._offset or 0)
