"""A one-block buffer in front of the reorder buffer, for two cases that cannot be decided row by row.

A producer may send one period as several blocks, each with some of the channels, and these must be merged first.
And a block from a wrong clock has enough rows to confirm its own clock jump, so it must wait for a later message to
confirm it.
"""

import msgspec
import numpy as np

from connectors.contract.samples import Block
from detectors.arrays import Floats, Ints
from streams.monitors.serialization import Unpacker, pack

_CONTRADICTIONS_TO_DROP = 3
"""A block that is held as a clock jump is dropped after this many messages that continue from the old time."""


class _Stored(msgspec.Struct, array_like=True):
    times: Ints
    channels: tuple[str, ...]
    values: Floats


class BlockBufferState(msgspec.Struct, array_like=True):
    """A block buffer's state in a checkpoint, apart from the held block.

    `in_parts` says that this turbine has sent one period as several blocks with different channels. `is_clock_jump`
    says that the block is held because of a clock jump, and `contradictions` counts the messages that speak against
    that jump.
    """

    last_start: int | None = None
    last_channels: list[str] = []
    in_parts: bool = False
    is_clock_jump: bool = False
    contradictions: int = 0


_unpack = Unpacker(_Stored)


class BlockBuffer:
    """Holds at most one block. The caller reads and resets the counts `dropped_rows` and `repeated_rows`."""

    def __init__(self) -> None:
        self.state = BlockBufferState()
        self.held: Block | None = None
        self.dropped_rows = self.repeated_rows = 0

    def offer(self, block: Block, is_clock_jump: bool, has_new_rows: bool) -> list[Block]:
        """Take a block, and return the blocks that can be passed on.

        `has_new_rows` says that the block ends after the newest row that the reorder buffer has accepted.
        """
        state, start = self.state, int(block.times[0])
        if (
            self.held is not None
            and start == self.held.times[0]
            and np.array_equal(block.times, self.held.times)
        ):
            if set(block.channels) <= set(self.held.channels):
                self.repeated_rows += len(block)
            self.held = Block.joined([self.held, block]).without_repeats()
            state.in_parts |= self.held.channels != block.channels
            return []
        if start == state.last_start and not set(block.channels) <= set(state.last_channels):
            state.in_parts = True
        state.last_start, state.last_channels = start, list(block.channels)
        released = self.release_before(start, has_new_rows)
        is_clock_jump &= not released  # A block that follows the held one is not held as a new jump.
        if self.held is not None and (not is_clock_jump or not state.is_clock_jump):
            return [*released, block]
        if not is_clock_jump and not (state.in_parts and has_new_rows):
            return [*released, block]
        if self.held is not None:  # Of two clock jumps that do not confirm each other, the nearer is kept.
            self.dropped_rows += len(self.held)
        self.held, state.is_clock_jump, state.contradictions = block, is_clock_jump, 0
        return released

    def release_before(self, start: int, has_new_rows: bool) -> list[Block]:
        """Return the held block if a message that starts at `start` is later than it.

        An earlier message with new rows contradicts the held block's clock jump instead.
        """
        held = self.held
        if held is None or start == held.times[0]:
            return []
        if start > held.times[0]:
            self.held = None
            return [held]
        self.state.contradictions += has_new_rows and self.state.is_clock_jump
        if self.state.contradictions >= _CONTRADICTIONS_TO_DROP:
            self.held, self.dropped_rows = None, self.dropped_rows + len(held)
        return []

    def blank(self, channels: frozenset[str]) -> None:
        """Make these channels missing in the held block."""
        if self.held is not None:
            self.held.values[:, [name in channels for name in self.held.channels]] = np.nan

    def cold_state(self) -> bytes:
        """Return the held block in serialized form, or no bytes if there is none."""
        return (
            b"" if self.held is None else pack(_Stored(self.held.times, self.held.channels, self.held.values))
        )

    def restore(self, state: BlockBufferState, cold_state: bytes) -> None:
        """Load the state and the held block from a checkpoint."""
        self.state, self.held = (
            state,
            Block(*msgspec.structs.astuple(_unpack(cold_state))) if cold_state else None,
        )
