"""Ends a worker that has stopped working, so that its supervisor can start another."""

import asyncio
import faulthandler
import logging
import os
import signal
import threading
import time

from streams.engine.worker import Worker
from streams.pipeline.circuit_breaker import CircuitBreaker, interrupt_monitor

_log = logging.getLogger(__name__)

_TICK_S = 0.25
_STALLS_WITHOUT_PROGRESS = 5


class Watchdog(threading.Thread):
    """Counts its own ticks and not the clock, so that a process that was merely suspended is spared."""

    def __init__(self, worker: Worker, stall_s: float) -> None:
        super().__init__(name="watchdog", daemon=True)
        self._worker = worker
        self._stall_ticks = round(stall_s / _TICK_S)
        self._loop = asyncio.get_running_loop()
        self._answers = 0
        signal.signal(signal.SIGUSR1, lambda number, frame: interrupt_monitor(frame))

    def _answer(self) -> None:
        self._answers += 1

    def run(self) -> None:
        blocked = stuck = 0
        activity, progress = (0, 0), 0.0
        while True:
            self._loop.call_soon_threadsafe(self._answer)
            time.sleep(_TICK_S)
            blocked = blocked + 1 if activity == (self._answers, CircuitBreaker.calls) else 0
            stuck = stuck + 1 if progress == self._worker.last_progress else 0
            activity, progress = (self._answers, CircuitBreaker.calls), self._worker.last_progress
            if blocked == self._stall_ticks:
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)
            elif blocked >= 2 * self._stall_ticks:
                faulthandler.dump_traceback()
                _give_up("The event loop is blocked")
            if stuck >= _STALLS_WITHOUT_PROGRESS * self._stall_ticks:
                _give_up(f"No message could be read, or no checkpoint saved, for {stuck * _TICK_S:.0f} s")


def _give_up(cause: str) -> None:
    _log.critical("%s. Exiting: a restart resumes from the last checkpoint", cause)
    os._exit(1)
