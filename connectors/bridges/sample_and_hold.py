"""Values that are reported only when they change, as evenly spaced rows."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterator

from connectors.contract.times import MINUTE, SECOND

_GRACE_S = 1.5
_CLOCK_TOLERANCE = MINUTE
_LARGE_ERROR = 5 * MINUTE
_MAX_REPEATED = 10_000


class SampleAndHold:
    """One turbine's values. Its clock is the newest source stamp plus the time since that arrived, and a row
    goes out once that clock has been past it for long enough that no change for it can be on its way."""

    def __init__(self, step: int) -> None:
        self._step = step
        self._changes: list[tuple[int, int, str, float]] = []
        self._order = itertools.count()
        self._held: dict[str, float] = {}
        self._newest: deque[tuple[float, int]] = deque()
        self._next: int | None = None
        self._gaps: deque[tuple[int, int]] = deque()

    def _clock(self, now_s: float) -> int:
        arrived_s, stamp = self._newest[-1]
        return stamp + int((now_s - arrived_s) * SECOND)

    def checked_timestamp(self, name: str, stamp: int, now_s: float, host_time: int) -> int:
        """When the source's clock jumps, the host's clock says whether it has gone wrong or been put right."""
        if name not in self._held:
            return stamp
        clock = self._clock(now_s) if self._newest else host_time
        if abs(stamp - host_time) < _CLOCK_TOLERANCE:
            if clock > host_time + _LARGE_ERROR:
                self._restart()
            elif clock < host_time - _LARGE_ERROR:
                self._leave_gap(clock, stamp)
        latest = max(clock, host_time)
        return latest if stamp > latest + _CLOCK_TOLERANCE else stamp

    def _leave_gap(self, start: int, end: int) -> None:
        """Nothing was observed in the time that a clock has jumped over."""
        self._gaps.append((self._row_time(start), self._row_time(end)))

    def _restart(self) -> None:
        """Keep the values, and take the time from the next change."""
        self._held |= {name: value for _, _, name, value in sorted(self._changes)}
        self._changes, self._newest, self._gaps, self._next = [], deque(), deque(), None

    def change(self, name: str, stamp: int, value: float, now_s: float) -> None:
        is_first = name not in self._held or self._next is None
        self._held.setdefault(name, float("nan"))
        heapq.heappush(self._changes, (stamp, next(self._order), name, value))
        if not self._newest or stamp > self._newest[-1][1]:
            if is_first:  # A first value may be long unchanged, so rows begin at the newest of them.
                self._next = self._row_time(stamp)
            elif stamp - self._clock(now_s) > _MAX_REPEATED * self._step:
                self._leave_gap(self._clock(now_s), stamp)
            self._newest.append((now_s, stamp))

    def _row_time(self, stamp: int) -> int:
        return -(-stamp // self._step) * self._step

    def rows(self, now_s: float) -> Iterator[tuple[int, dict[str, float]]]:
        settled_s = now_s - _GRACE_S
        while len(self._newest) > 1 and self._newest[1][0] <= settled_s:
            self._newest.popleft()
        if self._next is None or self._newest[0][0] > settled_s:
            return
        arrived_s, stamp = self._newest[0]
        clock = stamp + int((settled_s - arrived_s) * SECOND)
        while self._next <= clock:
            if self._gaps and self._next > self._gaps[0][0]:
                self._next = max(self._next, self._gaps.popleft()[1])
                continue
            while self._changes and self._changes[0][0] <= self._next:
                _, _, name, self._held[name] = heapq.heappop(self._changes)
            yield self._next, dict(self._held)
            self._next += self._step
