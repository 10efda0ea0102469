"""Resolve clock times that occur twice in a day, using the order of the rows."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from connectors.contract.times import DAY, HOUR


class LocalTime:
    """Converts local times to UTC, across daylight saving changes.

    One hour occurs twice when daylight saving ends. Its second pass starts at the row where a turbine's clock steps
    back. The object keeps that hour's rows from one batch to the next.
    """

    def __init__(self, zone: str) -> None:
        self.zone = zone
        self._earlier = pl.DataFrame()

    @property
    def standard_offset(self) -> str:
        """The zone's offset outside summer time, such as `+01:00`."""
        seasons = (datetime(2020, month, 1, tzinfo=ZoneInfo(self.zone)) for month in (1, 7))
        return min(seasons, key=lambda moment: moment.utcoffset() or timedelta()).isoformat()[-6:]

    def to_utc(self, local: pl.Series, turbines: pl.Series) -> pl.Series:
        """Convert local microseconds to UTC. A time that is skipped when daylight saving starts gives null."""
        rows = pl.DataFrame({"local": local.cast(pl.Datetime("us")), "turbine": turbines})
        rows = rows.with_columns(early=self._utc("earliest"), late=self._utc("latest"))
        if not (twice := rows["early"] != rows["late"]).any():
            return rows["early"]
        newest_first = (pl.col("early").diff().sign().sum() < 0).over("turbine")
        repeated = rows.with_columns(day=pl.col("local").dt.date(), newest_first=newest_first).filter(twice)
        # The hour may have begun in the batch before.
        both = self._earlier = pl.concat([self._earlier, repeated])
        hour = "turbine", "day"
        step = pl.col("early").diff().over(hour)
        # An hourly log shows the repeat only as the same timestamp twice.
        hourly = pl.col("early").n_unique().over(hour) == 1
        steps_back = pl.when("newest_first").then(step > 0).otherwise(step < 0) | (hourly & (step == 0))
        both = both.with_columns(steps_back=steps_back.fill_null(False))
        # A sorted file has each timestamp twice in a row.
        after_step_back, is_repeat = pl.col("steps_back").cum_sum() > 0, ~pl.col("early").is_first_distinct()
        is_second = pl.when(pl.col("steps_back").any()).then(after_step_back).otherwise(is_repeat).over(hour)
        chosen = both.select(pl.when(is_second != pl.col("newest_first")).then("late").otherwise("early"))
        return rows["early"].scatter(twice.arg_true(), chosen.to_series().tail(len(repeated)))

    def _utc(self, choice: str) -> pl.Expr:
        zoned = pl.col("local").dt.replace_time_zone(self.zone, ambiguous=pl.lit(choice), non_existent="null")
        return zoned.dt.epoch("us")


class TwelveHourClock:
    """Restores the AM and PM of a twelve-hour clock. The afternoon starts where a day's clock steps back."""

    def __init__(self) -> None:
        self._last = pl.DataFrame()

    @staticmethod
    def is_used_by(local: pl.Series) -> bool:
        """Return whether the times have only the hours 1 to 12, and wrap from 12 back to 1."""
        hours = local.drop_nulls() % DAY // HOUR
        wraps = ((local.drop_nulls().diff() // HOUR).is_between(-12, -11) & (hours == 1)).any()
        return bool(wraps and hours.is_between(1, 12).all())

    def to_24_hours(self, local: pl.Series, turbines: pl.Series) -> pl.Series:
        """Return the times on a 24-hour clock. Batches must be passed in the file's order."""
        rows = pl.DataFrame({"turbine": turbines, "day": local // DAY, "clock": local % (DAY // 2)})
        rows = pl.concat([self._last, rows.with_columns(is_pm=False)])
        steps_back = (pl.col("clock").diff() < 0).fill_null(False) | pl.col("is_pm")
        rows = rows.with_columns(is_pm=(steps_back.cum_sum() > 0).over("turbine", "day"))
        self._last = rows.unique("turbine", keep="last")
        times = pl.col("day") * DAY + pl.col("clock") + pl.col("is_pm").cast(pl.Int64) * 12 * HOUR
        return rows.tail(len(local)).select(times).to_series()
