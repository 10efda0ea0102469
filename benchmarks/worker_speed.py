"""CPU for each message on each topic: the worker with all monitors, bare aiokafka and plain Faust. Simulated.

The SCADA topic holds one whole day of full-grown turbines, so each daily search is paid for once, as in life.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.fleet_data import PARTITIONS, STEP_S, Fleet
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
    """Each turbine sends `blocks`, which span `seconds`."""

    source: Source
    words: str
    turbines: int
    seconds: int
    blocks: list[tuple[Block, float]]


def loads() -> Iterator[Load]:
    def cut(block: Block, size: int, step_s: float) -> list[tuple[Block, float]]:
        return [(block[first : first + size], step_s) for first in range(0, len(block), size)]

    yield Load("scada", "SCADA rows of 20 channels at 8 s", 100, 86_400, [])
    (hour,) = Structure(0, 1).hours()
    hour.values.round(2, out=hour.values)
    hour = hour.only(by_source(hour.channels)["structure"])
    yield Load("structure", "25 Hz loads in blocks of 5 s", 30, 3600, [*even_blocks(hour)])
    generator, _ = simulate_generator(0, 30, [SensorFault("stator_a_amps", 10, 11)])
    yield Load("generator", "1 kHz generators in blocks of 1 s", 100, 30, cut(generator, 1000, 0.001))
    yield Load("rig", "rigs in blocks of 0.25 s", 100, 90, cut(simulate_rig(0, np.zeros(18_000)), 50, 0.005))


def fill(site: Site, load: Load, turbines: int) -> int:
    if load.source == "scada":
        ticks = Fleet(site, turbines, 43_200).ticks(load.seconds // STEP_S)
        return len(site.send(message for tick in ticks for message in tick))
    templates, names = [encode_block("@", *cut) for cut in load.blocks], [b"T%d" % n for n in range(turbines)]
    messages = ({"key": name, "value": text.replace(b"@", name)} for text in templates for name in names)
    return len(site.send(messages, load.source))


def peer_cost(site: Site, peer: str, source: Source, count: int) -> float:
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
    """CPU seconds a message, and memory. It must take every message that the peers took, and refuse none."""
    worker = site.start_worker().ready()
    process = psutil.Process(worker.process.pid)
    done, before = worker.metric("gustline_messages_total"), sum(process.cpu_times()[:2])
    site.catch_up()
    cost = (sum(process.cpu_times()[:2]) - before) / (count - done), process.memory_info().rss
    assert (worker.metric("gustline_messages_total"), worker.metric("gustline_dead_letters_total")) == (
        count,
        0,
    )
    assert not worker.metric("gustline_monitor_activity", activity="set-aside")
    return cost


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, Brokers(Path(folder), 1) as brokers:
        settings = {"kafka": f"partitions = {PARTITIONS}", "worker": ""}
        for load in loads():
            with Site(brokers.address, Path(folder), **settings) as site:
                small = worker_cost(site, fill(site, load, load.turbines // 10))
            with Site(brokers.address, Path(folder), **settings) as site:
                count = fill(site, load, load.turbines)
                bare = peer_cost(site, "aiokafka", load.source, count)
                faust = peer_cost(site, "faust", load.source, min(count, 100_000))
                ours, memory = worker_cost(site, count)
            carried = float(f"{load.turbines * load.seconds / (ours * count):.2g}")
            work = f"The worker on {load.words}" + (f": {carried:,.0f} to a core" if load.blocks else "")
            yield Row(work, "aiokafka, only decoding", bare / ours, 10 * ours / small[0], memory / small[1])
            yield Row("The same", "Faust, doing nothing", faust / ours)


if __name__ == "__main__":
    for row in rows():
        print(row, flush=True)
