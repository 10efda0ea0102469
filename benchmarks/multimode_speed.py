"""Time multi-PELT on simulated data against the PELT of ruptures and rustures, which find only changes in mean."""

from collections.abc import Iterator

import numpy as np
import ruptures
import rustures

from benchmarks.sizes import sized
from benchmarks.timing import Row, compare
from connectors.simulators.farm import simulate_turbine
from connectors.simulators.turbine import DESIGN, Retune
from detectors.arrays import Floats
from detectors.multimode import Mode, Penalties, Process, solve, torque_control
from detectors.multimode.multi_pelt import multi_pelt
from detectors.multimode.process import costs_of

POINTS = sized(150_000, 3000)
PENALTIES = Penalties(1e-4, 0.1)  # These are the paper's, for its real turbine.
PROCESS = torque_control(minimum_speed=(0.5, 0.7), mppt_gain=(0.4, 0.65))


def turbine(points: int) -> tuple[Floats, int]:
    """Return scaled speed and torque, and the number of mode changes.

    There are three parameter changes in every `POINTS` points.
    """
    moments = np.arange(POINTS // 4, points, POINTS // 3)
    retunes = [Retune(8 * at, "mppt_gain", 1.06 ** (-1) ** number) for number, at in enumerate(moments)]
    block, states = simulate_turbine(np.random.default_rng(0), points, 8, retunes)
    data = block.only(("generator_speed_rpm", "generator_torque_nm")).values / [DESIGN["rated_speed"], 11_370]
    return data, int(np.count_nonzero(np.diff(states)))


def mean_changes(points: int, changes: int) -> Floats:
    """Return a noisy piecewise constant signal with the given number of changes."""
    rng = np.random.default_rng(0)
    levels = np.cumsum(rng.choice([-0.05, 0.05], changes + 1))
    means = levels[np.searchsorted(np.sort(rng.choice(points, changes, replace=False)), np.arange(points))]
    return means + rng.normal(0, 0.003, points)


def search(signal: Floats) -> list[int]:
    """Run multi-PELT with one mode whose parameter is the mean, which is the problem that the peers solve."""
    costs = costs_of(
        signal[:, None], Process([Mode("mean", lambda rows: rows[:, 0], lambda rows: 1.0, -1e3, 1e3)], [[1]])
    )
    starts, _, _ = multi_pelt(costs.sums, costs.ranges, costs.transitions, costs.after_gap, PENALTIES.change)
    return [*starts[1:].tolist(), len(signal)]


def rows() -> Iterator[Row]:
    """Check that the peers find the same changes, and yield the timings for one mode and for five."""
    data, changes = turbine(POINTS)
    signal = mean_changes(POINTS, changes)
    peers = {
        "ruptures": lambda _: ruptures.KernelCPD("linear", min_size=1).fit_predict(
            signal, pen=PENALTIES.change
        ),
        "rustures": lambda _: rustures.Pelt(model="l2", min_size=1, jump=1).fit_predict(
            signal, pen=PENALTIES.change
        ),
    }
    for peer in peers.values():
        assert list(peer(signal)) == search(signal)
    longer = mean_changes(10 * POINTS, 10 * changes)
    yield compare(f"Multi-PELT with one mode on {POINTS:,} points", search, peers, signal, longer)
    work = "The whole solver with five modes, while the peer has that one-mode task"
    yield compare(work, lambda rows: solve(rows, PROCESS, PENALTIES), peers, data, turbine(10 * POINTS)[0])


if __name__ == "__main__":
    print(*rows(), sep="\n")
