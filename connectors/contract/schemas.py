"""Generates the AsyncAPI document and the JSON Schemas from the structs that read and write the messages."""

from importlib.metadata import version
from typing import Any, get_args

import msgspec

from connectors.contract.channels import Source
from connectors.contract.commands import Acceptance, BackfillEnd, BackfillRows, BackfillStart, Removal, Reset
from connectors.contract.daily import DAILY, DailySummary, DayClosed, ForwardedCommand
from connectors.contract.events import CONTENT_TYPE_HEADER, Event, Interval, MonitorStatus
from connectors.contract.messages import BlockMessage, RowMessage
from connectors.contract.notes import MAX_NOTE_LENGTH, NOTE_HEADER

_INPUT_TYPES = {
    "row": RowMessage,
    "block": BlockMessage,
    "acceptance": Acceptance,
    "reset": Reset,
    "removal": Removal,
    "backfill-start": BackfillStart,
    "backfill-rows": BackfillRows,
    "backfill-end": BackfillEnd,
}
_DAILY_TYPES = {"summary": DailySummary, "day-closed": DayClosed, "forwarded-command": ForwardedCommand}
_TYPES = _INPUT_TYPES | _DAILY_TYPES | {"event": Event, "interval": Interval, "status": MonitorStatus}
_INPUT = "Samples and operators' commands, keyed by turbine.", tuple(_INPUT_TYPES)
_OUTPUTS = {
    "events": ("Findings, keyed by turbine. Delivered at least once: drop duplicates by id.", ("event",)),
    "states": ("Finished intervals of a control mode or wind regime, keyed by turbine.", ("interval",)),
    DAILY: (
        "Each turbine's daily summaries, and the messages that steer their comparison, keyed by group. Tell them "
        "apart by `type`. Delivered at least once: the first summary of a turbine and day counts.",
        tuple(_DAILY_TYPES),
    ),
    "status": (
        "The current status of each turbine and monitor. Compacted: removing a turbine writes tombstones.",
        ("status",),
    ),
    "dead-letters": (
        "Each refused input message, as it arrived. Its headers give the reason and its origin.",
        ("refused",),
    ),
}


def _draft_7(schema: Any) -> Any:
    """Convert a schema to draft 7, which AsyncAPI uses. It describes a tuple with `items`, not `prefixItems`."""
    if isinstance(schema, list):
        return [*map(_draft_7, schema)]
    if not isinstance(schema, dict):
        return schema
    if "prefixItems" in schema:
        schema = {key: value for key, value in schema.items() if key != "prefixItems"} | {
            "items": schema["prefixItems"]
        }
    return {key: _draft_7(value) for key, value in schema.items()}


def json_schemas() -> dict[str, Any]:
    """Return a JSON Schema (draft 2020-12) for each type of message, by name."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {name: dialect | msgspec.json.schema(kind) for name, kind in _TYPES.items()}


def asyncapi() -> dict[str, Any]:
    """Return the AsyncAPI 3.0 document that describes every input and output topic."""
    payloads, schemas = msgspec.json.schema_components(
        _TYPES.values(), ref_template="#/components/schemas/{name}"
    )
    messages: dict[str, Any] = {
        name: {"payload": payload} for name, payload in zip(_TYPES, payloads, strict=True)
    }
    messages["event"]["contentType"] = CONTENT_TYPE_HEADER[1].decode()
    for name in ("acceptance", "reset", "removal"):
        note = {"type": "string", "maxLength": MAX_NOTE_LENGTH}
        messages[name]["headers"] = {"type": "object", "properties": {NOTE_HEADER: note}}
    headers = {
        name: {"type": "string"} for name in ("reason", "topic", "partition", "offset", "truncated-from")
    }
    messages["refused"] = {
        "contentType": "application/octet-stream",
        "headers": {"type": "object", "properties": headers},
    }
    topics = dict.fromkeys(get_args(Source), _INPUT) | _OUTPUTS
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Gustline",
            "version": version("gustline"),
            "description": "The Kafka topics that a Gustline worker reads and writes.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {
            topic: {
                "address": f"gustline.{topic}",
                "description": description,
                "messages": {name: {"$ref": f"#/components/messages/{name}"} for name in names},
            }
            for topic, (description, names) in topics.items()
        },
        "operations": {
            topic: {
                "action": "send" if topic in _OUTPUTS else "receive",
                "channel": {"$ref": f"#/channels/{topic}"},
            }
            for topic in topics
        },
        "components": {"messages": messages, "schemas": _draft_7(schemas)},
    }
