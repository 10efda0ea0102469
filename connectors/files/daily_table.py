"""Writes daily summaries as a table, with one row for each turbine and day."""

import io
import itertools
from collections.abc import Iterable
from typing import Any

import msgspec
import polars as pl

from connectors.contract.daily import DailySummary, StateHours

_FIGURES = (
    "energy_kwh",
    "rated_power_kw",
    "power_ratio",
    "wind_speed_ms",
    "ambient_temp_c",
    "nacelle_direction_deg",
)
_LEADING = {"day": pl.Date, "turbine": pl.String, "group": pl.String} | dict.fromkeys(
    (*_FIGURES, *(f"{state}_hours" for state in StateHours.__struct_fields__)), pl.Float64
)
_ROWS_AT_A_TIME = 5000
_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r"


def daily_table(summaries: Iterable[DailySummary], as_parquet: bool) -> bytes:
    """Return the content of a CSV or a Parquet file. The hourly means are left out.

    In a CSV file, a name that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    as_text = str if as_parquet else _not_a_formula
    frames, remaining = [pl.DataFrame(schema=_LEADING)], iter(summaries)
    while rows := [_row(summary) for summary in itertools.islice(remaining, _ROWS_AT_A_TIME)]:
        for row in rows:
            row["turbine"], row["group"] = as_text(row["turbine"]), as_text(row["group"])
        signals = {name for row in rows for name in row} - _LEADING.keys()
        frames.append(pl.DataFrame(rows, schema=_LEADING | dict.fromkeys(signals, pl.Float64)))
    frame, content = pl.concat(frames, how="diagonal"), io.BytesIO()
    frame = frame[[*_LEADING, *sorted({*frame.columns} - _LEADING.keys())]].rename(as_text)
    (frame.write_parquet if as_parquet else frame.write_csv)(content)
    return content.getvalue()


def _row(summary: DailySummary) -> dict[str, Any]:
    row = {name: getattr(summary, name) for name in ("day", "turbine", "group", *_FIGURES)}
    row |= {f"{state}_hours": hours for state, hours in msgspec.structs.asdict(summary.hours).items()}
    for channel, means in summary.signals.items():
        row |= {f"{channel}.{name}": value for name, value in msgspec.structs.asdict(means).items()}
    return row


def _not_a_formula(text: str) -> str:
    return "'" + text if text.startswith(_FORMULA_STARTS) else text
