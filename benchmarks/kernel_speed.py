"""The kernel search on ten years of days, beside ruptures and rustures. Simulated.

Neither peer has the Laplace kernel, so all use the Gaussian one, and each finds its own median bandwidth.
"""

from collections.abc import Iterator

import numpy as np
import ruptures
import rustures

from benchmarks.timing import Row, best_time, scaling
from detectors.arrays import Floats
from detectors.kernel import find_changes

DAYS, PENALTY = 3650, 10.0


def signal(days: int) -> Floats:
    """A step every two years."""
    return np.random.default_rng(0).normal(size=days) + 4 * (np.arange(days) // 730 % 2)


def search(values: Floats, kernel: str = "gaussian") -> list[int]:
    return [*find_changes(values, kernel=kernel, bandwidth="median", penalty=PENALTY).changes, len(values)]


def rows() -> Iterator[Row]:
    values, longer = signal(DAYS), signal(10 * DAYS)
    peers = {
        "ruptures": lambda: ruptures.KernelCPD("rbf", min_size=2).fit_predict(values, pen=PENALTY),
        "rustures": lambda: rustures.KernelCPD("rbf", min_size=2, jump=1).fit_predict(values, pen=PENALTY),
    }
    for peer in peers.values():
        assert list(peer()) == search(values) == search(values, "laplace")
    theirs, name = min((best_time(peer, 5), name) for name, peer in peers.items())
    for kernel in ("gaussian", "laplace"):
        ours = best_time(lambda k=kernel: search(values, k), 5)
        scaled = scaling(lambda k=kernel: search(values, k), lambda k=kernel: search(longer, k))
        yield Row(f"Kernel search, {kernel.title()}, 3,650 days", name, theirs / ours, *scaled)


if __name__ == "__main__":
    print(*rows(), sep="\n")
