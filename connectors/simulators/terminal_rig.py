"""Send a simulated rig's samples to a pseudo-terminal, in the firmware's serial frames."""

import contextlib
import os
import time
import tty
from collections.abc import Callable

import numpy as np

from connectors.bridges.frames import (
    FULL_COUNT,
    FULL_DUTY,
    FULL_VOLTS,
    JUST_RESET,
    PERIOD,
    Frame,
    encode_frame,
)
from connectors.contract.samples import Block
from connectors.contract.times import SECOND


def frames_of(block: Block) -> list[bytes]:
    """Return the frames that a freshly reset board would send for these samples."""
    counts = np.rint(block.values * [FULL_COUNT / FULL_VOLTS, FULL_COUNT / FULL_VOLTS, FULL_DUTY]).astype(int)
    return [
        encode_frame(Frame(JUST_RESET * (number < 256), number % 2**16, *row))
        for number, row in enumerate(counts.tolist())
    ]


def play(block: Block, announce: Callable[[str], None]) -> None:
    """Write the frames in real time to a new pseudo-terminal, whose path is passed to `announce`.

    As on a serial line, frames that nobody reads are lost.
    """
    frames = frames_of(block)
    master, slave = os.openpty()
    try:
        tty.setraw(slave)
        os.set_blocking(master, False)
        announce(os.ttyname(slave))
        started = time.monotonic()
        for number, frame in enumerate(frames):
            time.sleep(max(started + number * PERIOD / SECOND - time.monotonic(), 0))
            with contextlib.suppress(BlockingIOError):
                os.write(master, frame)
    finally:
        os.close(master)
        os.close(slave)
