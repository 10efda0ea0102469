"""The input messages that carry samples: their JSON forms, their encoders, and the error that refuses one."""

from datetime import datetime
from typing import Literal

import msgspec

from connectors.contract import channels
from connectors.contract.errors import quoted
from connectors.contract.samples import Block, Row, values_of
from connectors.contract.times import DAY, rfc3339

MAX_MESSAGE_BYTES = 1_000_000
MAPPED_HEADER = ("gustline-columns", b"mapped")
"""The Kafka header of a message that already has channel names, so that [columns] is not applied twice."""

Cause = Literal["undecodable", "type", "time", "clock", "step", "ragged", "channels", "limit", "command"]


class Refused(Exception):
    """Raised for a message that must go to the dead-letter topic. `kind` classifies it, and the text says why."""

    def __init__(self, kind: Cause, reason: str) -> None:
        super().__init__(reason)
        self.kind = kind


class RowMessage(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """One sample of one or more of a turbine's channels.

    - `time`: the time of the sample in RFC 3339, such as `2026-03-01T12:00:08Z`.
    - `values`: a number for each channel. A missing value is null.
    """

    turbine: str
    time: datetime
    values: dict[str, float | None]


class BlockMessage(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A run of evenly spaced samples of one or more of a turbine's channels.

    - `time`: the time of the first sample in RFC 3339, such as `2026-03-01T12:00:08Z`.
    - `step_s`: the interval between samples, in seconds.
    - `values`: a list of numbers for each channel. All lists have the same length, and a missing value is null.
    """

    turbine: str
    time: str
    step_s: float
    values: dict[str, list[float | None]]


def check_turbine_name(name: str) -> None:
    """Raise `Refused` if a turbine's name is blank or too long."""
    if not name.strip():
        raise Refused("type", "the turbine's name is empty")
    if len(name) > channels.MAX_NAME_LENGTH:
        raise Refused(
            "limit", f"the turbine's name {quoted(name)} is over {channels.MAX_NAME_LENGTH} characters"
        )


def is_from_the_future(time: int, sent_ms: int) -> bool:
    """Return whether a sample is dated more than a day after its Kafka record. Such a message is refused.

    `time` is in microseconds and `sent_ms` in milliseconds since 1970. A record without a timestamp passes.
    """
    return 0 < sent_ms * 1000 < time - DAY


def encode_row(turbine: str, row: Row) -> bytes:
    """Encode a row as the JSON of a `RowMessage`."""
    return msgspec.json.encode({"turbine": turbine, "time": rfc3339(row[0]), "values": values_of(row)})


def encode_block(turbine: str, block: Block, step_s: float) -> bytes:
    """Encode a block whose samples are `step_s` seconds apart as the JSON of a `BlockMessage`."""
    values = dict(zip(block.channels, block.values.T.tolist(), strict=True))
    time = rfc3339(int(block.times[0]))
    return msgspec.json.encode({"turbine": turbine, "time": time, "step_s": step_s, "values": values})
