"""Resamples values that are reported only when they change into evenly spaced rows (zero-order hold)."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterator

from connectors.contract.times import MINUTE, NEVER, SECOND

_GRACE_S = 1.5
"""How many seconds a row waits for changes that may still be in transit."""
_CLOCK_TOLERANCE = MINUTE
"""The difference within which two clocks count as agreeing."""
_LARGE_ERROR = 5 * MINUTE
"""The error beyond which a correction of the source's clock restarts the rows or leaves a gap in them."""
_MAX_HELD_ROWS = 10_000
"""The longest jump ahead, in rows, that is filled with held values. A longer one leaves a gap."""


class SampleAndHold:
    """Holds one turbine's latest values, and emits a row every `step` microseconds.

    The source's clock is estimated as its newest timestamp plus the time since that arrived. A row is emitted
    once this clock has been past it for long enough that no change for it can still be in transit.

    Timestamps and `host_time` are microseconds since 1970. `now_s` is a monotonic time in seconds.
    """

    def __init__(self, step: int) -> None:
        self._step = step
        self._changes: list[tuple[int, int, str, float]] = []
        self._order = itertools.count()
        self._held: dict[str, float] = {}
        self._newest: deque[tuple[float, int]] = deque()
        self._next: int | None = None
        self._gaps: deque[tuple[int, int]] = deque()
        self._last_row: int | None = None

    def _clock(self, now_s: float) -> int:
        arrived_s, timestamp = self._newest[-1]
        return timestamp + int((now_s - arrived_s) * SECOND)

    def checked_timestamp(self, name: str, timestamp: int, now_s: float, host_time: int) -> int:
        """Return the timestamp to use for a change, which differs from the given one if that has jumped ahead.

        When the source's clock jumps, the host's clock decides whether it has gone wrong or has been corrected.
        """
        if name not in self._held:
            return timestamp
        clock = self._clock(now_s) if self._newest else host_time
        if abs(timestamp - host_time) < _CLOCK_TOLERANCE:
            if clock > host_time + _LARGE_ERROR:
                self._restart()
            elif clock < host_time - _LARGE_ERROR:
                self._leave_gap(clock, timestamp)
        latest = max(clock, host_time)
        return latest if timestamp > latest + _CLOCK_TOLERANCE else timestamp

    def _leave_gap(self, start: int, end: int) -> None:
        """Emit no rows from `start` to `end`, since nothing was observed in the time that a clock jumped over."""
        self._gaps.append((self._row_time(start), self._row_time(end)))

    def _restart(self) -> None:
        """Keep the values but forget the clock, which the next change sets again."""
        self._held |= {name: value for _, _, name, value in sorted(self._changes)}
        self._changes, self._newest, self._gaps, self._next = [], deque(), deque(), None

    def change(self, name: str, timestamp: int, value: float, now_s: float) -> None:
        """Record that `name` took a new value at `timestamp`."""
        is_first = name not in self._held or self._next is None
        self._held.setdefault(name, float("nan"))
        heapq.heappush(self._changes, (timestamp, next(self._order), name, value))
        if not self._newest or timestamp > self._newest[-1][1]:
            if is_first:
                # An initial value may have last changed long ago, so rows begin at the newest of them.
                self._next = self._row_time(timestamp)
            elif timestamp - self._clock(now_s) > _MAX_HELD_ROWS * self._step:
                self._leave_gap(self._clock(now_s), timestamp)
            self._newest.append((now_s, timestamp))

    def finish(self) -> None:
        """Hold nothing beyond the newest change. The rows up to the one that shows it are due at once."""
        self._last_row = self._row_time(self._newest[-1][1]) if self._newest else NEVER

    def blank(self) -> None:
        """Make every value missing after the newest change, because later changes may have been lost."""
        for name in self._held if self._newest else ():
            heapq.heappush(self._changes, (self._newest[-1][1] + 1, next(self._order), name, float("nan")))

    def _row_time(self, timestamp: int) -> int:
        """Round a timestamp up to a whole number of steps."""
        return -(-timestamp // self._step) * self._step

    def rows(self, now_s: float) -> Iterator[tuple[int, dict[str, float]]]:
        """Yield the timestamp and the values of each row that has become due by `now_s`."""
        settled_s = now_s - _GRACE_S
        while len(self._newest) > 1 and self._newest[1][0] <= settled_s:
            self._newest.popleft()
        if self._next is None or (self._newest[0][0] > settled_s and self._last_row is None):
            return
        arrived_s, timestamp = self._newest[0]
        clock = (
            timestamp + int((settled_s - arrived_s) * SECOND) if self._last_row is None else self._last_row
        )
        while self._next <= clock:
            if self._gaps and self._next > self._gaps[0][0]:
                self._next = max(self._next, self._gaps.popleft()[1])
                continue
            while self._changes and self._changes[0][0] <= self._next:
                _, _, name, self._held[name] = heapq.heappop(self._changes)
            self._next += self._step
            yield self._next - self._step, dict(self._held)
