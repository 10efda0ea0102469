"""Helpers for scheduling a monitor's work by sample time, never by the wall clock."""

import zlib
from collections.abc import Iterator

from connectors.contract.samples import Block


def by_period(block: Block, period: int, offset: int = 0) -> Iterator[tuple[int, int, Block]]:
    """Split a block at period boundaries. Yield each part's first time, the end of its period, and the part.

    Boundaries lie `offset` after each multiple of `period`. All are in microseconds.
    """
    while len(times := block.times):
        now = int(times[0])
        end = now + period - (now - offset) % period
        if times[-1] < end:
            yield now, end, block
            return
        stop = int(times.searchsorted(end))
        yield now, end, block[:stop]
        block = block[stop:]


def turn_of(turbine: str, slots: int) -> int:
    """Return a turbine's fixed slot, from 0 to `slots` - 1, so that a fleet's work does not all fall due at once."""
    return zlib.crc32(turbine.encode()) % slots
