"""Parse dates and times written as text, in the common regional formats.

An order such as "dmy" gives the positions of day, month and year in a date.
"""

import re
from collections.abc import Iterable

import polars as pl

from connectors.contract.times import DAY, HOUR, MINUTE, SECOND

_MONTH_NAMES = (
    *("jan ene gen", "feb fev fév", "mar mär mrz", "apr avr abr", "may mai mag", "jun giu juin"),
    *("jul lug juil", "aug ago aoû aou", "sep set", "oct okt ott out", "nov", "dec dez dic déc"),
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_PART = r"\d{1,4}|\p{Latin}{3,10}"
_BETWEEN = r"(?:st|nd|rd|th)?[-/.,\s年月]+"
CLOCK = (
    r"(?<hour>\d{1,2})[:.h](?<minute>[0-5]\d)(?:[:.](?<second>[0-6]\d)(?:[.,:](?<fraction>\d+))?)?"
    r"\s*(?:(?<half>[ap])\.?m\.?)?"
    r"\s*(?<zone>z|utc|gmt|cest|cet)?\s*(?:(?<sign>[+-])(?<hours>[01]?\d):?(?<minutes>[0-5]\d)?)?"
)
_TIMESTAMP = (
    rf"^(?<a>{_PART}){_BETWEEN}(?<b>{_PART}){_BETWEEN}(?<c>\d{{1,4}})[日.]?(?:[t\s,_-]+{CLOCK})?(?<utc>z)?$"
)
# These drop a weekday, and bring the ctime and compact formats into the form that `_TIMESTAMP` matches.
_REWRITES = (
    (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", ""),
    (r"^(\p{Latin}{3}\s+\d+)\s+([\d:]+)\s+(\d{4})$", "$1 $3 $2"),
    (r"^(\d{4})(\d\d)(\d\d)[t _]?(\d\d)(\d\d)(\d\d)", "$1-$2-$3 $4:$5:$6"),
    (r"^(\d{4})(\d\d)(\d\d)[t _]?(\d\d)(\d\d)", "$1-$2-$3 $4:$5"),
    (r"^(\d{4})(\d\d)(\d\d)\b", "$1-$2-$3"),
)
_COMMON_FORMAT = re.compile(
    r"(\d{4}|\d\d)([-/.])\d\d\2(\d{4}|\d\d)([T ])\d\d:\d\d(:\d\d(?:\.\d+)?)?(Z|\+00:00)?"
)
_FIELDS = {"y": "%Y", "m": "%m", "d": "%d"}

ORDERS = ("dmy", "mdy", "ymd")


def parts_of(cells: pl.Series) -> pl.DataFrame:
    """Split each cell into the date parts `a`, `b` and `c`, in written order, and the fields of `CLOCK`.

    The parts are null where the cell is not a date.
    """
    cells = cells.str.to_lowercase()
    for pattern, replacement in _REWRITES:
        cells = cells.str.replace(pattern, replacement)
    return cells.str.extract_groups(_TIMESTAMP).struct.unnest()


def orders_that_fit(dates: pl.DataFrame, orders: Iterable[str]) -> list[str]:
    """Return the orders in which every one of the dates is valid."""
    return [order for order in orders if dates.select(day_of(order).is_not_null().all()).item()]


def day_of(order: str) -> pl.Expr:
    """Return an expression for days since 1970, which is null where the parts are not a date in this order.

    A first part of four digits is always the year. Two-digit years are read as 1970 to 2069.
    """

    def read(order: str) -> pl.Expr:
        year, month, day = (pl.col("abc"[order.index(field)]) for field in "ymd")
        named = month.str.extract(r"^(jui.|...)").replace_strict(_MONTHS, default=None)
        number = year.cast(pl.Int32, strict=False)
        number = pl.when(year.str.len_chars() == 2).then((number + 30) % 100 + 1970).otherwise(number)
        text = pl.concat_str(number, pl.coalesce(named.cast(pl.String), month), day, separator="-")
        return text.str.to_date("%Y-%m-%d", strict=False).cast(pl.Int64)

    return pl.when(pl.col("a").str.contains(r"^\d{4}$")).then(read("ymd")).otherwise(read(order))


def time_of_day() -> pl.Expr:
    """Return an expression for microseconds since midnight, which is null after 24:00."""

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64).fill_null(0)

    hour = pl.coalesce(number("hour") % 12 + 12 * (pl.col("half") == "p"), number("hour"))
    fraction = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0)
    time = hour * HOUR + number("minute") * MINUTE + number("second") * SECOND + fraction
    return pl.when(time <= DAY).then(time)


def offset() -> pl.Expr:
    """Return an expression for the UTC offset in microseconds, which is null where the timestamp has none."""
    size = pl.col("hours").cast(pl.Int64) * HOUR + pl.col("minutes").cast(pl.Int64).fill_null(0) * MINUTE
    named = pl.coalesce("zone", "utc").replace_strict(
        {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2}, default=None
    )
    return pl.coalesce(
        pl.when(pl.col("sign") == "-").then(-size).otherwise(size), named.cast(pl.Int64) * HOUR
    )


def parse_text(cells: pl.Series, order: str) -> pl.DataFrame:
    """Parse text timestamps into the columns `local` and `offset`, both in microseconds.

    `local` is null for a cell that is not a time. The commonest formats take a fast path through polars' own
    parser.
    """
    usual = _COMMON_FORMAT.fullmatch(cells[0] or "") if len(cells) else None
    if usual and len(usual[1] + usual[3]) == 6:
        date = usual[2].join(_FIELDS[field] for field in ("ymd" if len(usual[1]) == 4 else order))
        seconds = "" if not usual[5] else ":%S%.f" if "." in usual[5] else ":%S"
        times = cells.str.to_datetime(
            f"{date}{usual[4]}%H:%M{seconds}{usual[6] or ''}", time_unit="us", strict=False, cache=False
        )
        if not times.null_count():
            return pl.DataFrame({"local": times.dt.epoch("us")}).with_columns(
                offset=pl.lit(0 if usual[6] else None, pl.Int64)
            )
    return parts_of(cells).select(local=day_of(order) * DAY + time_of_day(), offset=offset())
