"""Clocks that show one time twice, which only the order of the rows can tell apart."""

import polars as pl

from connectors.contract.times import DAY, HOUR


class LocalTime:
    """In the hour that autumn repeats, a turbine's second pass starts where its clock steps back."""

    def __init__(self, zone: str) -> None:
        self.zone = zone
        self._earlier = pl.DataFrame()

    def to_utc(self, local: pl.Series, turbines: pl.Series) -> pl.Series:
        """Null for a time that spring leaves out."""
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
        # An hourly log shows the repeat only as the same stamp twice.
        hourly = pl.col("early").n_unique().over(hour) == 1
        turned = pl.when("newest_first").then(step > 0).otherwise(step < 0) | (hourly & (step == 0))
        both = both.with_columns(turned=turned.fill_null(False))
        # A sorted file has each stamp twice in a row.
        after_turn, is_repeat = pl.col("turned").cum_sum() > 0, ~pl.col("early").is_first_distinct()
        is_second = pl.when(pl.col("turned").any()).then(after_turn).otherwise(is_repeat).over(hour)
        chosen = both.select(pl.when(is_second != pl.col("newest_first")).then("late").otherwise("early"))
        return rows["early"].scatter(twice.arg_true(), chosen.to_series().tail(len(repeated)))

    def _utc(self, choice: str) -> pl.Expr:
        zoned = pl.col("local").dt.replace_time_zone(self.zone, ambiguous=pl.lit(choice), non_existent="null")
        return zoned.dt.epoch("us")


class HalfDays:
    """A twelve-hour clock that has lost its AM and PM: the afternoon starts where a day's clock steps back."""

    def __init__(self) -> None:
        self._last = pl.DataFrame()

    @staticmethod
    def shows_in(local: pl.Series) -> bool:
        hours = local.drop_nulls() % DAY // HOUR
        goes_round = ((local.drop_nulls().diff() // HOUR).is_between(-12, -11) & (hours == 1)).any()
        return bool(goes_round and hours.is_between(1, 12).all())

    def whole(self, local: pl.Series, turbines: pl.Series) -> pl.Series:
        rows = pl.DataFrame({"turbine": turbines, "day": local // DAY, "clock": local % (DAY // 2)})
        rows = pl.concat([self._last, rows.with_columns(is_pm=False)])
        turned = (pl.col("clock").diff() < 0).fill_null(False) | pl.col("is_pm")
        rows = rows.with_columns(is_pm=(turned.cum_sum() > 0).over("turbine", "day"))
        self._last = rows.unique("turbine", keep="last")
        times = pl.col("day") * DAY + pl.col("clock") + pl.col("is_pm").cast(pl.Int64) * 12 * HOUR
        return rows.tail(len(local)).select(times).to_series()
