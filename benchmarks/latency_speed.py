"""Time the path from sending a simulated generator's faulty block to reading its event, against a bare relay."""

import asyncio
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.fleet_data import WORKER_SETTINGS
from benchmarks.sizes import sized
from benchmarks.timing import Row
from connectors.contract.messages import encode_block
from connectors.kafka.reader import read_topic
from connectors.simulators.generator import SensorFault, simulate_generator
from tests.harness.brokers import Brokers
from tests.harness.site import Site


async def delay(site: Site, source: str, sink: str, messages: dict[bytes, bytes]) -> float:
    """Return the median latency in seconds, sending one message at a time. Each reply must have the same key."""
    answers, delays = read_topic(site.cluster, sink, last=0, follow=True), []
    for _ in range(2):
        await anext(answers)
    async with site.cluster.producer() as producer:
        for key, value in messages.items():
            started = time.monotonic()
            await producer.send(site.cluster.topic(source), value, key)
            assert [record.key for record in await asyncio.wait_for(anext(answers), 60)] == [key]
            delays.append(time.monotonic() - started)
            await asyncio.sleep(0.05)
    await answers.aclose()
    return statistics.median(delays)


def rows() -> Iterator[Row]:
    """Yield the worker's latency with 200 turbines, and its scaling from 20."""
    block, _ = simulate_generator(0, 2.1, [SensorFault("stator_a_amps", 2, 3)])
    costs = []
    with tempfile.TemporaryDirectory() as folder, Brokers(Path(folder), 1) as brokers:
        for turbines in sized((20, 200), (1, 2)):
            with Site(brokers.address, Path(folder), worker=WORKER_SETTINGS) as site:
                healthy, faulty = (
                    {b"T%d" % n: encode_block(f"T{n}", part, 0.001) for n in range(turbines)}
                    for part in (block[:2000], block[2000:])
                )
                worker = site.start_worker().ready()
                site.send(({"key": key, "value": value} for key, value in healthy.items()), "generator")
                site.catch_up()
                ours = asyncio.run(delay(site, "generator", "events", faulty))
                costs.append((ours, psutil.Process(worker.process.pid).memory_info().rss))
        site.send([], "relayed")
        command = [
            sys.executable,
            "-m",
            "benchmarks.peers",
            "relay",
            site.address,
            site.cluster.topic("relayed"),
            site.cluster.topic("events"),
        ]
        with subprocess.Popen(command) as relay:
            try:
                theirs = asyncio.run(delay(site, "relayed", "events", faulty))
            finally:
                relay.kill()
    scaled = (large / small for small, large in zip(*costs, strict=True))
    yield Row(
        f"From a generator's faulty block to its event: {ours * 1000:.0f} ms",
        "aiokafka, only relaying",
        theirs / ours,
        *scaled,
    )


if __name__ == "__main__":
    print(*rows(), sep="\n")
