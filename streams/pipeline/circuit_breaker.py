"""A circuit breaker, which keeps one monitor's failure on one turbine from affecting anything else."""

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
"""How long a failed monitor is set aside, in sample time."""

_Result = TypeVar("_Result")


class Stalled(Exception):
    """Raised inside a monitor that does not return."""


class SetAside(msgspec.Struct, array_like=True):
    """The sample time at which a monitor last failed, and the error."""

    since: int
    cause: str


class CircuitBreaker:
    """Runs one monitor, and sets it aside when it raises, which means that its rows are skipped for a time.

    The monitor is rolled back to just before the row that it failed on, and is tried again after a day of samples.
    The outcome does not depend on how the rows were cut into blocks.
    """

    calls = 0
    """The number of calls to all monitors, by which the watchdog tells long work from a monitor that hangs."""

    seconds: ClassVar[dict[str, float]] = defaultdict(float)
    """The total time spent in the monitors of each name."""

    def __init__(self, monitor: Monitor, turbine: str) -> None:
        self.monitor = monitor
        self.set_aside: SetAside | None = None
        self._turbine = turbine

    @property
    def due(self) -> int:
        """The earliest sample time that can give output: the monitor's own, or that of the next retry."""
        return self.set_aside.since + _RETRY_AFTER if self.set_aside else self.monitor.due

    def take(self, block: Block) -> list[Output]:
        """Pass a block to the monitor, and return its output. After an error, retry row by row to find the cause."""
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
                outputs += run_monitor(
                    self.monitor.name, self.monitor.take, block if is_last else block[:size]
                )
                self.set_aside = None
                if is_last:
                    return outputs
                block = block[size:]
            except Exception as error:
                self.monitor.restore(before)
                if min(size, len(block)) == 1:
                    self._trip(int(block.times[0]), error)
                size = 1

    def attempt(self, now: int, method: Callable[..., _Result], *arguments: Any) -> _Result | None:
        """Call another of the monitor's methods. If it raises, roll back, set the monitor aside and return None."""
        before = self.monitor.snapshot()
        try:
            return run_monitor(self.monitor.name, method, *arguments)
        except Exception as error:
            self.monitor.restore(before)
            self._trip(now, error)
            return None

    def _trip(self, time: int, error: Exception) -> None:
        if not self.set_aside:
            name = self.monitor.name
            _log.error(
                "The %s monitor is set aside for %r at %s", name, self._turbine, rfc3339(time), exc_info=error
            )
        self.set_aside = SetAside(time, repr(error)[:200])

    def status(self) -> CurrentStatus:
        """Return the monitor's status, or "set-aside" with the time and cause of its failure."""
        if self.set_aside:
            return CurrentStatus(
                "set-aside", f"failed at {rfc3339(self.set_aside.since)} with {self.set_aside.cause}"
            )
        return self.monitor.status()


def run_monitor(monitor: str, method: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call a method of the named monitor, where the watchdog can interrupt it, and count its time."""
    CircuitBreaker.calls += 1
    started = perf_counter()
    result = method(*arguments)
    CircuitBreaker.seconds[monitor] += perf_counter() - started
    return result


def interrupt_monitor(frame: FrameType | None) -> None:
    """Raise `Stalled` if `frame` is inside a call to a monitor. This is for use in a signal handler."""
    while frame:
        if frame.f_code is run_monitor.__code__:
            raise Stalled("it did not return")
        frame = frame.f_back
