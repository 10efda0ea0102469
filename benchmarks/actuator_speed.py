"""The best single split of a rig's relative error, beside ruptures and rustures. Simulated."""

from collections.abc import Iterator

import numpy as np
import ruptures
import rustures

from benchmarks.timing import Row, beside
from connectors.simulators.rig import simulate_rig
from detectors.arrays import Floats
from detectors.load import best_split, relative_error


def errors(count: int) -> Floats:
    return relative_error(*simulate_rig(0, np.repeat([0, 0.5], count // 2)).values[:, :2].T)


def rows() -> Iterator[Row]:
    small = errors(2000)
    peers = {
        library.__name__: lambda series, library=library: library.Binseg(
            model="l2", min_size=2, jump=1
        ).fit_predict(series, n_bkps=1)
        for library in (ruptures, rustures)
    }
    assert {peer(small)[0] for peer in peers.values()} == {best_split(small).index}
    yield beside("The best split of 10 s of a rig", best_split, peers, small, errors(20_000))


if __name__ == "__main__":
    print(*rows(), sep="\n")
