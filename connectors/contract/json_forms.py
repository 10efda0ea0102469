"""Parses a message as JSON within the limits, and names the formats that Gustline does not read."""

import codecs
import contextlib
import re
from typing import Any

import msgspec

from connectors.contract.messages import MAX_MESSAGE_BYTES, Refused

MAX_NESTING = 8

_JSON_STRING = rb'"(?:[^"\\]++|\\.)*+"?'
_STRINGS = re.compile(_JSON_STRING, re.DOTALL)
_STRING_OR_NAN = re.compile(_JSON_STRING + rb"|(NaN|-?nan|-?Infinity|-?inf)", re.DOTALL)
_decode = msgspec.json.Decoder(float_hook=float).decode

_BINARY_FORMS = {
    rb"\xff\xfe|\xfe\xff|[{\[]\0|\0[{\[]": "UTF-16 text: send it as UTF-8",
    rb"\0....": "the Schema Registry's wire format (Avro, Protobuf or JSON Schema): use a plain JSON serializer",
    rb"Obj\x01": "an Avro container: use a plain JSON serializer",
    rb"\x1f\x8b|\x28\xb5\x2f\xfd|PK\x03\x04": "a compressed file: leave compression to the Kafka producer",
    rb"\x08[\x80-\xff]{5}.\x12": "Protobuf, perhaps Sparkplug B: use `gustline bridge mqtt` for that",
    rb"[\x81-\x8f][\xa1-\xbf][a-z]": "MessagePack: send JSON",
    rb"[\xa1-\xbf][\x61-\x77][a-z]": "CBOR: send JSON",
    rb"\s*<[?\w]": "XML: send JSON",
    rb"\w[^\s\"{]{0,999} [^\s=]{1,200}=": 'InfluxDB line protocol: set data_format = "json" in Telegraf',
    rb"[^\n{\[,;]{1,99}[,;][^\n{\[]{0,999}\d": "a line of CSV: send JSON, or give the file to `gustline feed`",
}
"""What each foreign format starts with, and its name with the remedy."""
_JSON_FORMS = {
    ("specversion", "type"): "a CloudEvents envelope: send its data alone",
    ("op", "after"): "a Debezium change event: unwrap it with the ExtractNewRecordState transform",
    ("MessageType", "Messages"): "an OPC UA PubSub network message: use `gustline bridge opcua`",
}
"""The keys by which each foreign envelope is known."""


def parse_json(raw: bytes) -> Any:
    """Return a message's content. Raises `Refused` if it is over a limit, or not JSON that Gustline reads.

    NaN and Infinity are not JSON, but Python and others write them. They are kept as text.
    """
    if len(raw) > MAX_MESSAGE_BYTES:
        raise Refused("limit", f"{len(raw)} bytes, but the limit for a message is {MAX_MESSAGE_BYTES}")
    text = raw.removeprefix(codecs.BOM_UTF8)
    if text.lstrip()[:1] in (b"{", b"["):
        _check_nesting(text)
    if any(word in text for word in (b"NaN", b"nan", b"Infinity", b"inf")):
        text = _STRING_OR_NAN.sub(lambda found: b'"%s"' % found[1] if found[1] else found[0], text)
    try:
        content = _decode(text)
    except (ValueError, msgspec.DecodeError) as error:
        form = next((name for start, name in _BINARY_FORMS.items() if re.match(start, raw, re.DOTALL)), None)
        raise Refused(
            "undecodable", f"not JSON in UTF-8{f', but {form}' if form else f': {error}'}"
        ) from None
    return content


def without_envelope(content: Any) -> Any:
    """Return the payload of Kafka Connect's envelope, or any other content as it is.

    Raises `Refused` for an envelope that Gustline does not read.
    """
    if isinstance(content, dict) and content.keys() == {"schema", "payload"}:
        payload = content["payload"]
        content = parse_json(payload.encode()) if isinstance(payload, str) else payload
    for keys, name in _JSON_FORMS.items():
        if isinstance(content, dict) and "values" not in content and all(key in content for key in keys):
            raise Refused("type", f"it is {name}")
    return content


def text_of_key(key: bytes) -> str:
    """Return a Kafka key as text. Kafka Connect's JSON converter writes it in quotes, or in its envelope.

    Unlike a message's payload, a key's is plain text, and is not parsed again.
    """
    with contextlib.suppress(Refused):
        content = parse_json(key) if key.startswith((b'"', b"{")) else None
        if isinstance(text := content.get("payload") if isinstance(content, dict) else content, str):
            return text
    return key.decode(errors="replace")


def _check_nesting(raw: bytes) -> None:
    depth = 0
    for bracket in re.finditer(rb"[\[\]{}]", _STRINGS.sub(b"", raw)):
        depth += 1 if bracket[0] in b"[{" else -1
        if depth > MAX_NESTING:
            raise Refused("limit", f"nested deeper than {MAX_NESTING} levels")
