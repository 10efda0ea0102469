"""Decodes a Sparkplug B payload into its metrics, and encodes a request for a rebirth."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from connectors.bridges.sparkplug.schema import PayloadMessage
from connectors.contract.cells import BAD_QUALITY, NOT_A_NUMBER, is_good, number_of
from connectors.contract.json_forms import MAX_NESTING
from connectors.contract.messages import MAX_MESSAGE_BYTES, Refused
from connectors.contract.times import LATEST

MAX_METRICS = 100_000
"""The most metrics in one payload, and the most names and aliases of one edge node."""

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
"""The data types Int8 to Int64, whose two's complement travels in an unsigned field."""
_BOOLEAN = 11
_VALUE_FIELDS = "double_value", "float_value", "int_value", "long_value", "string_value", "boolean_value"


class Metric(NamedTuple):
    """One value. Outside a birth, it may have an `alias` in place of its `name`, and no `datatype`.

    `member` is its path within a template, such as `/Gearbox/OilTemp`, and is empty for any other metric. `time` is in
    microseconds since 1970.
    """

    name: str | None
    alias: int | None
    member: str
    time: int | None
    datatype: int
    is_historical: bool
    is_good: bool
    raw: Any

    def number(self, datatype: int) -> tuple[float, str | None]:
        """Return the value, or NaN with its flaw. `datatype` is the one from the metric's birth."""
        bits = _SIGNED_BITS.get(self.datatype or datatype)
        if not self.is_good:
            return math.nan, BAD_QUALITY
        if bits and type(self.raw) is int:
            return float((self.raw + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)), None
        if isinstance(self.raw, bytes):
            return (
                number_of(self.raw.decode(errors="replace"))
                if len(self.raw) < 100
                else (math.nan, NOT_A_NUMBER)
            )
        return number_of(self.raw)


class Payload(NamedTuple):
    """A message's metrics, with its time in microseconds since 1970 and its sequence number, if it has them."""

    time: int | None
    sequence: int | None
    metrics: list[Metric]

    @property
    def birth_sequence(self) -> Any:
        """The value of `bdSeq`, which pairs an edge node's death with its birth, or None."""
        return next((metric.raw for metric in self.metrics if metric.name == "bdSeq"), None)


def decode_payload(raw: bytes) -> Payload:
    """Decode a payload. Raises `Refused` if it is invalid or over a limit."""
    if len(raw) > MAX_MESSAGE_BYTES:
        raise Refused("limit", f"it is over {MAX_MESSAGE_BYTES} bytes")
    try:
        message = PayloadMessage.FromString(raw)
    except (DecodeError, RecursionError):
        raise Refused("undecodable", "it is not a Sparkplug B payload") from None
    if message.uuid == b"SPBV1.0_COMPRESSED":
        raise Refused(
            "undecodable", "it is a compressed Sparkplug B payload: turn compression off at the edge node"
        )
    metrics = []
    for metric in _flattened(message.metrics, None, 1):
        metrics.append(metric)
        if len(metrics) > MAX_METRICS:
            raise Refused("limit", f"it has over {MAX_METRICS} metrics")
    return Payload(_time(message), message.seq if message.HasField("seq") else None, metrics)


def _time(message: Any) -> int | None:
    return message.timestamp * 1000 if 0 < message.timestamp * 1000 < LATEST else None


def _flattened(messages: Iterable[Any], template: Metric | None, depth: int) -> Iterator[Metric]:
    """Yield the metrics, with each template instance replaced by its members. Definitions have no values."""
    if depth > MAX_NESTING:
        raise Refused("limit", f"its templates are nested deeper than {MAX_NESTING} levels")
    for message in messages:
        properties = dict(zip(message.properties.keys, message.properties.values, strict=False))
        quality = properties.get(b"Quality")
        field = next((field for field in _VALUE_FIELDS if message.HasField(field)), None)
        metric = Metric(
            message.name[:1000].decode(errors="replace") or None,
            message.alias if message.HasField("alias") else None,
            "",
            _time(message),
            message.datatype,
            message.is_historical,
            quality is None or is_good(quality.int_value or quality.long_value),
            None if message.is_null or field is None else getattr(message, field),
        )
        if template:
            metric = metric._replace(
                name=template.name,
                alias=template.alias,
                member=f"{template.member}/{metric.name}"[:1000],
                time=metric.time or template.time,
                is_historical=metric.is_historical or template.is_historical,
                is_good=metric.is_good and template.is_good,
            )
        if not message.HasField("template_value"):
            yield metric
        elif not message.template_value.is_definition:
            yield from _flattened(message.template_value.metrics, metric, depth + 1)


def rebirth_request(now: int) -> bytes:
    """Return the payload of the node command that asks an edge node to publish its births again."""
    message = PayloadMessage(timestamp=now // 1000)
    message.metrics.add(
        name=b"Node Control/Rebirth", timestamp=now // 1000, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(message.SerializeToString())
