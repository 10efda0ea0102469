"""Reads the values in the JSON that gateways send, each with its own time and quality.

The forms differ in their keys, but share one shape. A message is a tree whose leaves are values. Any level can give a
turbine, a time or a quality flag, which holds for all that lies below it:

- Kepware has a list of `values`, each with `id`, `v`, `q` and `t`.
- Node-RED's OPC UA client has a `payload` or a `value`, with `statusCode` and `sourceTimestamp`.
- Telegraf has `fields` and `tags`, and a batch of those under `metrics`.
- Others put each channel's name directly above its value.
"""

import contextlib
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from connectors.contract.cells import (
    BAD_QUALITY,
    BAD_TIME,
    QUALITY_KEYS,
    STATUS_CODE_KEYS,
    is_good,
    number_of,
)
from connectors.contract.channels import IGNORED, MAX_NAME_LENGTH, is_watched, source_of
from connectors.contract.messages import Refused
from connectors.contract.times import EARLIEST, LATEST, SECOND, from_datetime
from connectors.farm_file.farm import Farm
from connectors.files.guessing.turbines import is_component

_VALUE_KEYS = "value", "v", "payload", "body"
_LIST_KEYS = "values", "metrics"
_NAME_KEYS = "id", "nodeid", "topic", "channel", "tag", "name", "browsename", "displayname"
_TIME_KEYS = "sourcetimestamp", "time", "timestamp", "ts", "t", "servertimestamp"
"""In order of preference. Like `q`, `t` counts only beside a value, since elsewhere it could be a temperature."""
_FIRST_UNIX_TIME = 10**8 * SECOND
"""A smaller number is a time only if the message has no other."""
_PATH_SEPARATOR = re.compile(r"[./\\]|;s=")


class Reading(NamedTuple):
    """One value under the site's own name, or the context that the values of a subtree inherit.

    `value` is NaN if it is missing, and `flaw` says why, unless the source itself sent null. `device` is the part of
    the name's path that may stand for a turbine. `stands_alone` says that the value came with no row of others.
    """

    name: str | None = None
    turbine: Any = None
    time: int | None = None
    value: float = math.nan
    flaw: str | None = None
    device: str | None = None
    stands_alone: bool = False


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


def split_path(path: str, farm: Farm) -> tuple[list[str], str]:
    """Split a path such as `Site.T01.power_kw` into its folders and a name that the farm knows as a column.

    That name is the longest ending in [columns], or else the last part. A path with no known name is returned whole.
    """
    starts = [0, *(separator.end() for separator in _PATH_SEPARATOR.finditer(path[: 10 * MAX_NAME_LENGTH]))]
    start = next((start for start in starts if path[start:] in farm.columns), starts[-1])
    if not farm.column(path[start:]):
        return [], path
    return _PATH_SEPARATOR.split(path[:start].rpartition(";s=")[2])[:-1], path[start:]


def turbine_among(folders: list[str]) -> int | None:
    """Return the index of the innermost folder that could be a turbine: one with a number that is no component."""
    numbered = (n for n, name in enumerate(folders) if any(map(str.isdigit, name)) and not is_component(name))
    return max(numbered, default=None)


def _device_and_name(path: str, farm: Farm) -> tuple[str | None, str]:
    """Read a path like Kepware's CHANNEL.DEVICE.GROUP.TAG. A group stays in the name of a temperature and the like."""
    folders, name = split_path(path.replace('"', "") if path not in farm.columns else path, farm)
    if not folders:
        return None, name
    device = turbine_among(folders)
    device = min(1, len(folders) - 1) if device is None else device
    with_groups = "_".join([*folders[device + 1 :], name])
    is_kept = name not in farm.columns and is_watched(name.lower()) and farm.column(with_groups)
    return folders[device], with_groups if is_kept else name


def is_telegraf(content: Any) -> bool:
    """Return whether decoded JSON has the form of a single Telegraf metric."""
    return isinstance(content, dict) and "values" not in content and isinstance(content.get("fields"), dict)


def readings_in(content: Any, farm: Farm, name: str | None = None) -> list[Reading]:
    """Return the values in a message. `name` is the channel that the message's topic gave, if any.

    A bad value without any name is returned with the name None. Raises `Refused` if the message's own time is invalid.
    """
    return [*_walk(content, Reading(name, stands_alone=name is not None), farm, is_root=True)]


def _walk(node: Any, context: Reading, farm: Farm, is_root: bool = False) -> Iterator[Reading]:
    if is_telegraf(node) and not _has_channels(node, farm):
        yield from _walk(
            _from_telegraf(node, farm), context._replace(name=None, stands_alone=False), farm, is_root
        )
    elif isinstance(node, dict):
        yield from _walk_object(node, context, farm, is_root)
    elif isinstance(node, list) and (items := [item for item in node if isinstance(item, dict)]):
        for item in items:
            yield from _walk(item, context, farm)
    elif context.name is not None:
        value, flaw = (math.nan, context.flaw) if context.flaw else number_of(node)
        yield context._replace(value=value, flaw=flaw)


def _has_channels(node: dict[str, Any], farm: Farm) -> bool:
    return any((column := farm.column(key)) and source_of(column.channel) for key in node)


def _walk_object(node: dict[str, Any], context: Reading, farm: Farm, is_root: bool) -> Iterator[Reading]:
    roles = {
        c.channel if (c := farm.column(key)) and c.channel != IGNORED else key.lower(): key for key in node
    }
    if _has_channels(node, farm):
        # In a row, "V" and "Q" are more likely a voltage and reactive power.
        kept = ("value", "values") if context.name else ("values",)
        roles = {
            role: key
            for role, key in roles.items()
            if role in kept or role not in (*_VALUE_KEYS, *_LIST_KEYS)
        }
    value_key = next((roles[key] for key in _VALUE_KEYS if key in roles), None)
    if value_key is None:
        roles = {role: key for role, key in roles.items() if role not in ("t", "q")}
    context = _inherited({role: node[key] for role, key in roles.items()}, context, farm, is_root)
    names = [node[roles[key]] for key in _NAME_KEYS if key in roles and isinstance(node[roles[key]], str)]
    if names and not (context.name and farm.column(context.name)) and (value_key or context.flaw):
        paths = [_device_and_name(name, farm) for name in names]
        device, name = next((path for path in paths if farm.column(path[1])), paths[0])
        context = context._replace(name=name, device=device, stands_alone=True)
    list_key = next((roles[key] for key in _LIST_KEYS if key in roles), None)
    if list_key is not None and isinstance(node[list_key], list):
        yield from _walk(node[list_key], context._replace(name=None), farm)
    elif list_key is not None and isinstance(node[list_key], dict):
        yield from _walk_row(node[list_key], context, farm)
    elif value_key is not None and (context.name is not None or isinstance(node[value_key], dict | list)):
        yield from _walk(node[value_key], context, farm)
    else:
        used = {roles.get(role) for role in ("turbine", *_TIME_KEYS, *QUALITY_KEYS)}
        row = {key: value for key, value in node.items() if key not in used}
        if context.flaw and not any(map(farm.column, row)):
            yield context  # Some gateways leave out a value that is bad.
        else:
            yield from _walk_row(row, context, farm)


def _walk_row(row: dict[str, Any], context: Reading, farm: Farm) -> Iterator[Reading]:
    for key, value in row.items():
        device, name = (None, key) if farm.column(key) else _device_and_name(key, farm)
        own = context._replace(name=name, device=device, stands_alone=False)
        yield from _walk(value, own, farm) if farm.column(name) else [own._replace(flaw=None)]


def _inherited(parts: dict[str, Any], context: Reading, farm: Farm, is_root: bool) -> Reading:
    """Return the context below an object, whose `parts` are keyed by their role."""
    if "turbine" in parts:
        context = context._replace(turbine=parts["turbine"])
    given = {key: time_of(parts[key], farm) for key in _TIME_KEYS if parts.get(key) is not None}
    if (given.get("t") or _FIRST_UNIX_TIME) < _FIRST_UNIX_TIME:
        del given["t"]
    if context.time is not None:
        given.pop("servertimestamp", None)
    if times := sorted(
        (time for time in given.values() if time is not None), key=lambda t: t < _FIRST_UNIX_TIME
    ):
        context = context._replace(time=times[0])
    elif is_root and (given or not parts.keys().isdisjoint(("time", "timestamp", "ts"))):
        raise Refused("time", 'its time is neither like "2026-03-01T12:00:08Z" nor a Unix time')
    elif given:
        context = context._replace(flaw=BAD_TIME)
    flags = [is_good(parts[key], key in STATUS_CODE_KEYS) for key in QUALITY_KEYS if key in parts]
    # A status is often the turbine's own, so it counts only in OPC UA's form.
    status = parts.get("status")
    if (isinstance(status, dict) and "Code" in status) or str(status).startswith(("Bad", "Uncertain")):
        flags.append(is_good(status, is_status_code=True))
    if not all(flags):
        context = context._replace(flaw=BAD_QUALITY)
    return context


def _from_telegraf(metric: dict[str, Any], farm: Farm) -> dict[str, Any]:
    """Rewrite a metric as a row.

    The turbine is the tag `turbine`, or a tag that [columns] maps to it, or else the metric's name. A single field
    called `value`, or none at all, is named by the tag `input.channel_tag`, or else by the metric.
    """
    tags = metric["tags"] if isinstance(metric.get("tags"), dict) else {}
    turbines = (
        name for tag, name in tags.items() if (column := farm.column(tag)) and column.channel == "turbine"
    )
    own_keys = {"sourcetimestamp", *QUALITY_KEYS} - ({"q"} if "value" not in metric["fields"] else set())
    row = {key: part[key] for part in (tags, metric["fields"]) for key in part if key.lower() in own_keys}
    if not is_good(row.pop("q", None)):
        row["good"] = False
    values = {
        name: value
        for name, value in metric["fields"].items()
        if name.lower() not in own_keys
        and (farm.column(name) or name == "value" or not isinstance(value, str | bool))
    }
    if values.keys() <= {"value"}:
        names = [str(metric.get("name"))]
        if farm.input.channel_tag in tags:
            names.insert(0, _device_and_name(str(tags[farm.input.channel_tag]), farm)[1])
        name = next(filter(farm.column, names), names[0])
        values = {name: values.get("value")} if values or farm.column(name) else {}
    row |= {"turbine": next(turbines, metric.get("name")), "timestamp": metric.get("timestamp")}
    return row | {"values": values} if values else row
