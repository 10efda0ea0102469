"""Values that are reported only when they change, as evenly spaced rows."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterator

from connectors.times import SECOND

_GRACE_S = 1.5
_MOST_REPEATED = 10_000


class Holder:
    """One turbine's values. Its clock is the newest source stamp plus the time since that arrived, and a row
    goes out once that clock has been past it for long enough that no change for it can be on its way."""

    def __init__(self, step: int) -> None:
        self._step = step
        self._changes: list[tuple[int, int, str, float]] = []
        self._order = itertools.count()
        self._held: dict[str, float] = {}
        self._newest: deque[tuple[float, int]] = deque()
        self._next: int | None = None

    def change(self, name: str, stamp: int, value: float, now_s: float) -> None:
        is_first = name not in self._held
        self._held.setdefault(name, float("nan"))
        heapq.heappush(self._changes, (stamp, next(self._order), name, value))
        if not self._newest or stamp > self._newest[-1][1]:
            self._newest.append((now_s, stamp))
            if is_first:  # A first value may be long unchanged, so rows begin at the newest of them.
                self._next = -(-stamp // self._step) * self._step

    def rows(self, now_s: float) -> Iterator[tuple[int, dict[str, float]]]:
        settled_s = now_s - _GRACE_S
        while len(self._newest) > 1 and self._newest[1][0] <= settled_s:
            self._newest.popleft()
        if self._next is None or self._newest[0][0] > settled_s:
            return
        arrived_s, stamp = self._newest[0]
        clock = stamp + int((settled_s - arrived_s) * SECOND)
        while self._next <= clock:
            while self._changes and self._changes[0][0] <= self._next:
                _, _, name, self._held[name] = heapq.heappop(self._changes)
            yield self._next, dict(self._held)
            self._next += self._step
            # A clock that has been set forward is no reason for years of rows.
            if self._changes and self._changes[0][0] - self._next > _MOST_REPEATED * self._step:
                self._next = -(-self._changes[0][0] // self._step) * self._step
