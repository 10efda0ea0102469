"""Keeps one monitor's failure on one turbine from touching anything else."""

import logging
from collections import defaultdict
from collections.abc import Callable
from time import perf_counter
from types import FrameType
from typing import Any, ClassVar, TypeVar

import msgspec
import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import DAY, rfc3339
from streams.monitors.interface import CurrentStatus, Monitor, Output

_log = logging.getLogger(__name__)

_RETRY_AFTER = DAY

_Result = TypeVar("_Result")


class Stalled(Exception):
    """Raised inside a monitor that does not return."""


class SetAside(msgspec.Struct, array_like=True):
    since: int
    cause: str


class CircuitBreaker:
    """A monitor that raises is put back to just before the row that it failed on, and is tried again after a
    day of samples. The outcome does not depend on how rows were cut into blocks."""

    calls = 0
    """Counts for all guards, so that a watchdog can tell long work from a monitor that hangs."""

    seconds: ClassVar[dict[str, float]] = defaultdict(float)
    """The time that all monitors of each name have taken."""

    def __init__(self, monitor: Monitor, turbine: str) -> None:
        self.monitor = monitor
        self.set_aside: SetAside | None = None
        self._turbine = turbine

    @property
    def due(self) -> int:
        return self.set_aside.since + _RETRY_AFTER if self.set_aside else self.monitor.due

    def take(self, block: Block) -> list[Output]:
        outputs: list[Output] = []
        size = len(block)
        while True:
            if self.set_aside:
                block = block[int(np.searchsorted(block.times, self.due)) :]
            if not len(block):
                return outputs
            before = self.monitor.snapshot()
            try:
                is_last = size >= len(block)
                outputs += _run(self.monitor.name, self.monitor.take, block if is_last else block[:size])
                self.set_aside = None
                if is_last:
                    return outputs
                block = block[size:]
            except Exception as error:
                self.monitor.restore(before)
                if min(size, len(block)) == 1:
                    self._put_aside(int(block.times[0]), error)
                size = 1

    def attempt(self, now: int, method: Callable[..., _Result], *arguments: Any) -> _Result | None:
        """Call another of the monitor's methods. If it raises, the monitor is put back and set aside from `now`."""
        before = self.monitor.snapshot()
        try:
            return _run(self.monitor.name, method, *arguments)
        except Exception as error:
            self.monitor.restore(before)
            self._put_aside(now, error)
            return None

    def _put_aside(self, time: int, error: Exception) -> None:
        if not self.set_aside:
            name = self.monitor.name
            _log.error(
                "The %s monitor is set aside for %r at %s", name, self._turbine, rfc3339(time), exc_info=error
            )
        self.set_aside = SetAside(time, repr(error)[:200])

    def status(self) -> CurrentStatus:
        if self.set_aside:
            return CurrentStatus(
                "set-aside", f"failed at {rfc3339(self.set_aside.since)} with {self.set_aside.cause}"
            )
        return self.monitor.status()


def _run(monitor: str, method: Callable[..., _Result], *arguments: Any) -> _Result:
    CircuitBreaker.calls += 1
    started = perf_counter()
    result = method(*arguments)
    CircuitBreaker.seconds[monitor] += perf_counter() - started
    return result


def interrupt_monitor(frame: FrameType | None) -> None:
    """For a signal handler: raise `Stalled` if the interrupted code is a monitor's, and do nothing if not."""
    while frame:
        if frame.f_code is _run.__code__:
            raise Stalled("it did not return")
        frame = frame.f_back
