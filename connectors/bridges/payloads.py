"""Parses an MQTT message's topic and payload into rows."""

import re
from typing import Any, NamedTuple

from connectors.contract.channels import source_of
from connectors.contract.errors import UserError, quoted
from connectors.contract.gateways import Reading, readings_in
from connectors.contract.json_forms import parse_json, without_envelope
from connectors.contract.messages import Refused, check_turbine_name
from connectors.contract.times import SECOND
from connectors.farm_file.farm import Farm

_MAX_BARE_BYTES = 100


class SiteRow(NamedTuple):
    """Values under the site's own names. If `has_own_time` is false, `time` comes from the time of arrival."""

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


def read_payload(
    named: dict[str, str], payload: bytes, now: int, farm: Farm
) -> tuple[list[SiteRow], list[Reading]]:
    """Parse a payload that is a bare value or JSON, and return its rows and the readings that they were made from.

    `named` has the turbine and the channel that the topic gave, if any. `now` is the time of arrival in
    microseconds since 1970, which is used for values without a time. Raises `Refused` if the payload is invalid.
    """
    content: Any
    channel = named.get("channel") or None
    if channel and len(payload) <= _MAX_BARE_BYTES and not payload.lstrip().startswith((b"{", b"[")):
        content = payload.decode(errors="replace").strip().strip('"')
    else:
        content = without_envelope(parse_json(payload))
    if not (readings := readings_in(content, farm, channel)):
        raise Refused("type", "it holds no value with a name, and its topic pattern gives no {channel}")
    rows: dict[tuple[str, int, bool], dict[str, float]] = {}
    for reading in readings:
        if reading.name is None:
            continue
        turbine = named.get("turbine", reading.device if reading.turbine is None else reading.turbine)
        column = farm.column(reading.name)
        if not isinstance(turbine, str | int):
            if column or not any(other.device for other in readings):
                raise Refused("type", "neither its topic pattern nor its JSON names a turbine")
            turbine = "?"  # The name is only logged as unknown.
        check_turbine_name(str(turbine))
        time = now if reading.time is None else reading.time
        if reading.stands_alone and column and source_of(column.channel) == "scada":
            time -= time % round(farm.mqtt.step_s * SECOND)  # So that channels share a row.
        row = rows.setdefault((str(turbine), time, reading.time is not None), {})
        row.setdefault(reading.name, reading.value)
    ordered = sorted(rows.items(), key=lambda item: item[0][1])
    return [SiteRow(turbine, time, row, is_own) for (turbine, time, is_own), row in ordered], readings
