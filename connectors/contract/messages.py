"""The input messages, as they are written."""

from datetime import datetime
from typing import Literal

import msgspec

from connectors.contract import channels
from connectors.contract.errors import quoted
from connectors.contract.samples import Block, Row, values_of
from connectors.contract.times import DAY, rfc3339

MAX_MESSAGE_BYTES = 1_000_000
MAPPED_HEADER = ("gustline-columns", b"mapped")
"""Marks a message whose names are channels already, so that [columns] is not applied twice."""

Cause = Literal["undecodable", "type", "time", "clock", "step", "ragged", "channels", "limit", "command"]


class Refused(Exception):
    """A message that goes to the dead letters."""

    def __init__(self, kind: Cause, reason: str) -> None:
        super().__init__(reason)
        self.kind = kind


class RowMessage(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """One sample of some channels. null is missing."""

    turbine: str
    time: datetime
    values: dict[str, float | None]


class BlockMessage(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """Samples `step_s` apart from `time` on, in lists of one length. null is missing."""

    turbine: str
    time: str
    step_s: float
    values: dict[str, list[float | None]]


def check_turbine_name(name: str) -> None:
    if not name.strip():
        raise Refused("type", "the turbine's name is empty")
    if len(name) > channels.MAX_NAME_LENGTH:
        raise Refused(
            "limit", f"the turbine's name {quoted(name)} is over {channels.MAX_NAME_LENGTH} characters"
        )


def is_from_the_future(time: int, sent_ms: int) -> bool:
    """Whether a sample's time is over a day after its Kafka record's. Such a message is refused."""
    return 0 < sent_ms * 1000 < time - DAY


def encode_row(turbine: str, row: Row) -> bytes:
    return msgspec.json.encode({"turbine": turbine, "time": rfc3339(row[0]), "values": values_of(row)})


def encode_block(turbine: str, block: Block, step_s: float) -> bytes:
    values = dict(zip(block.channels, block.values.T.tolist(), strict=True))
    time = rfc3339(int(block.times[0]))
    return msgspec.json.encode({"turbine": turbine, "time": time, "step_s": step_s, "values": values})
