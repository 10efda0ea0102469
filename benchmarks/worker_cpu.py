"""CPU for each SCADA row: the worker, a plain Faust agent and bare aiokafka, on one simulated topic.

The topic holds one whole day of 100 turbines, so each daily search is paid for once, as in life.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from benchmarks.fleet_data import PARTITIONS, STEP_S, Fleet
from tests.harness.brokers import Brokers
from tests.harness.site import Site

TURBINES = 100
TICKS = 86_400 // STEP_S


def peer_seconds(site: Site, peer: str, count: int) -> float:
    command = [
        sys.executable,
        "-m",
        "benchmarks.peers",
        peer,
        site.address,
        site.cluster.topic("scada"),
        str(count),
    ]
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def worker_seconds(site: Site, count: int) -> float:
    worker = site.start_worker().ready()
    process = psutil.Process(worker.process.pid)
    done, before = worker.metric("gustline_messages_total"), sum(process.cpu_times()[:2])
    site.catch_up()
    return (sum(process.cpu_times()[:2]) - before) / (count - done)


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Brokers(Path(folder), 1) as brokers,
        Site(brokers.address, Path(folder), kafka=f"partitions = {PARTITIONS}", worker="") as site,
    ):
        site.send(message for tick in Fleet(site, TURBINES, 43_200).ticks(TICKS) for message in tick)
        count = TURBINES * TICKS
        seconds = {
            "plain Faust agent, doing nothing": peer_seconds(site, "faust", count // 10),
            "bare aiokafka, decoding": peer_seconds(site, "aiokafka", count),
            "gustline worker": worker_seconds(site, count),
        }
    for name, cost in seconds.items():
        print(f"{name:34}{cost * 1e6:7.1f} µs a row {cost / next(iter(seconds.values())):7.3f} of Faust")


if __name__ == "__main__":
    main()
