"""Parses an MQTT message's topic and payload into a turbine, a time and values."""

import math
import re
from typing import Any, NamedTuple

import msgspec

from connectors.contract.channels import source_of
from connectors.contract.errors import UserError, quoted
from connectors.contract.messages import MAX_MESSAGE_BYTES, Refused, check_turbine_name
from connectors.contract.telegraf import time_of
from connectors.contract.times import SECOND
from connectors.farm_file.farm import Farm

_TIME_KEYS = ("time", "timestamp", "ts")


class Reading(NamedTuple):
    """The content of one MQTT message. If `has_own_time` is false, `time` comes from the time of arrival."""

    turbine: str
    time: int
    values: dict[str, float]
    has_own_time: bool


class TopicPattern:
    """A pattern from `mqtt.topics`, such as `farm/{turbine}/{channel}`.

    `+` and `#` are MQTT's wildcards, and a final `{channel}` may span several levels. `filter` is the topic
    filter to subscribe to. `match` matches a topic, and captures the turbine and the channel as named groups.
    """

    def __init__(self, text: str, farm: Farm) -> None:
        levels = text.split("/")
        if any(re.search(r"[{}+#]", v) and v not in ("{turbine}", "{channel}", "+", "#") for v in levels) or (
            not text or "#" in levels[:-1] or max(map(levels.count, ("{turbine}", "{channel}"))) > 1
        ):
            raise UserError(
                f'{farm.path}: mqtt.topics cannot hold {quoted(text)}. Write it like "farm/{{turbine}}/{{channel}}".'
            )
        if levels[-1] == "{channel}":
            levels[-1] = "{rest}"
        wild = {
            "{turbine}": ("+", "(?P<turbine>[^/]*)"),
            "{channel}": ("+", "(?P<channel>[^/]*)"),
            "{rest}": ("#", "(?P<channel>.*)"),
            "+": ("+", "[^/]*"),
            "#": ("#", ".*"),
        }
        filters, expressions = zip(
            *(wild.get(level, (level, re.escape(level))) for level in levels), strict=True
        )
        self.filter, self.match = "/".join(filters), re.compile("/".join(expressions)).fullmatch


def read_payload(named: dict[str, str], payload: bytes, now: int, farm: Farm) -> Reading:
    """Parse a payload that is a number or a JSON object. Raises `Refused` if it is invalid.

    `named` has the turbine and the channel that the topic gave, if any. `now` is the time of arrival in
    microseconds since 1970, which is used if the payload has no time.
    """
    try:
        if len(payload) > MAX_MESSAGE_BYTES:
            raise Refused("limit", f"it is over {MAX_MESSAGE_BYTES} bytes")
        body: dict[str, Any] = (
            msgspec.json.decode(payload) if payload.lstrip().startswith(b"{") else {"value": payload.decode()}
        )
    except (ValueError, RecursionError):
        raise Refused("undecodable", "it is neither a number nor a JSON object") from None
    keys = {_role(key, farm): key for key in body}
    turbine = named.get("turbine", body.get(keys.get("turbine", "turbine")))
    if not isinstance(turbine, str | int):
        raise Refused("type", "neither its topic pattern nor its JSON names a turbine")
    check_turbine_name(str(turbine))
    time = time_of(body[keys["time"]], farm) if "time" in keys else now
    if time is None:
        raise Refused("time", 'its time is neither like "2026-03-01T12:00:08Z" nor a Unix time')
    if channel := named.get("channel") and "value" in keys and named["channel"]:
        column = farm.column(channel)
        values = {channel: _number(body[keys["value"]]) if column else math.nan}
        if column and source_of(column.channel) == "scada":  # Round down so that channels share a row.
            time -= time % round(farm.mqtt.step_s * SECOND)
    else:
        fields = body["values"] if isinstance(body.get("values"), dict) else body
        values = {
            name: _number(value) if farm.column(name) else math.nan
            for name, value in fields.items()
            if _role(name, farm) not in ("time", "turbine")
        }
    return Reading(str(turbine), time, values, "time" in keys)


def _role(key: str, farm: Farm) -> str:
    """Return what a JSON key stands for: "time", "turbine", a channel, or else the key in lower case."""
    column = farm.column(key)
    return "time" if key.lower() in _TIME_KEYS else column.channel if column else key.lower()


def _number(value: Any) -> float:
    try:
        return math.nan if value in (None, "", "null") else float(value)
    except (TypeError, ValueError, OverflowError):
        raise Refused("type", "a value in it is not a number") from None
