"""Reads the turbine, time and values from a metric in Telegraf's JSON format."""

import contextlib
from datetime import UTC, datetime
from typing import Any

from connectors.contract.times import EARLIEST, LATEST, SECOND, from_datetime
from connectors.farm_file.farm import Farm


def time_of(timestamp: Any, farm: Farm) -> int | None:
    """Convert a timestamp to microseconds since 1970. Return None if it is invalid or out of range.

    It may be RFC 3339 text, or a Unix time in seconds, milliseconds, microseconds or nanoseconds. The unit is
    inferred from the magnitude.
    """
    time = None
    with contextlib.suppress(ValueError, OverflowError):
        if isinstance(timestamp, str) and not timestamp.replace(".", "", 1).isdecimal():
            moment = datetime.fromisoformat(timestamp)
            time = from_datetime(moment.replace(tzinfo=moment.tzinfo or farm.timezone or UTC))
        elif isinstance(timestamp, str | int | float) and not isinstance(timestamp, bool):
            number = float(timestamp)
            time = round(number * next((u for u in (SECOND, 1e3, 1) if abs(number) * u < 1e17), 1e-3))
    return time if time is not None and EARLIEST <= time < LATEST else None


def is_telegraf(message: Any) -> bool:
    """Return whether decoded JSON has the form of a single Telegraf metric."""
    return isinstance(message, dict) and "values" not in message and isinstance(message.get("fields"), dict)


def turbine_and_values(metric: dict[str, Any], farm: Farm) -> tuple[Any, dict[str, Any]]:
    """Return a metric's turbine, and its values by name.

    The turbine is the tag `turbine`, or a tag that [columns] maps to it, or else the metric's name. A single
    field called `value` takes the metric's name. Values of bad OPC UA quality count as missing.
    """
    tags = metric["tags"] if isinstance(metric.get("tags"), dict) else {}
    named = (
        value for tag, value in tags.items() if (column := farm.column(tag)) and column.channel == "turbine"
    )
    turbine, fields = next(named, metric.get("name")), metric["fields"]
    if fields.keys() == {"value"}:
        return turbine, {str(metric.get("name")): fields["value"]}
    is_bad = "bad" in str(fields.get("Quality", "")).lower()  # Telegraf's OPC UA input sets this.
    return turbine, {
        name: None if is_bad else value
        for name, value in fields.items()
        if farm.column(name) or not isinstance(value, str | bool)
    }
