"""CPU for each SCADA row: the worker, a plain Faust agent and bare aiokafka, on one simulated topic.

The topic holds one whole day of 100 turbines, so each daily search is paid for once, as in life.
"""

import statistics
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


def one_round(address: str, folder: Path) -> dict[str, float]:
    with Site(address, folder, kafka=f"partitions = {PARTITIONS}", worker="") as site:
        site.send(message for tick in Fleet(site, TURBINES, 43_200).ticks(TICKS) for message in tick)
        count = TURBINES * TICKS
        return {
            "plain Faust agent, doing nothing": peer_seconds(site, "faust", count // 10),
            "bare aiokafka, decoding": peer_seconds(site, "aiokafka", count),
            "gustline worker": worker_seconds(site, count),
        }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Brokers(Path(folder), 1) as brokers:
        rounds = [one_round(brokers.address, Path(folder)) for _ in range(3)]
    medians = {name: statistics.median(seconds[name] for seconds in rounds) for name in rounds[0]}
    for name, cost in medians.items():
        each = ", ".join(f"{seconds[name] * 1e6:.1f}" for seconds in rounds)
        print(
            f"{name:34}{cost * 1e6:6.1f} µs a row ({each}): {cost / next(iter(medians.values())):.3f} of Faust"
        )


if __name__ == "__main__":
    main()
