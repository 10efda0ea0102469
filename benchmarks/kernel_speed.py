"""Time kernel change-point detection on ten simulated years of daily values against ruptures and rustures.

Neither peer has the Laplace kernel, so all use the Gaussian one, and each finds its own median bandwidth.
"""

from collections.abc import Iterator

import numpy as np
import ruptures
import rustures

from benchmarks.sizes import sized
from benchmarks.timing import Row, compare
from detectors.arrays import Floats
from detectors.kernel import find_changes

DAYS, PENALTY = sized(3650, 1000), 10.0


def signal(days: int) -> Floats:
    """Return unit noise with a step of four standard deviations every two years."""
    return np.random.default_rng(0).normal(size=days) + 4 * (np.arange(days) // 730 % 2)


def search(values: Floats, kernel: str = "gaussian") -> list[int]:
    """Return the change points in the peers' format, which ends with the length of the series."""
    return [*find_changes(values, kernel=kernel, bandwidth="median", penalty=PENALTY).changes, len(values)]


def rows() -> Iterator[Row]:
    """Check that the peers find the same changes, and yield the timing."""
    values = signal(DAYS)
    peers = {
        "ruptures": lambda days: ruptures.KernelCPD("rbf", min_size=2).fit_predict(days, pen=PENALTY),
        "rustures": lambda days: rustures.KernelCPD("rbf", min_size=2, jump=1).fit_predict(days, pen=PENALTY),
    }
    for peer in peers.values():
        assert list(peer(values)) == search(values) == search(values, "laplace")
    yield compare(
        f"Kernel search on {DAYS:,} days, bandwidth included", search, peers, values, signal(10 * DAYS)
    )


if __name__ == "__main__":
    print(*rows(), sep="\n")
