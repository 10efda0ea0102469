"""Measure CPU time per simulated message on each topic, for the full worker, bare aiokafka and plain Faust.

The SCADA topic holds one whole day for turbines with a full history, so each daily change-point search is counted
once, as in production.
"""

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.fleet_data import PARTITIONS, STEP_S, WORKER_SETTINGS, Fleet
from benchmarks.sizes import sized
from benchmarks.timing import Row
from connectors.contract.channels import Source, by_source
from connectors.contract.even_blocks import even_blocks
from connectors.contract.messages import encode_block
from connectors.contract.samples import Block
from connectors.simulators.generator import SensorFault, simulate_generator
from connectors.simulators.rig import simulate_rig
from connectors.simulators.structure import Structure
from tests.harness.brokers import Brokers
from tests.harness.site import Site


class Load(NamedTuple):
    """The traffic on one topic. Each turbine sends `blocks`, as (block, step in seconds), which span `seconds`."""

    source: Source
    description: str
    turbines: int
    seconds: int
    blocks: list[tuple[Block, float]]


def loads() -> Iterator[Load]:
    """Yield the load for each of the four input topics."""

    def cut(block: Block, size: int, step_s: float) -> list[tuple[Block, float]]:
        return [(block[first : first + size], step_s) for first in range(0, len(block), size)]

    yield Load("scada", "SCADA rows of 20 channels at 8 s", sized(100, 10), sized(86_400, 800), [])
    (hour,) = Structure(0, 1).hours()
    hour.values.round(2, out=hour.values)
    seconds = sized(3600, 120)
    moments = hour.only(by_source(hour.channels)["structure"])[: 25 * seconds]
    yield Load("structure", "25 Hz loads in blocks of 5 s", sized(30, 10), seconds, [*even_blocks(moments)])
    generator, _ = simulate_generator(0, 30, [SensorFault("stator_a_amps", 10, 11)])
    yield Load(
        "generator", "1 kHz generators in blocks of 1 s", sized(100, 10), 30, cut(generator, 1000, 0.001)
    )
    yield Load(
        "rig",
        "rigs in blocks of 0.25 s",
        sized(100, 10),
        90,
        cut(simulate_rig(0, np.zeros(18_000)), 50, 0.005),
    )


def fill(site: Site, load: Load, turbines: int) -> int:
    """Send the load for this many turbines, and return the number of messages."""
    if load.source == "scada":
        ticks = Fleet(site, turbines, 43_200).ticks(load.seconds // STEP_S)
        return len(site.send(message for tick in ticks for message in tick))
    templates, names = [encode_block("@", *cut) for cut in load.blocks], [b"T%d" % n for n in range(turbines)]
    messages = ({"key": name, "value": text.replace(b"@", name)} for text in templates for name in names)
    return len(site.send(messages, load.source))


def peer_cost(site: Site, peer: str, source: Source, count: int) -> float:
    """Return a peer's CPU seconds per message."""
    command = [
        sys.executable,
        "-m",
        "benchmarks.peers",
        peer,
        site.address,
        site.cluster.topic(source),
        str(count),
    ]
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def worker_cost(site: Site, count: int) -> tuple[float, float]:
    """Return the worker's CPU seconds per message and its resident memory in bytes.

    The worker must process every message, with no dead letters and no monitor set aside.
    """
    worker = site.start_worker().ready()
    process = psutil.Process(worker.process.pid)
    done, before = worker.metric("gustline_messages_total"), sum(process.cpu_times()[:2])
    site.catch_up()
    cpu_s, memory = sum(process.cpu_times()[:2]) - before, process.memory_info().rss
    assert worker.metric("gustline_messages_total") == count
    assert not worker.metric("gustline_dead_letters_total")
    assert not worker.metric("gustline_monitor_activity", activity="set-aside")
    # A tiny load can be drained before the measurement starts.
    return (cpu_s / (count - done) if cpu_s and count > done else math.nan), memory


def rows() -> Iterator[Row]:
    """Yield two rows for each topic, one for each peer."""
    with tempfile.TemporaryDirectory() as folder, Brokers(Path(folder), 1) as brokers:
        settings = {"kafka": f"partitions = {PARTITIONS}", "worker": WORKER_SETTINGS}
        for load in loads():
            with Site(brokers.address, Path(folder), **settings) as site:
                small = worker_cost(site, fill(site, load, load.turbines // 10))
            with Site(brokers.address, Path(folder), **settings) as site:
                count = fill(site, load, load.turbines)
                bare = peer_cost(site, "aiokafka", load.source, count)
                faust = peer_cost(site, "faust", load.source, min(count, 100_000))
                ours, memory = worker_cost(site, count)
            turbines_per_core = float(f"{load.turbines * load.seconds / (ours * count):.2g}")
            work = f"The worker on {load.description}" + (
                f": {turbines_per_core:,.0f} to a core" if load.blocks else ""
            )
            yield Row(work, "aiokafka, only decoding", bare / ours, 10 * ours / small[0], memory / small[1])
            yield Row("The same", "Faust, doing nothing", faust / ours)


if __name__ == "__main__":
    for row in rows():
        print(row, flush=True)
