"""Operators' commands to a worker.

Commands travel on the input topics, in order with the samples, so that a replay repeats them at the same point.
"""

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
    """A command that accepts a change as the new normal and settles its finding. `accept` is the finding's id."""

    turbine: str
    accept: str


class ResetScope(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The monitor, the channel, or both, that a reset is limited to.

    With neither field, the reset covers everything, including the turbine's clock.
    """

    monitor: str | None = None
    channel: str | None = None


class Reset(msgspec.Struct, forbid_unknown_fields=True):
    """A command that settles the findings within the scope `reset`, and makes their monitors learn again."""

    turbine: str
    reset: ResetScope


class Removal(msgspec.Struct, forbid_unknown_fields=True):
    """A command that settles a turbine's findings and deletes its state, status and metrics.

    `remove` must be true.
    """

    turbine: str
    remove: bool

    def __post_init__(self) -> None:
        if not self.remove:
            raise ValueError("remove must be true")


class BackfillStart(msgspec.Struct, forbid_unknown_fields=True):
    """The marker that opens one run of `gustline feed --backfill` for a turbine.

    - `backfill_start`: the id of the run.
    - `digest`: a hash that identifies the content of the files.
    - `first_us`: the first timestamp in the files, in microseconds since 1970 (UTC).
    - `closed`: the ids of the findings that the events topic shows as closed, each with whether an operator
      accepted it. The backfill does not raise these again.
    """

    turbine: str
    backfill_start: _Id
    digest: _Id
    first_us: Annotated[int, msgspec.Meta(ge=EARLIEST, lt=LATEST)]
    closed: Annotated[dict[_Id, bool], msgspec.Meta(max_length=MAX_CLOSED)] = {}


class BackfillRows(msgspec.Struct, forbid_unknown_fields=True):
    """One part of the rows of a backfill. Rows and parts are sent in time order.

    - `backfill_rows`: the id of the run.
    - `part`: the number of this part, counted from 0.
    - `times_us`: each row's timestamp, in microseconds since 1970 (UTC).
    - `columns`: for each channel, one value per timestamp. A missing value is null.
    """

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
        """Return the rows as a block, with NaN for missing values."""
        values = np.array([*self.columns.values()], np.float64).T.copy()
        return Block(np.array(self.times_us, np.int64), tuple(self.columns), values)


class BackfillEnd(msgspec.Struct, forbid_unknown_fields=True):
    """The marker that closes a backfill. The history takes effect only when this arrives.

    - `backfill_end`: the id of the run.
    - `digest`: the same hash as in the start marker.
    - `parts`: the number of parts that were sent.
    """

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
    """Return the command in a decoded JSON object, or None if it is not one. Raises `Refused` if it is invalid."""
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
