"""Runs the real command with injected faults, which a test orders through a file: `saboteur ORDERS worker ...`."""

import asyncio
import os
import signal
import sys
import threading
import time
from pathlib import Path

from faust.transport.consumer import Consumer

from streams.cli import main
from streams.engine import checkpoint
from streams.engine.checkpoint import Checkpoint
from streams.engine.turbine_partition import TurbinePartition
from streams.monitors.condition.monitor import ConditionMonitor

STEPS = [
    "snapshot",
    "confirm_output",
    "write_cold_states",
    "half_of_hot_states",
    "write_hot_states",
    "commit",
    "sweep",
]
"""The points in a checkpoint at which a worker can be killed: after each step, and halfway through the hot states."""


RAISES, HANGS = 0.0625, 0.1875
"""Fractional parts of a reading that make the faulty monitor raise or hang. The quality monitor lets them pass."""


def sabotage(orders):
    """Patch the worker to inject the faults that are named in the file `orders`.

    "kill:STEP", "freeze:STEP" and "slow-seek" may be written while the worker runs. The others are read once, at
    its start.
    """

    def ordered(order):
        return order in orders.read_text().split()

    def after(step):
        original = getattr(Checkpoint, step)

        async def faulty(self):
            halved = step == "write_hot_states" and ordered("kill:half_of_hot_states")
            if halved:
                for snapshot in self._snapshots.values():
                    del snapshot.hot_states[::2]
            await original(self)
            if halved or ordered(f"kill:{step}"):
                os.kill(os.getpid(), signal.SIGKILL)
            if ordered(f"freeze:{step}"):
                orders.write_text("")
                os.kill(os.getpid(), signal.SIGSTOP)

        setattr(Checkpoint, step, faulty)

    for step in STEPS:
        if hasattr(Checkpoint, step):
            after(step)

    if ordered("commit-first"):
        confirm_output, commit = Checkpoint.confirm_output, Checkpoint.commit
        Checkpoint.confirm_output, Checkpoint.commit = commit, confirm_output

    perform_seek = Consumer.perform_seek

    async def slow_seek(self):
        if ordered("slow-seek"):
            await asyncio.sleep(1.5)
        await perform_seek(self)

    Consumer.perform_seek = slow_seek

    if ordered("bad-monitor"):
        take = ConditionMonitor.take

        def faulty_take(self, block):
            outputs = take(self, block)
            if (block.values % 1 == RAISES).any():
                raise ZeroDivisionError("planted")
            while (block.values % 1 == HANGS).any():
                time.sleep(0.01)
            return outputs

        ConditionMonitor.take = faulty_take

    if ordered("never-idle"):
        checkpoint._IDLE_S = checkpoint._MAX_IDLE_S = 3600
    if ordered("no-commit"):
        Checkpoint.commit = lambda self: asyncio.Event().wait()
    if ordered("hang"):
        TurbinePartition.snapshot = lambda self: threading.Event().wait()
    if ordered("engine-error"):
        TurbinePartition.process = lambda self, count: 1 / 0


if __name__ == "__main__":
    sabotage(Path(sys.argv.pop(1)))
    main()
