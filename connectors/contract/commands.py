"""Messages on the input topics that tell a worker to do something. They travel with the samples, in order, so
that a replay repeats them."""

from typing import Annotated, Any

import msgspec
import numpy as np

from connectors.contract import channels
from connectors.contract.errors import quoted
from connectors.contract.messages import Refused
from connectors.contract.samples import Block
from connectors.contract.times import EARLIEST, LATEST

MAX_CLOSED = 1000
"""How many of a turbine's closed findings are remembered. A busy turbine has some tens in a year."""

_Id = Annotated[str, msgspec.Meta(max_length=64)]


class Acceptance(msgspec.Struct, forbid_unknown_fields=True):
    """An operator takes the finding named in `accept` as the new normal."""

    turbine: str
    accept: str


class ResetScope(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """What a reset covers. With neither field, that is everything, including the turbine's clock."""

    monitor: str | None = None
    channel: str | None = None


class Reset(msgspec.Struct, forbid_unknown_fields=True):
    """Settles the findings concerned, and makes their monitors learn anew."""

    turbine: str
    reset: ResetScope


class Removal(msgspec.Struct, forbid_unknown_fields=True):
    """Settles a turbine's findings, and deletes its state, status and metrics. `remove` must be true."""

    turbine: str
    remove: bool

    def __post_init__(self) -> None:
        if not self.remove:
            raise ValueError("remove must be true")


class BackfillStart(msgspec.Struct, forbid_unknown_fields=True):
    """Opens one run of `feed --backfill`. `digest` identifies its files' content, and `first_us` is their
    first timestamp, in microseconds since 1970. `closed` lists the findings that the events topic shows as
    closed, each with whether an operator accepted it, so that the history does not raise them again."""

    turbine: str
    backfill_start: _Id
    digest: _Id
    first_us: Annotated[int, msgspec.Meta(ge=EARLIEST, lt=LATEST)]
    closed: Annotated[dict[_Id, bool], msgspec.Meta(max_length=MAX_CLOSED)] = {}


class BackfillRows(msgspec.Struct, forbid_unknown_fields=True):
    """The rows of a run, in order of time and in parts that count from 0. null is missing."""

    turbine: str
    backfill_rows: _Id
    part: int
    times_us: list[int]
    columns: dict[str, list[float | None]]

    def __post_init__(self) -> None:
        times = self.times_us
        if not times or min(times) < EARLIEST or max(times) >= LATEST or (np.diff(times) < 0).any():
            raise ValueError("times_us must be in order, and lie in the years 1900 to 2199")
        if {len(column) for column in self.columns.values()} != {len(times)}:
            raise ValueError("each of the columns must be as long as times_us")

    def block(self) -> Block:
        values = np.array([*self.columns.values()], np.float64).T.copy()
        return Block(np.array(self.times_us, np.int64), tuple(self.columns), values)


class BackfillEnd(msgspec.Struct, forbid_unknown_fields=True):
    """Closes a run of so many `parts`. Only now does the history take effect."""

    turbine: str
    backfill_end: _Id
    digest: _Id
    parts: int


Command = Acceptance | Reset | Removal | BackfillStart | BackfillRows | BackfillEnd

_BY_FIELD: dict[str, type[Command]] = {
    "accept": Acceptance,
    "reset": Reset,
    "remove": Removal,
    "backfill_start": BackfillStart,
    "backfill_rows": BackfillRows,
    "backfill_end": BackfillEnd,
}


def command_in(fields: dict[str, Any], source: channels.Source) -> Command | None:
    """The command that a decoded JSON object holds, or None if it holds samples. Raises `Refused`."""
    kind = next((kind for field, kind in _BY_FIELD.items() if field in fields), None)
    if kind is None or "values" in fields:
        return None
    try:
        command = msgspec.convert(fields, kind)
    except (msgspec.ValidationError, OverflowError) as error:
        raise Refused("type", f"wrong type in the message: {error}") from None
    for name in command.columns if isinstance(command, BackfillRows) else ():
        if len(name) > channels.MAX_NAME_LENGTH or not channels.travels_on(name, source):
            raise Refused("channels", f"{quoted(name)} is not a {source} channel")
    return command
