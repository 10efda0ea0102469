"""The multimode solver, all iterations, beside ruptures' C PELT on as many plain mean changes. Simulated."""

import time
from collections.abc import Callable

import numpy as np
import ruptures

from connectors.simulators.farm import simulate_turbine
from connectors.simulators.turbine import DESIGN, Retune
from detectors.arrays import Floats
from detectors.multimode import Penalties, solve, torque_control

POINTS = 150_000
PENALTIES = Penalties(1e-4, 0.1)  # the paper's, for its real turbine
PROCESS = torque_control(minimum_speed=(0.5, 0.7), mppt_gain=(0.4, 0.65))


def best_of_three(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def turbine(points: int) -> tuple[Floats, int]:
    """Scaled speed and torque with three parameter changes in each 150,000 points, and the number of changes."""
    moments = np.arange(POINTS // 4, points, POINTS // 3)
    retunes = [Retune(8 * at, "mppt_gain", 1.06 ** (-1) ** number) for number, at in enumerate(moments)]
    block, states = simulate_turbine(np.random.default_rng(0), points, 8, retunes)
    data = block.only(("generator_speed_rpm", "generator_torque_nm")).values / [DESIGN["rated_speed"], 11_370]
    return data, int(np.count_nonzero(np.diff(states)))


def main() -> None:
    rng = np.random.default_rng(0)
    data, changes = turbine(POINTS)
    levels = np.cumsum(rng.choice([-0.05, 0.05], changes + 1))
    means = levels[np.searchsorted(np.sort(rng.choice(POINTS, changes, replace=False)), np.arange(POINTS))]
    signal = means + rng.normal(0, 0.003, POINTS)
    peer = best_of_three(
        lambda: ruptures.KernelCPD("linear", min_size=1).fit(signal).predict(pen=PENALTIES.change)
    )
    print(f"ruptures, {POINTS} points with {changes} changes: {peer:.3f} s")
    speed = rng.uniform(0.7, 0.9, 10 * POINTS)
    one_mode = np.c_[speed, 0.5 * speed**2 + rng.normal(0, 0.003, len(speed))]
    for name, small, large in (
        ("turbine", data, turbine(10 * POINTS)[0]),
        ("one mode", one_mode[:POINTS], one_mode),
    ):
        short, long = (best_of_three(lambda d=d: solve(d, PROCESS, PENALTIES)) for d in (small, large))
        rounds = [len(solve(d, PROCESS, PENALTIES).objectives) for d in (small, large)]
        print(f"{name}: {short:.3f} s, {short / peer:.2f} of ruptures; ten times the points take", end=" ")
        print(f"{long / short:.1f} times as long ({rounds[0]} and {rounds[1]} iterations)")


if __name__ == "__main__":
    main()
