"""Wall time and memory of whole commands."""

import os
import subprocess
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost_of(*command: str | Path, rounds: int = 1) -> Cost:
    """The best of some rounds. Memory is that of the largest process."""
    costs = []
    for _ in range(rounds):
        start = time.monotonic()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = status
        assert status == 0, command
        costs.append(Cost(time.monotonic() - start, usage.ru_maxrss / 1024))
    return min(costs)
