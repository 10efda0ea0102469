"""Maps the values of a message to channels, applying [columns]."""

import functools
import math
import struct
from datetime import datetime
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from connectors.contract import channels
from connectors.contract.errors import quoted
from connectors.contract.messages import Refused
from connectors.contract.samples import Layout, layout_of
from connectors.farm_file.farm import Farm

_STRICT: dict[str, Any] = {"forbid_unknown_fields": True, "gc": False}


class ValueMapping:
    """Maps the values of messages with one sequence of names to channels.

    `picks` has the index, the scale and the offset of each value that is read, and `unread` the other names.
    """

    def __init__(self, names: tuple[str, ...], source: channels.Source, farm: Farm) -> None:
        if too_long := [name for name in names if len(name) > channels.MAX_NAME_LENGTH]:
            raise Refused(
                "limit", f"the name {quoted(too_long[0])} is over {channels.MAX_NAME_LENGTH} characters"
            )
        known = {
            index: target
            for index, column in enumerate(map(farm.column, names))
            for target in (column.targets() if column else ())
            if channels.travels_on(target.channel, source)
        }
        if not known:
            raise Refused(
                "channels",
                f"no {source} channel among {quoted(', '.join(names))}: "
                "use the channel names, or map these under [columns] in the farm file",
            )
        if len(known) > channels.MAX_CHANNELS:
            raise Refused("limit", f"{len(known)} channels, but the limit is {channels.MAX_CHANNELS}")
        self.layout: Layout = layout_of(tuple(column.channel for column in known.values()))
        if len(self.layout.members) < len(known):
            twice = max(self.layout.channels, key=self.layout.channels.count)
            raise Refused("channels", f"two of its values are both {twice}: check [columns] in the farm file")
        self._names = names
        self.picks = [(index, column.scale, column.offset) for index, column in known.items()]
        self.unread = [n for i, n in enumerate(names) if i not in known and n not in farm.columns]
        self.is_identity = len(known) == len(names) and all(pick[1:] == (1.0, 0.0) for pick in self.picks)

    @functools.cached_property
    def specialised_decoder(self) -> Any:
        """A decoder for rows with exactly these names, or None if msgspec cannot build one.

        It creates no dict, and so takes about half the time of the general row decoder.
        """
        fields = {f"field_{index}": name for index, name in enumerate(self._names)}
        try:
            values = msgspec.defstruct(
                "Values", [(f, float | None) for f in fields], rename=fields, **_STRICT
            )
        except ValueError:  # msgspec takes no field with a quote or a control character in its name.
            return None
        row = msgspec.defstruct("Row", [("turbine", str), ("time", datetime), ("values", values)], **_STRICT)
        return msgspec.json.Decoder(row).decode

    def pack(self, values: list[float | None]) -> bytes:
        """Select, convert and pack the values of one row."""
        return self.layout.packer.pack(
            *[
                math.nan if (v := values[index]) is None else v * scale + offset
                for index, scale, offset in self.picks
            ]
        )

    def table(self, lists: list[list[float | None]]) -> NDArray[np.float64]:
        """Select and convert the lists of a block into an array with a column for each channel."""
        # struct reads a list of floats faster than numpy does.
        columns, form = (
            lists if self.is_identity else [lists[pick[0]] for pick in self.picks],
            f"{len(lists[0])}d",
        )
        try:
            table = np.frombuffer(b"".join([struct.pack(form, *column) for column in columns]))
        except struct.error:  # One of the values is null.
            table = np.array(columns, np.float64)
        table = table.reshape(len(columns), -1).T.copy()
        if self.is_identity:
            return table
        _, scales, offsets = zip(*self.picks, strict=True)
        with np.errstate(over="ignore"):
            return np.asarray(table * scales + offsets)
