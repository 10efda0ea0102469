"""Telegraf's JSON, as the fields of one of our messages."""

import contextlib
from datetime import UTC, datetime
from typing import Any

from connectors.contract.times import EARLIEST, LATEST, SECOND, from_datetime
from connectors.farm_file.farm import Farm


def time_of(stamp: Any, farm: Farm) -> int | None:
    """From RFC 3339 text, or from seconds, milli-, micro- or nanoseconds since 1970, told apart by their size."""
    time = None
    with contextlib.suppress(ValueError, OverflowError):
        if isinstance(stamp, str) and not stamp.replace(".", "", 1).isdecimal():
            moment = datetime.fromisoformat(stamp)
            time = from_datetime(moment.replace(tzinfo=moment.tzinfo or farm.timezone or UTC))
        elif isinstance(stamp, str | int | float) and not isinstance(stamp, bool):
            number = float(stamp)
            time = round(number * next((u for u in (SECOND, 1e3, 1) if abs(number) * u < 1e17), 1e-3))
    return time if time is not None and EARLIEST <= time < LATEST else None


def is_telegraf(message: Any) -> bool:
    return isinstance(message, dict) and "values" not in message and isinstance(message.get("fields"), dict)


def turbine_and_values(metric: dict[str, Any], farm: Farm) -> tuple[Any, dict[str, Any]]:
    """The turbine is the tag of that name, or one that [columns] maps to it; else the metric's name."""
    tags = metric["tags"] if isinstance(metric.get("tags"), dict) else {}
    named = (
        value for tag, value in tags.items() if (column := farm.column(tag)) and column.channel == "turbine"
    )
    turbine, fields = next(named, metric.get("name")), metric["fields"]
    if fields.keys() == {"value"}:
        return turbine, {str(metric.get("name")): fields["value"]}
    is_bad = "bad" in str(fields.get("Quality", "")).lower()  # From its OPC UA input.
    return turbine, {
        name: None if is_bad else value
        for name, value in fields.items()
        if farm.column(name) or not isinstance(value, str | bool)
    }
