"""Timing, and one row of the table that `make bench` prints."""

import functools
import time
import tracemalloc
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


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


def beside(
    work: str,
    ours: Callable[[Any], object],
    peers: Mapping[str, Callable[[Any], object]],
    small: Any,
    large: Any,
) -> Row:
    """Against the fastest of the peers. They take turns, since the machine's speed drifts."""
    rounds = [
        {name: best_time(functools.partial(call, small), 1) for name, call in {"": ours, **peers}.items()}
        for _ in range(7)
    ]
    best = {name: min(times[name] for times in rounds) for name in rounds[0]}
    fastest = min(peers, key=best.__getitem__)
    return Row(work, fastest, best[fastest] / best[""], *scaling(lambda: ours(small), lambda: ours(large)))
