"""Samples in memory: single rows as they arrive, and blocks as monitors read them.

Times are microseconds since 1970, and a missing value is NaN.
"""

import functools
import struct
from collections.abc import Iterator, Sequence
from typing import Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

PIECE_ROWS = 60_000
"""The maximum number of rows in one piece of a long recording, which bounds the memory in use."""


class Layout:
    """The channels of a row, in order, and the packer for its values.

    `layout_of` shares one instance among rows with the same channels, so layouts can be compared with `is`.
    """

    __slots__ = ("channels", "members", "packer")

    def __init__(self, channels: tuple[str, ...]) -> None:
        self.channels = channels
        self.members = frozenset(channels)
        self.packer = struct.Struct(f"<{len(channels)}d")


layout_of = functools.lru_cache(maxsize=4096)(Layout)

Row = tuple[int, Layout, bytes]
"""A timestamp, a layout, and the values packed by that layout."""


def values_of(row: Row) -> dict[str, float]:
    """Unpack a row into a value for each channel."""
    _, layout, packed = row
    return dict(zip(layout.channels, layout.packer.unpack(packed), strict=True))


def row_of(time: int, values: dict[str, float]) -> Row:
    """Pack a timestamp and a value for each channel into a row."""
    layout = layout_of(tuple(values))
    return time, layout, layout.packer.pack(*values.values())


def block_times(start: int, step_s: float, count: int) -> NDArray[np.int64]:
    """Return `count` timestamps `step_s` seconds apart from `start`, without accumulating rounding errors."""
    return start + (_short_offsets if count <= _MAX_CACHED_ROWS else _offsets)(step_s, count)


def _offsets(step_s: float, count: int) -> NDArray[np.int64]:
    return np.asarray(np.rint(np.arange(count) * (step_s * 1e6)).astype(np.int64))


# A producer's blocks all have the same step and length.
_short_offsets, _MAX_CACHED_ROWS = functools.lru_cache(maxsize=64)(_offsets), 10_000


class Block(msgspec.Struct, frozen=True, gc=False):
    """One turbine's samples in time order. `values` has a row for each time and a column for each channel."""

    times: NDArray[np.int64]
    channels: tuple[str, ...]
    values: NDArray[np.float64]

    @classmethod
    def of_rows(cls, rows: Sequence[Row]) -> "Block":
        """Build a block from one or more rows. Where their channels differ, it has all of them, sorted by name."""
        times, layouts, packed = zip(*rows, strict=True)
        if layouts.count(layouts[0]) == len(rows):
            values = np.frombuffer(bytearray().join(packed), "<f8").reshape(len(rows), -1)
            return cls(np.array(times, np.int64), layouts[0].channels, values)
        channels = tuple(sorted(frozenset().union(*(layout.members for layout in set(layouts)))))
        column = {channel: index for index, channel in enumerate(channels)}
        places = {layout: np.array([column[name] for name in layout.channels]) for layout in set(layouts)}
        values = np.full((len(rows), len(channels)), np.nan)
        for index, (_, layout, row) in enumerate(rows):
            values[index, places[layout]] = np.frombuffer(row, "<f8")
        return cls(np.array(times, np.int64), channels, values)

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        """Merge blocks into one that has all their rows in time order, and all their channels."""
        if len(blocks) == 1:
            return blocks[0]
        channels = blocks[0].channels
        if any(block.channels != channels for block in blocks):
            channels = tuple(sorted({channel for block in blocks for channel in block.channels}))
            blocks = [block.only(channels) for block in blocks]
        times = np.concatenate([block.times for block in blocks])
        whole = cls(times, channels, np.concatenate([block.values for block in blocks]))
        return whole if (times[1:] >= times[:-1]).all() else whole[np.argsort(times, kind="stable")]

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.int64]) -> "Block":
        return Block(self.times[rows], self.channels, self.values[rows])

    def pieces(self) -> Iterator["Block"]:
        """Yield the block in consecutive pieces of at most `PIECE_ROWS` rows."""
        return (self[first : first + PIECE_ROWS] for first in range(0, len(self), PIECE_ROWS))

    def rows(self) -> Iterator[Row]:
        """Yield each row in packed form."""
        layout = layout_of(self.channels)
        size = layout.packer.size
        for first in range(0, len(self), 4096):
            part = self[first : first + 4096]
            packed = part.values.astype("<f8").tobytes()
            for index, time in enumerate(part.times.tolist()):
                yield time, layout, packed[index * size : (index + 1) * size]

    def column(self, channel: str) -> NDArray[np.float64] | None:
        """Return a channel's values, or None if the channel is absent or has no finite value."""
        if channel not in self.channels:
            return None
        values = self.values[:, self.channels.index(channel)]
        return values if np.isfinite(values).any() else None

    def only(self, channels: tuple[str, ...]) -> "Block":
        """Return a block with exactly these channels, in this order. A channel that is absent is filled with NaN."""
        if channels == self.channels:
            return self
        values = np.full((len(self), len(channels)), np.nan)
        for column, name in enumerate(channels):
            if name in self.channels:
                values[:, column] = self.values[:, self.channels.index(name)]
        return Block(self.times, channels, values)

    def outside(self, intervals: Sequence[tuple[int, int]]) -> "Block":
        """Return the rows that lie in none of these half-open intervals, which must be sorted and disjoint."""
        return self[np.searchsorted(np.ravel(intervals), self.times, "right") % 2 == 0] if intervals else self

    def row(self, index: int) -> Row:
        """Return one row in packed form."""
        return int(self.times[index]), layout_of(self.channels), self.values[index].astype("<f8").tobytes()

    def without_repeats(self) -> "Block":
        """Merge rows that share a timestamp, keeping each channel's first value that is not missing."""
        if np.diff(self.times).all():
            return self
        times, first = np.unique(self.times, return_index=True)
        last = len(self) - 1
        known = np.where(np.isnan(self.values), last + 1, np.arange(len(self))[:, None])
        rows = np.minimum.reduceat(known, first)
        values = np.take_along_axis(self.values, np.minimum(rows, last), axis=0)
        return Block(times, self.channels, np.where(rows > last, np.nan, values))


class Samples(Protocol):
    """One turbine's samples, which are read piece by piece and so need not fit in memory."""

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the channels."""

    def __len__(self) -> int: ...

    def pieces(self) -> Iterator[Block]:
        """Yield the samples as consecutive blocks, in time order."""
