"""Time the best single split of a simulated rig's relative error against ruptures and rustures."""

from collections.abc import Iterator

import numpy as np
import ruptures
import rustures

from benchmarks.timing import Row, compare
from connectors.simulators.rig import simulate_rig
from detectors.arrays import Floats
from detectors.load import best_split, relative_error


def errors(count: int) -> Floats:
    """Return the relative error of a rig whose load changes halfway through `count` samples."""
    return relative_error(*simulate_rig(0, np.repeat([0, 0.5], count // 2)).values[:, :2].T)


def rows() -> Iterator[Row]:
    """Check that the peers find the same split, and yield the timing."""
    small = errors(2000)
    peers = {
        library.__name__: lambda series, library=library: library.Binseg(
            model="l2", min_size=2, jump=1
        ).fit_predict(series, n_bkps=1)
        for library in (ruptures, rustures)
    }
    assert {peer(small)[0] for peer in peers.values()} == {best_split(small).index}
    yield compare("The best split of 10 s of a rig", best_split, peers, small, errors(20_000))


if __name__ == "__main__":
    print(*rows(), sep="\n")
