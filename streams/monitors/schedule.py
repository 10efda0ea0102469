"""Schedules, which count in sample time."""

import zlib
from collections.abc import Iterator

from connectors.contract.samples import Block


def by_period(block: Block, period: int, turn: int = 0) -> Iterator[tuple[int, int, Block]]:
    """The block in parts that each lie in one period, with the part's first time and its period's end.

    Periods end `turn` after the multiples of `period`.
    """
    while len(times := block.times):
        now = int(times[0])
        end = now + period - (now - turn) % period
        if times[-1] < end:
            yield now, end, block
            return
        stop = int(times.searchsorted(end))
        yield now, end, block[:stop]
        block = block[stop:]


def turn_of(turbine: str, turns: int) -> int:
    """Turbines take turns, or a fleet's work would all fall due at once."""
    return zlib.crc32(turbine.encode()) % turns
