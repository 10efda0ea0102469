"""Gives the rig's frames their times, and gathers them into blocks."""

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

_FRAMES = 50
_SEQUENCES = 2**16
_MAX_SLEW, _SLEW_OVER = 0.01, 10 * SECOND
_BRIEF, _FAR_BEHIND = 2 * SECOND, 60 * SECOND


class FrameClock:
    """Time comes from the sequence number, since a USB adapter delivers in bursts, and never runs back.

    A board's clock can be half a percent off, so each block's step is bent towards the host's clock.
    """

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._last: Frame | None = None
        self._time = self._arrived = EARLIEST
        self._step = PERIOD
        self._frames: list[Frame] = []

    def take(self, frames: list[Frame], now: int) -> list[tuple[Block, float]]:
        """The blocks that these frames finish, each with its step in seconds. They arrived at `now`."""
        blocks = []
        for index, frame in enumerate(frames):
            arrived = now - (len(frames) - 1 - index) * PERIOD
            if frame == self._last:
                continue
            steps = self._steps_to(frame, arrived)
            if steps != 1 or len(self._frames) == _FRAMES:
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
        """None where the sequence cannot tell, so that the host's clock must."""
        if not (last := self._last):
            return None
        steps, elapsed = (frame.sequence - last.sequence) % _SEQUENCES, arrived - self._arrived
        if frame.flags & JUST_RESET and (frame.sequence <= last.sequence or not last.flags & JUST_RESET):
            self._counters["source_restarts"] += 1
            _log.warning("The board was reset%s", " by its watchdog" if frame.flags & BY_WATCHDOG else "")
            return None
        if steps == 1 and abs(elapsed - _SEQUENCES * PERIOD) > _BRIEF:
            return 1 if arrived - self._time < _FAR_BEHIND else None
        if steps and (steps * PERIOD < _BRIEF > elapsed or abs(steps * PERIOD - elapsed) < _BRIEF):
            self._counters["lost_samples"] += steps - 1
            return steps
        self._counters["lost_samples"] += max(elapsed // PERIOD - 1, 0)
        return None

    def flush(self) -> list[tuple[Block, float]]:
        if not self._frames:
            return []
        table, self._frames = np.array(self._frames), []
        values = table[:, 2:] * [FULL_VOLTS / FULL_COUNT, FULL_VOLTS / FULL_COUNT, 1 / FULL_DUTY]
        values[table[:, 0] & CUT_OFF > 0, 1] = np.nan
        times = self._time - self._step * np.arange(len(table))[::-1]
        return [(Block(times, CHANNELS, values.round(4)), self._step / SECOND)]
