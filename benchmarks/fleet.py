"""Load-test one worker with a simulated fleet in real time, across midnight, then kill it and time the recovery.

The run is reported in periods. The first shows the start, and ends at midnight. The second has the daily searches,
whose backlog may reach into the third, and the later ones show the steady state.
"""

import argparse
import bisect
import contextlib
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.fleet_data import PARTITIONS, STEP_S, WORKER_SETTINGS, Fleet
from benchmarks.sizes import sized
from tests.harness.brokers import Brokers
from tests.harness.processes import wait_for
from tests.harness.site import Service, Site, WorkerProcess

_CHECKPOINT_METRICS = "duration_seconds_count", "duration_seconds_sum", "bytes_total"
_SENDS_A_STEP = 8
_SCRAPE_S = sized(15, 1)


class Load(threading.Thread):
    """A thread that sends the fleet's rows in real time, spread evenly over each sampling interval.

    `sent` has the running total of messages and the time of sending, for each batch.
    """

    def __init__(self, site: Site, fleet: Fleet) -> None:
        super().__init__(daemon=True)
        self._site, self._fleet = site, fleet
        self.sent: list[tuple[int, float]] = []
        self.stopping = threading.Event()

    def run(self) -> None:
        """Send until `stopping` is set."""
        due, total = time.monotonic(), 0
        for tick in self._fleet.ticks(10_000):
            for part in range(_SENDS_A_STEP):
                if self.stopping.wait(max(due - time.monotonic(), 0)):
                    return
                total, due = total + len(tick[part::_SENDS_A_STEP]), due + STEP_S / _SENDS_A_STEP
                self.sent.append((total, time.monotonic()))
                self._site.send(tick[part::_SENDS_A_STEP])


def timed_get(service: Service, path: str) -> float:
    """Return the seconds that an HTTP request takes."""
    started = time.monotonic()
    assert service.get(path)[0] == 200
    return time.monotonic() - started


def scrape(worker: WorkerProcess, load: Load, seconds: list[float]) -> None:
    """Scrape the metrics as Prometheus would until the worker is killed, appending each duration to `seconds`."""
    with contextlib.suppress(OSError):
        while not load.stopping.wait(_SCRAPE_S):
            seconds.append(timed_get(worker, "/metrics"))


def watch(worker: WorkerProcess, load: Load, seconds: float) -> tuple[float, float]:
    """Observe the worker, and return an upper bound on a row's wait in seconds and the peak memory in MB."""
    process, end = psutil.Process(worker.process.pid), time.monotonic() + seconds
    longest = memory = 0.0
    handled = worker.metric("gustline_messages_total")
    while time.monotonic() < end:
        oldest = bisect.bisect_right(load.sent, (handled, float("inf")))
        handled = worker.metric("gustline_messages_total")
        if oldest < len(load.sent):
            longest = max(longest, time.monotonic() - load.sent[oldest][1])
        memory = max(memory, process.memory_info().rss / 1e6)
        time.sleep(0.5)
    return longest, memory


def report_periods(worker: WorkerProcess, load: Load, periods: int, seconds: float) -> None:
    """Print the longest wait, the memory and the checkpoints of each period."""
    before = np.zeros(len(_CHECKPOINT_METRICS))
    for period in range(1, periods + 1):
        longest, memory = watch(worker, load, seconds)
        totals = np.array([worker.metric(f"gustline_checkpoint_{name}") for name in _CHECKPOINT_METRICS])
        (count, duration_s, size), before = totals - before, totals
        means = f", of {duration_s / count:.1f} s and {size / count / 1e6:.0f} MB on average" if count else ""
        print(
            f"Period {period}: a row waited {longest:4.1f} s at most; {memory:5.0f} MB; {count:.0f} checkpoints{means}",
            flush=True,
        )


def main() -> None:
    """Run the load test against a temporary local broker."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, default=sized(10_000, 16))
    parser.add_argument("--seconds", type=int, default=sized(75, 3), help="the length of a period")
    parser.add_argument("--periods", type=int, default=4)
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Brokers(Path(folder), 1) as brokers,
        Site(
            brokers.address, Path(folder), kafka=f"partitions = {PARTITIONS}", worker=WORKER_SETTINGS
        ) as site,
    ):
        fleet = Fleet(site, arguments.turbines, before_midnight_s=arguments.seconds)
        print(
            f"A turbine's checkpoint: hot state {fleet.hot_state_bytes} bytes, "
            f"cold state {fleet.cold_state_bytes} bytes"
        )
        worker, load = site.start_worker().ready(), Load(site, fleet)
        load.start()
        scrapes: list[float] = []
        threading.Thread(target=scrape, args=(worker, load, scrapes), daemon=True).start()
        report_periods(worker, load, arguments.periods, arguments.seconds)
        print(f"A whole scrape took {max(scrapes):.1f} s at most")
        worker.kill()
        killed, successor = time.monotonic(), site.start_worker().ready()
        wait_for(
            lambda: (
                successor.metric("gustline_messages_total") and not successor.metric("gustline_lag_messages")
            ),
            "the new worker to catch up",
        )
        turbines = successor.metric("gustline_turbines")
        print(
            f"From the kill to a new worker with {turbines:.0f} turbines and no lag: {time.monotonic() - killed:.1f} s"
        )
        load.stopping.set()
        load.join()
        web, started = site.start("web", "--port", 0), time.monotonic()
        wait_for(lambda: fleet.names[0] in web.get("/")[1], "the page", 600)
        print(f"The page was ready after {time.monotonic() - started:.0f} s", end=", ")
        print(f"and then took {max(timed_get(web, '/') for _ in range(10)):.2f} s at most")


if __name__ == "__main__":
    main()
