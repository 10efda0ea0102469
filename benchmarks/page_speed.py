"""Time the live page of a large fleet with a year of daily summaries, and measure its server's memory.

The fleet is one group, made of copies of eight simulated turbines. Each has 24 temperatures, and one in eight has an
open finding.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import psutil
from msgspec.structs import replace

from benchmarks.fleet import timed_get
from benchmarks.sizes import sized
from connectors.contract.daily import DAILY, decode_summary
from connectors.contract.events import encode
from connectors.farm_file.farm import Farm
from streams.monitors.registry import Monitors
from streams.pipeline.replay import Replay, replay
from tests.harness.brokers import Brokers
from tests.harness.data import changed, neighbours
from tests.harness.processes import wait_for
from tests.harness.site import Site

_ORIGINALS, _TEMPERATURES, _ROUNDS = 8, 24, 10
_CHANNEL = "gear_oil_temp_c"
_PARTS = "gear_bearing", "generator_bearing", "generator_phase", "transformer", "main_bearing", "converter"


def _originals(days: int) -> Replay:
    farm = neighbours(_ORIGINALS, days + 1)
    farm["N00"] = changed(farm["N00"], _CHANNEL, lambda oil: oil + 6, days - 30)
    return replay(Monitors(Farm()), farm)


def _messages(original: str, turbines: int, message: msgspec.Struct) -> Iterator[dict[str, Any]]:
    """Yield a copy of a message for each copy of its turbine."""
    encoded = encode(message)
    for number in range(int(original[1:]), turbines, _ORIGINALS):
        name = b"T%04d" % number
        yield {"key": name, "value": encoded.replace(original.encode(), name)}


def publish(site: Site, result: Replay, turbines: int) -> str:
    """Publish what workers would for the whole fleet, and return the ID of an open finding."""
    events, statuses, finding = [], [], ""
    for event in result.events():
        for copy in _messages(event.data.turbine, turbines, event):
            finding = f"{event.data.finding}-{copy['key'].decode()}"
            events.append(
                copy | {"value": copy["value"].replace(event.data.finding.encode(), finding.encode())}
            )
    for status in result.statuses:
        for copy in _messages(status.turbine, turbines, status):
            statuses.append(copy | {"key": copy["key"] + status.monitor.encode()})
    site.send(events, "events")
    site.send(statuses, "status")
    daily: list[dict[str, Any]] = []
    for _, turbine, message in result.summaries:
        summary = decode_summary(message)
        names = (f"{_PARTS[number % len(_PARTS)]}_{number}_temp_c" for number in range(1, _TEMPERATURES))
        signals = summary.signals | dict.fromkeys(names, summary.signals[_CHANNEL])
        daily += _messages(turbine, turbines, replace(summary, signals=signals))
        if len(daily) > 50_000:
            site.send(daily, DAILY)
            daily = []
    site.send(daily, DAILY)
    return finding


def main(turbines: int, days: int) -> None:
    """Print how long the server takes to start, each page's median and longest time, and the memory."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Brokers(Path(folder), 1) as brokers,
        Site(brokers.address, Path(folder)) as site,
    ):
        finding = publish(site, _originals(days), turbines)
        web, started = site.start("web", "--port", 0), time.monotonic()
        wait_for(lambda: "T0000" in web.get("/")[1], "the fleet", 600)
        print(
            f"{turbines:,} turbines with {days} days: listed after {time.monotonic() - started:.0f} s",
            end=", ",
        )
        wait_for(lambda: "still being read" not in web.get("/")[1], "the summaries", 1200, pause_s=2)
        print(f"and with all trends after {time.monotonic() - started:.0f} s")
        pages = {
            "The fleet": "/",
            "A turbine": "/turbine?name=T0000",
            "A temperature's trend": f"/trend?turbine=T0000&channel={_CHANNEL}",
            "The trend of power": "/trend?turbine=T0000&channel=power_kw",
            "The trend of direction": "/trend?turbine=T0000&channel=nacelle_direction_deg",
            "An open finding": f"/finding?id={finding}",
        }
        for name, path in pages.items():
            seconds = sorted(timed_get(web, path) for _ in range(_ROUNDS))
            print(f"{name}: {seconds[_ROUNDS // 2]:.2f} s, and {seconds[-1]:.2f} s at most")
        print(f"The server's memory: {psutil.Process(web.process.pid).memory_info().rss / 1e6:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, default=sized(2000, 16))
    parser.add_argument("--days", type=int, default=sized(365, 90))
    main(**vars(parser.parse_args()))
