"""Timestamps the rig's frames, and collects them into blocks."""

import logging

import numpy as np

from connectors.bridges.counters import Counters
from connectors.bridges.frames import (
    BY_WATCHDOG,
    CHANNELS,
    CUT_OFF,
    FULL_COUNT,
    FULL_DUTY,
    FULL_VOLTS,
    JUST_RESET,
    PERIOD,
    Frame,
)
from connectors.contract.samples import Block
from connectors.contract.times import EARLIEST, SECOND

_log = logging.getLogger(__name__)

_FRAMES_PER_BLOCK = 50
_SEQUENCE_MODULUS = 2**16
_MAX_SLEW, _SLEW_OVER = 0.01, 10 * SECOND
"""The largest relative correction of the step, and the time over which an offset from the host is removed."""
_ARRIVAL_TOLERANCE, _MAX_LAG = 2 * SECOND, 60 * SECOND
"""How far arrival times may differ from what the sequence numbers imply, and how far the timestamps may fall
behind the host's clock, before timing restarts from the host's clock."""


class FrameClock:
    """Assigns strictly increasing timestamps to frames, and counts lost frames and resets of the board.

    Timestamps follow the sequence numbers rather than the arrival times, since a USB adapter delivers in
    bursts. A board's clock can be half a percent off, so each block's step is slewed towards the host's clock.
    """

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._last: Frame | None = None
        self._time = self._arrived = EARLIEST
        self._step = PERIOD
        self._frames: list[Frame] = []

    def take(self, frames: list[Frame], now: int) -> list[tuple[Block, float]]:
        """Add frames that arrived at `now` (microseconds since 1970).

        Return the blocks that they complete, each with its step in seconds.
        """
        blocks = []
        for index, frame in enumerate(frames):
            arrived = now - (len(frames) - 1 - index) * PERIOD
            if frame == self._last:
                continue
            steps = self._steps_to(frame, arrived)
            if steps != 1 or len(self._frames) == _FRAMES_PER_BLOCK:
                blocks += self.flush()
                slew = (arrived - self._time - (steps or 0) * PERIOD) / _SLEW_OVER if steps else 0
                self._step = round(PERIOD * (1 + min(max(slew, -_MAX_SLEW), _MAX_SLEW)))
            self._time = self._time + steps * self._step if steps else max(arrived, self._time + PERIOD)
            if frame.flags & ~(self._last.flags if self._last else 0) & CUT_OFF:
                _log.warning("The position sensor reads out of range, and the board has cut the drive")
            self._last, self._arrived = frame, arrived
            self._frames.append(frame)
            self._counters["samples"] += 1
        return blocks

    def _steps_to(self, frame: Frame, arrived: int) -> int | None:
        """Return the number of periods since the last frame, or None if the host's clock must be used instead."""
        if not (last := self._last):
            return None
        steps, elapsed = (frame.sequence - last.sequence) % _SEQUENCE_MODULUS, arrived - self._arrived
        if frame.flags & JUST_RESET and (frame.sequence <= last.sequence or not last.flags & JUST_RESET):
            self._counters["source_restarts"] += 1
            _log.warning("The board was reset%s", " by its watchdog" if frame.flags & BY_WATCHDOG else "")
            return None
        if steps == 1 and abs(elapsed - _SEQUENCE_MODULUS * PERIOD) > _ARRIVAL_TOLERANCE:
            return 1 if arrived - self._time < _MAX_LAG else None
        if steps and (
            steps * PERIOD < _ARRIVAL_TOLERANCE > elapsed
            or abs(steps * PERIOD - elapsed) < _ARRIVAL_TOLERANCE
        ):
            self._counters["lost_samples"] += steps - 1
            return steps
        self._counters["lost_samples"] += max(elapsed // PERIOD - 1, 0)
        return None

    def flush(self) -> list[tuple[Block, float]]:
        """Return the pending frames, if any, as one block with its step in seconds.

        Counts are converted to volts, and the duty cycle to the range -1 to 1. While the board has cut the
        drive, the position counts as missing.
        """
        if not self._frames:
            return []
        table, self._frames = np.array(self._frames), []
        values = table[:, 2:] * [FULL_VOLTS / FULL_COUNT, FULL_VOLTS / FULL_COUNT, 1 / FULL_DUTY]
        values[table[:, 0] & CUT_OFF > 0, 1] = np.nan
        times = self._time - self._step * np.arange(len(table))[::-1]
        return [(Block(times, CHANNELS, values.round(4)), self._step / SECOND)]
