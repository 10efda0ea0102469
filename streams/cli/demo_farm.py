"""The part of `gustline demo` that runs once Kafka is up."""

import asyncio
import contextlib
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import get_args

from connectors.contract.channels import Source
from connectors.contract.errors import UserError
from connectors.contract.events import Event
from connectors.contract.times import SECOND, rfc3339, short_time
from connectors.farm_file.farm import Farm
from connectors.kafka.cluster import Cluster
from connectors.kafka.farm_status import FarmStatus, farm_status
from connectors.kafka.producer import feed
from connectors.kafka.reader import read_events
from connectors.simulators.demo_data import demo_data
from connectors.simulators.farm import Planted
from streams.cli.terminal import note, print_event, print_table, say
from streams.engine.child_processes import free_port, start_child, stop_child

_RIG_TURBINE, _RIG_DURATION_S = "T06", 40


class DemoFarm:
    """Runs the ordinary commands as child processes, feeds them simulated data and prints what they find.

    `address` is Kafka's, and `folder` receives the farm file and the logs. Closing `stack` stops the children.
    """

    def __init__(self, address: str, folder: Path, stack: contextlib.ExitStack) -> None:
        self._cluster, self._folder, self._stack = Cluster(address, Farm()), folder, stack
        (folder / "farm.toml").write_text('name = "demo"\n')
        self._options = "--broker", address, "--config", str(folder / "farm.toml")
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._planted: list[Planted] = []
        self._events: dict[str, Event] = {}

    def _start(self, command: str, *arguments: str) -> subprocess.Popen[bytes]:
        """Start `gustline COMMAND` as a child process that writes to its own log file."""
        line = [sys.executable, "-P", "-m", "streams.cli", command, *arguments]
        child = self._children[command] = start_child(line, self._folder / f"{command}.log")
        self._stack.callback(stop_child, child)
        return child

    def _log(self, command: str) -> str:
        return (self._folder / f"{command}.log").read_text(errors="replace").strip()

    async def run(self, once: bool) -> None:
        """Run the demo until it is cancelled or, with `once`, until the data ends. Raise if a child fails."""
        metrics, page = free_port(), free_port()
        self._start("worker", "--port", str(metrics), *self._options)
        self._start("web", "--port", str(page), *self._options)
        note(
            f"The live page is at http://127.0.0.1:{page}/ and metrics at http://127.0.0.1:{metrics}/metrics"
        )
        playing = asyncio.create_task(self._play(once))
        while not playing.done():
            for command, child in self._children.items():
                if child.poll():
                    raise UserError(f"The demo's `gustline {command}` stopped: {self._log(command)[-500:]}")
            await asyncio.wait([playing], timeout=0.2)
        playing.result()

    async def _play(self, once: bool) -> None:
        while not (await self._farm_status()).workers:
            await asyncio.sleep(0.3)
        following = asyncio.create_task(self._print_events(follow=True))
        await asyncio.gather(self._feed_recordings(), self._run_rig())
        while (await self._farm_status()).lag:
            await asyncio.sleep(0.3)
        await self._print_events(follow=False)
        self._print_comparison()
        if not once:
            note(
                f"The data has ended. Try `gustline status --broker {self._cluster.address}`; Ctrl-C stops the demo."
            )
            await following
        following.cancel()
        await asyncio.wait([following])

    async def _farm_status(self) -> FarmStatus:
        return await farm_status(self._cluster, [*get_args(Source)], note)

    async def _feed_recordings(self) -> None:
        farms = demo_data(int(time.time() * SECOND))
        while farm := await asyncio.to_thread(next, farms, None):
            self._planted += farm.planted
            await feed(self._cluster, Farm(), farm.turbines)

    async def _run_rig(self) -> None:
        """Play a simulated actuator rig on a pseudo-terminal, and read it with the serial bridge."""
        rig = self._start("simulate", "--pty", "--seconds", str(_RIG_DURATION_S))
        while not (port := re.search(r"(?m)^/dev/\S+$", self._log("simulate"))):
            await asyncio.sleep(0.1)
        onset = rfc3339(int(time.time() + _RIG_DURATION_S * 3 / 4) * SECOND)
        self._planted.append(Planted(_RIG_TURBINE, "actuator", "position", onset, 0.5, "Ω"))
        note(
            f"{_RIG_TURBINE}'s rig runs for {_RIG_DURATION_S} s on {port[0]}. `gustline bridge serial` reads it."
        )
        bridge = self._start("bridge", "serial", port[0], "--turbine", _RIG_TURBINE, *self._options)
        while rig.poll() is None:
            await asyncio.sleep(0.2)
        await asyncio.to_thread(stop_child, bridge)

    async def _print_events(self, follow: bool) -> None:
        """Print the events that have not been printed yet."""
        async for event, _ in read_events(self._cluster, note, follow=follow):
            if self._events.setdefault(event.id, event) is event:
                print_event(event)

    def _print_comparison(self) -> None:
        """Print each simulated fault beside its finding, and then any finding that matches no fault."""
        raised, rows = [event for event in self._events.values() if event.data.status == "raised"], []
        for fault in sorted(self._planted, key=lambda fault: fault.turbine):
            place = fault.turbine, fault.monitor, fault.channel
            found = next((e for e in raised if (e.subject, e.data.monitor, e.data.channel) == place), None)
            raised = [event for event in raised if event is not found]
            planted = f"{fault.channel} {fault.size:+g} {fault.unit}", short_time(fault.onset)
            rows.append((*place[:2], *planted, short_time(found.data.onset) if found else "MISSED"))
        rows += [
            (e.subject, e.data.monitor, f"NOT PLANTED: {e.data.channel}", "", short_time(e.data.onset))
            for e in raised
        ]
        say()
        print_table(("Turbine", "Monitor", "Planted", "True onset (UTC)", "Estimated onset"), rows)
