"""Timing, and one row of the table that `make bench` prints."""

import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    """`speed` is ours over the peer's. `longer` and `larger` are time and memory at ten times the size."""

    work: str
    peer: str
    speed: float
    longer: float | None = None
    larger: float | None = None

    def __str__(self) -> str:
        scaled = ("" if ratio is None else f"{ratio:.1f}" for ratio in (self.longer, self.larger))
        return "| " + " | ".join((self.work, self.peer, f"{self.speed:.2f}", *scaled)) + " |"


def best_time(work: Callable[[], object], rounds: int = 3) -> float:
    times = []
    for _ in range(rounds):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling(small: Callable[[], object], large: Callable[[], object]) -> tuple[float, float]:
    return best_time(large, 2) / best_time(small), peak_bytes(large) / peak_bytes(small)
