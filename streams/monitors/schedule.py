"""Helpers for scheduling a monitor's work by sample time, never by the wall clock."""

from collections.abc import Iterator

from connectors.contract.samples import Block


def by_period(block: Block, period: int) -> Iterator[tuple[int, int, Block]]:
    """Split a block at period boundaries. Yield each part's first time, the end of its period, and the part.

    Boundaries lie at the multiples of `period`, which is in microseconds.
    """
    while len(times := block.times):
        now = int(times[0])
        end = now + period - now % period
        if times[-1] < end:
            yield now, end, block
            return
        stop = int(times.searchsorted(end))
        yield now, end, block[:stop]
        block = block[stop:]
