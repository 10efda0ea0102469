"""Turns the values that one Sparkplug device reports for a turbine into evenly spaced rows."""

import math
from collections import deque
from collections.abc import Iterator

from connectors.bridges.sample_and_hold import SampleAndHold

_HISTORY_WAIT_S = 3.0
"""After a birth or a historical value, current rows wait this long for further history, which must go first."""
_MAX_WAIT_S = 600.0
_MAX_HISTORY = 200_000
"""This many historical values are sorted at a time. They may come by metric, and not in order of time."""


class TurbineRows:
    """Holds each value until it changes, but never across a death. Monitors take rows only in order of time.

    Times are microseconds since 1970, and `now_s` is a monotonic time in seconds.
    """

    def __init__(self, step: int) -> None:
        self._step = step
        self._finished: deque[SampleAndHold] = deque()
        self._current: SampleAndHold | None = None
        self._history: list[tuple[int, str, float]] = []
        self._wait_until_s = self._waiting_since_s = -math.inf

    def change(self, name: str, time: int, value: float, now: int, now_s: float) -> None:
        """Record a current value. `now` is the host's time."""
        if self._current is None:
            self._current = SampleAndHold(self._step)
            self._wait(now_s)
        self._current.change(name, self._current.checked_timestamp(name, time, now_s, now), value, now_s)

    def add_history(self, name: str, time: int, value: float, now_s: float) -> None:
        """Record a value that the edge node stored while it was offline. It changes no current value."""
        self._history.append((time, name, value))
        self._wait(now_s)
        if len(self._history) >= _MAX_HISTORY:
            self._finish_history()

    def _wait(self, now_s: float) -> None:
        if now_s > self._wait_until_s:
            self._waiting_since_s = now_s
        self._wait_until_s = now_s + _HISTORY_WAIT_S

    def _finish_history(self) -> None:
        if history := sorted(self._history, key=lambda change: change[0]):
            holder = SampleAndHold(self._step)
            for name in {name: None for _, name, _ in history}:
                holder.change(name, history[0][0], math.nan, 0.0)
            for time, name, value in history:
                holder.change(name, time, value, 0.0)
            holder.finish()
            self._finished.append(holder)
            self._history = []

    def blank(self) -> None:
        """Make each value missing until it is reported again, since changes have been lost."""
        if self._current:
            self._current.blank()

    def end(self) -> None:
        """Stop holding the values, as after a death. The time until the next birth has no rows."""
        self._finish_history()
        if self._current:
            self._current.finish()
            self._finished.append(self._current)
            self._current = None

    def rows(self, now_s: float) -> Iterator[tuple[int, dict[str, float]]]:
        """Yield the rows that are due, oldest first. The caller may stop at any row, and go on with a new call."""
        is_waiting = now_s < min(self._wait_until_s, self._waiting_since_s + _MAX_WAIT_S)
        if not is_waiting:
            self._finish_history()
        while self._finished:
            yield from self._finished[0].rows(now_s)
            self._finished.popleft()
        if self._current and not is_waiting:
            yield from self._current.rows(now_s)
