"""A column of ISO 8601 stamps as UTC microseconds."""

from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.times import EARLIEST, LATEST, MINUTE

_STAMP = (
    r"(?i)^(?<year>\d{4})[-/](?<month>\d{1,2})[-/](?<day>\d{1,2})"
    r"(?:[T ]\s*(?<clock>\d{1,2}:\d\d)(?<seconds>:\d\d(?:\.\d+)?)?)?"
    r"\s*(?<zone>Z|UTC|(?<sign>[+-])(?<hours>[01]\d):?(?<minutes>[0-5]\d)?)?$"
)


class BadStamp(Exception):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def read_stamps(
    texts: pl.Series, turbines: pl.Series, zone: ZoneInfo | None, on_no_zone: Callable[[], None]
) -> NDArray[np.int64]:
    """Stamps without an offset are in `zone`, or in UTC after a call to `on_no_zone`."""
    parts = texts.str.extract_groups(_STAMP).struct.unnest()
    clock = pl.col("clock").fill_null("00:00") + pl.col("seconds").fill_null(":00")
    offset = pl.col("hours").cast(pl.Int64) * 60 + pl.col("minutes").cast(pl.Int64).fill_null(0)
    stamps = parts.select(
        local=pl.concat_str("year", "month", "day", clock, separator=" ").str.to_datetime(
            "%Y %m %d %H:%M:%S%.f", time_unit="us", strict=False
        ),
        offset=(pl.when(pl.col("sign") == "-").then(-offset).otherwise(offset) * MINUTE).fill_null(0),
        zoned=pl.col("zone").is_not_null(),
        turbine=turbines,
    )
    _refuse(stamps["local"].is_null(), "is not a time. Write times year first, like 2026-03-01T12:00:08Z")
    times = stamps["local"].dt.epoch("us") - stamps["offset"]
    _refuse((times < EARLIEST) | (times >= LATEST), "lies outside the years 1900 to 2199. Correct that row")
    if not stamps["zoned"].all():
        if zone is None:
            on_no_zone()
        else:
            times = times.zip_with(stamps["zoned"], _from_local(stamps, zone))
            _refuse(times.is_null(), f"does not exist in {zone.key}. Check timezone in the farm file")
    return times.to_numpy()


def _from_local(stamps: pl.DataFrame, zone: ZoneInfo) -> pl.Series:
    """In the hour that autumn repeats, a turbine's second pass starts where its clock steps back."""

    def utc(choice: str) -> pl.Expr:
        zoned = pl.col("local").dt.replace_time_zone(zone.key, ambiguous=pl.lit(choice), non_existent="null")
        return zoned.dt.epoch("us")

    both = stamps.with_columns(early=utc("earliest"), late=utc("latest"), day=pl.col("local").dt.date())
    both = both.with_columns(
        twice=pl.col("early") != pl.col("late"), step=pl.col("early").diff().over("turbine")
    )
    newest_first = (pl.col("step").sign().sum() < 0).over("turbine")
    hour = ["turbine", "day", "twice"]
    step = pl.col("early").diff().over(hour)
    # An hourly log shows the repeat only as the same stamp twice.
    hourly = pl.col("early").n_unique().over(hour) == 1
    turned = (pl.when(newest_first).then(step > 0).otherwise(step < 0) | (hourly & (step == 0))).fill_null(
        False
    )
    second_pass = pl.col("turned").cum_sum().over(hour) > 0
    chosen = pl.when(second_pass != newest_first).then("late").otherwise("early")
    return both.with_columns(turned=turned).select(chosen).to_series()


def _refuse(wrong: pl.Series, cause: str) -> None:
    if wrong.any():
        raise BadStamp(wrong.arg_true()[0], cause)
