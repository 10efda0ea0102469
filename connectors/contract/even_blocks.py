"""Splits a turbine's samples into the evenly spaced blocks that high-rate topics carry."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from connectors.contract.channels import Source, by_source
from connectors.contract.samples import Block, Samples, block_times
from connectors.contract.times import MINUTE, SECOND

_USUAL_LENGTH = 5 * SECOND
"""The duration of a block, unless it would then have fewer than `_MIN_SAMPLES` rows. No block exceeds a minute."""
_MIN_SAMPLES = 60
_MAX_VALUES = 30_000
"""The maximum number of values in a block, which keeps its JSON under the size limit of a message."""
_STEPS_FOR_RATE = 2000
"""How many sampling intervals are used to estimate the sampling rate."""


def count_rows(turbines: Mapping[str, Samples]) -> int:
    """Count the rows that will be sent. A row counts once for each topic that it feeds."""
    return sum(len(block) * len(by_source(block.channels)) for block in turbines.values())


def messages_of(source: Source, samples: Samples) -> Iterator[tuple[Block, float | None]]:
    """Yield the samples as the topic `source` carries them.

    Each item is either an evenly spaced block with its step in seconds, or a run of rows with None, which are
    to be sent as one message each.
    """
    channels, in_blocks = by_source(samples.channels)[source], None
    for piece in samples.pieces():
        if in_blocks is None:
            in_blocks = _travels_in_blocks(source, piece)
        yield from even_blocks(piece.only(channels)) if in_blocks else [(piece.only(channels), None)]


def _travels_in_blocks(source: Source, samples: Block) -> bool:
    """Return whether to send blocks. SCADA is sent row by row, unless it is sampled faster than once a second."""
    steps = np.diff(samples.times[:_STEPS_FOR_RATE])
    return source != "scada" or bool(steps.any() and np.median(steps[steps > 0]) < 0.9 * SECOND)


def even_blocks(samples: Block) -> Iterator[tuple[Block, float]]:
    """Split samples into evenly spaced blocks, and yield each with its step in seconds.

    A block ends where an interval differs from the usual one by more than half, so rounded timestamps still
    count as evenly spaced. Each block has the timestamps that a receiver will compute from its start and step.
    """
    samples = samples.without_repeats()
    steps = np.diff(samples.times)
    if not steps.any():
        yield from ((samples[row : row + 1], 1.0) for row in range(len(samples)))
        return
    usual = _usual_step(steps)
    duration = min(max(_USUAL_LENGTH, _MIN_SAMPLES * usual), MINUTE)
    size = int(max(min(duration / usual, _MAX_VALUES / len(samples.channels)), 1))
    breaks = np.flatnonzero(np.abs(steps - usual) > usual / 2) + 1
    for first, last in zip([0, *breaks.tolist()], [*breaks.tolist(), len(samples)], strict=True):
        for start in range(first, last, size):
            block = samples[start : min(start + size, last)]
            step_s = (
                float(block.times[-1] - block.times[0]) / (len(block) - 1) / SECOND if len(block) > 1 else 1.0
            )
            yield (
                Block(block_times(int(block.times[0]), step_s, len(block)), block.channels, block.values),
                step_s,
            )


def _usual_step(steps: NDArray[np.int64]) -> float:
    """Estimate the sampling interval in microseconds, ignoring gaps.

    It is a mean rather than a median, because intervals between rounded timestamps alternate around the true
    one.
    """
    middle = float(np.median(steps[steps > 0][:_STEPS_FOR_RATE]))
    return float(steps[(steps > 0) & (steps <= 2 * middle)].mean())
