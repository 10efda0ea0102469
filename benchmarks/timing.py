"""Timing helpers, and the rows of the table that `make bench` prints."""

import functools
import time
import tracemalloc
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from benchmarks.sizes import sized

HEADER = "| Work | Peer | Speed, of the peer's | Time at 10× | Memory at 10× |\n" + "| --- " * 5 + "|"


class Row(NamedTuple):
    """One row of the table.

    `speed` is Gustline's speed divided by the peer's. `time_ratio` and `memory_ratio` are the factors by which
    Gustline's time and memory grow on ten times the input.
    """

    work: str
    peer: str
    speed: float
    time_ratio: float | None = None
    memory_ratio: float | None = None

    def __str__(self) -> str:
        scaled = ("" if ratio is None else f"{ratio:.1f}" for ratio in (self.time_ratio, self.memory_ratio))
        return "| " + " | ".join((self.work, self.peer, f"{self.speed:.2f}", *scaled)) + " |"


def best_time(work: Callable[[], object], rounds: int = 3) -> float:
    """Return the shortest CPU time of `rounds` calls, in seconds."""
    times = []
    for _ in range(sized(rounds, 1)):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(work: Callable[[], object]) -> int:
    """Return the peak memory that tracemalloc records during a call."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling(small: Callable[[], object], large: Callable[[], object]) -> tuple[float, float]:
    """Return the ratios of time and of peak memory between the large and the small task."""
    return best_time(large, 2) / best_time(small), peak_bytes(large) / peak_bytes(small)


def compare(
    work: str,
    ours: Callable[[Any], object],
    peers: Mapping[str, Callable[[Any], object]],
    small: Any,
    large: Any,
) -> Row:
    """Time `ours` against the fastest peer on `small`, and measure how it scales to `large`.

    The candidates take turns, because the machine's speed drifts.
    """
    rounds = [
        {name: best_time(functools.partial(call, small), 1) for name, call in {"": ours, **peers}.items()}
        for _ in range(sized(7, 1))
    ]
    best = {name: min(times[name] for times in rounds) for name in rounds[0]}
    fastest = min(peers, key=best.__getitem__)
    return Row(work, fastest, best[fastest] / best[""], *scaling(lambda: ours(small), lambda: ours(large)))
