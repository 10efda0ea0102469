"""Measure the wall time and peak memory of a command."""

import os
import subprocess
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    """A command's wall time and peak resident memory."""

    seconds: float
    megabytes: float


def cost_of(*command: str | Path, rounds: int = 1) -> Cost:
    """Return the cost of the fastest of `rounds` runs. The memory is that of the largest single process."""
    costs = []
    for _ in range(rounds):
        start = time.monotonic()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = status
        assert status == 0, command
        costs.append(Cost(time.monotonic() - start, usage.ru_maxrss / 1024))
    return min(costs)
