"""How many rigs one worker keeps up with, in the bridge's blocks of a quarter of a second."""

import numpy as np

from benchmarks.throughput import samples_a_second
from connectors.simulators.rig import RATE_HZ, simulate_rig


def main() -> None:
    rig = simulate_rig(0, np.zeros(90 * RATE_HZ))
    blocks = [(rig[start : start + 50], 1 / RATE_HZ) for start in range(0, len(rig), 50)]
    print(f"One worker keeps up with {samples_a_second('rig', blocks, 500) / RATE_HZ:.0f} rigs")


if __name__ == "__main__":
    main()
