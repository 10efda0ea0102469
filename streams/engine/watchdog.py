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
"""The process exits after this many times `stall_s` without progress."""


class Watchdog(threading.Thread):
    """A thread that interrupts a monitor that hangs, and ends the process if it stays blocked or makes no progress.

    If the event loop is blocked for `stall_s` seconds with no new call to a monitor, SIGUSR1 raises `Stalled` in
    the running monitor, whose circuit breaker handles it. After twice that time the process exits. Time is counted
    in the thread's own ticks and not by the clock, so that a process that was merely suspended is not ended.
    """

    def __init__(self, worker: Worker, stall_s: float) -> None:
        super().__init__(name="watchdog", daemon=True)
        self._worker = worker
        self._stall_ticks = round(stall_s / _TICK_S)
        self._loop = asyncio.get_running_loop()
        self._heartbeats = 0
        signal.signal(signal.SIGUSR1, lambda number, frame: interrupt_monitor(frame))

    def _heartbeat(self) -> None:
        self._heartbeats += 1

    def run(self) -> None:
        """Check the event loop and the worker's progress at every tick."""
        blocked = stuck = 0
        activity, progress = (0, 0), 0.0
        while True:
            self._loop.call_soon_threadsafe(self._heartbeat)
            time.sleep(_TICK_S)
            blocked = blocked + 1 if activity == (self._heartbeats, CircuitBreaker.calls) else 0
            stuck = stuck + 1 if progress == self._worker.last_progress else 0
            activity, progress = (self._heartbeats, CircuitBreaker.calls), self._worker.last_progress
            if blocked == self._stall_ticks:
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)
                # A monitor may hang on many turbines in turn, and a restart would only repeat those hangs.
                stuck = 0
            elif blocked >= 2 * self._stall_ticks:
                faulthandler.dump_traceback()
                _exit_process("The event loop is blocked")
            if stuck >= _STALLS_WITHOUT_PROGRESS * self._stall_ticks:
                _exit_process(
                    f"No message could be read, or no checkpoint saved, for {stuck * _TICK_S:.0f} s"
                )


def _exit_process(cause: str) -> None:
    _log.critical("%s. Exiting: a restart resumes from the last checkpoint", cause)
    os._exit(1)
