"""Keep parsed samples in a temporary file, so that memory use does not grow with the size of the input."""

import os
import tempfile
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from connectors.contract.errors import UserError
from connectors.contract.samples import PIECE_ROWS, Block


class _Segment(NamedTuple):
    """One block in the spool file: its first and last timestamp, byte offset and shape."""

    first: int
    last: int
    offset: int
    rows: int
    channels: tuple[str, ...]


class Recording:
    """One turbine's spooled samples. They are read back in time order, with one row for each timestamp."""

    def __init__(self, file: IO[bytes]) -> None:
        self.channels: tuple[str, ...] = ()
        self._file = file
        self._segments: list[_Segment] = []

    def __len__(self) -> int:
        """Return the number of rows that were added, including repeated timestamps."""
        return sum(segment.rows for segment in self._segments)

    @property
    def span(self) -> tuple[int, int]:
        """The first and last timestamp, in microseconds."""
        return min(s.first for s in self._segments), max(s.last for s in self._segments)

    def add(self, block: Block) -> None:
        """Append a block to the spool file. Blocks may overlap and may come in any order."""
        if (np.diff(block.times) < 0).any():
            block = block[np.argsort(block.times, kind="stable")]
        self.channels = tuple(dict.fromkeys(self.channels + block.channels))
        edges = int(block.times[0]), int(block.times[-1])
        self._segments.append(_Segment(*edges, self._file.tell(), len(block), block.channels))
        try:
            self._file.write(np.ascontiguousarray(block.times).data)
            self._file.write(np.ascontiguousarray(block.values).data)
            self._file.flush()
        except OSError as error:
            raise UserError(
                f"{tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to a folder with more free space."
            ) from None

    def _read(self, offset: int, count: int, kind: type) -> np.ndarray:
        array: np.ndarray = np.empty(count, kind)
        os.preadv(self._file.fileno(), [array.data], offset)
        return array

    def _block(self, segment: _Segment) -> Block:
        values = self._read(
            segment.offset + 8 * segment.rows, segment.rows * len(segment.channels), np.float64
        )
        times = self._read(segment.offset, segment.rows, np.int64)
        return Block(times, segment.channels, values.reshape(segment.rows, len(segment.channels)))

    def _overlapping(self) -> Iterator[list[_Segment]]:
        """Yield groups of segments that overlap in time, since only those must be in memory together.

        Within a group the segments are in the order in which they were added, so the first value read wins.
        """
        group: list[_Segment] = []
        end = 0
        for segment in sorted(self._segments):
            if group and segment.first > end:
                yield sorted(group, key=lambda member: member.offset)
                group = []
            end = max(end, segment.last) if group else segment.last
            group.append(segment)
        yield sorted(group, key=lambda member: member.offset)

    def repeats(self) -> int:
        """Count the rows that repeat the timestamp of an earlier row with the same channels."""
        count = 0
        for group in self._overlapping():
            for channels in {segment.channels for segment in group}:
                times = np.concatenate(
                    [self._read(s.offset, s.rows, np.int64) for s in group if s.channels == channels]
                )
                count += int(np.count_nonzero(np.diff(np.sort(times, kind="stable")) == 0))
        return count

    def pieces(self) -> Iterator[Block]:
        """Yield the samples with the boundaries of `Block.pieces`, however the input was split into files."""
        waiting: list[Block] = []
        for group in self._overlapping():
            waiting.append(Block.joined([*map(self._block, group)]).without_repeats().only(self.channels))
            if sum(map(len, waiting)) >= PIECE_ROWS:
                *whole, rest = Block.joined(waiting).pieces()
                yield from whole
                waiting = [rest]
        yield from Block.joined(waiting).pieces()

    def whole(self) -> Block:
        """Return all the samples as one block in memory."""
        return Block.joined([*self.pieces()])
