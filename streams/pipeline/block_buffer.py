"""What the intake cannot judge row by row: a block that comes in parts, and a block from a bad clock."""

import msgspec
import numpy as np

from connectors.contract.samples import Block
from detectors.arrays import Floats, Ints
from streams.monitors.serialization import Unpacker, pack

_DOUBTS_TO_DROP = 3


class _Stored(msgspec.Struct, array_like=True):
    times: Ints
    channels: tuple[str, ...]
    values: Floats


class BlockBufferState(msgspec.Struct, array_like=True):
    """`in_parts` says that this turbine has sent one stretch of time as several blocks, each with its channels."""

    last_start: int | None = None
    last_channels: list[str] = []
    in_parts: bool = False
    is_clock_jump: bool = False
    doubts: int = 0


_unpack = Unpacker(_Stored)


class BlockBuffer:
    """Holds one block at most. Its own rows would confirm its leap, so a later message must."""

    def __init__(self) -> None:
        self.state = BlockBufferState()
        self.held: Block | None = None
        self.dropped_rows = self.repeated_rows = 0

    def offer(self, block: Block, is_clock_jump: bool, is_news: bool) -> list[Block]:
        """The blocks that may go on. `is_news` says that this one reaches past all that has gone on."""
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
        passed = self.before(start, is_news)
        is_clock_jump &= not passed
        if self.held is not None and (not is_clock_jump or not state.is_clock_jump):
            return [*passed, block]
        if not is_clock_jump and not (state.in_parts and is_news):
            return [*passed, block]
        if self.held is not None:  # Of two leaps, neither of which confirms the other, the nearer is kept.
            self.dropped_rows += len(self.held)
        self.held, state.is_clock_jump, state.doubts = block, is_clock_jump, 0
        return passed

    def before(self, start: int, is_news: bool) -> list[Block]:
        """What a message that starts at `start` does to the held block: frees it, or casts doubt on it."""
        held = self.held
        if held is None or start == held.times[0]:
            return []
        if start > held.times[0]:
            self.held = None
            return [held]
        self.state.doubts += is_news and self.state.is_clock_jump
        if self.state.doubts >= _DOUBTS_TO_DROP:
            self.held, self.dropped_rows = None, self.dropped_rows + len(held)
        return []

    def blank(self, channels: frozenset[str]) -> None:
        if self.held is not None:
            self.held.values[:, [name in channels for name in self.held.channels]] = np.nan

    def cold_state(self) -> bytes:
        return (
            b"" if self.held is None else pack(_Stored(self.held.times, self.held.channels, self.held.values))
        )

    def restore(self, state: BlockBufferState, archive: bytes) -> None:
        self.state, self.held = state, Block(*msgspec.structs.astuple(_unpack(archive))) if archive else None
