import asyncio
import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from connectors.channels import Source
from connectors.errors import UserError
from streams.cli.broker import interrupt_on_signals, kafka_jars
from streams.cli.logs import start_logging
from streams.cli.terminal import note, print_event, short_time

if TYPE_CHECKING:
    from connectors.kafka.cluster import Cluster


def demo(once: Annotated[bool, typer.Option("--once", help="Exit when the data ends.")] = False) -> None:
    """Run Kafka, a worker and a simulated farm with planted faults, and print what is found."""
    from connectors.farm import Farm
    from connectors.kafka.cluster import Cluster
    from streams.cli.compiling import announce_compiling
    from streams.engine.broker.node import Node
    from streams.engine.children import free_port, start_child, stop_child

    start_logging()
    announce_compiling()
    interrupt_on_signals()
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gustline-demo-")))
        node = Node(kafka_jars(), free_port(), folder / "kafka")
        note(f"Starting Kafka at {node.address}")
        stack.enter_context(node.running())
        port, config, log = free_port(), folder / "farm.toml", folder / "worker.log"
        note(f"Starting a worker, with metrics at http://127.0.0.1:{port}/metrics")
        config.write_text('name = "demo"\n')
        options = ["--broker", node.address, "--port", str(port), "--config", str(config)]
        worker = start_child([sys.executable, "-P", "-m", "streams.cli", "worker", *options], log)
        stack.callback(stop_child, worker)
        asyncio.run(_watch(Cluster(node.address, Farm()), worker, log, once))


async def _watch(cluster: "Cluster", worker: subprocess.Popen[bytes], log: Path, once: bool) -> None:
    playing = asyncio.create_task(_play(cluster, once))
    while not playing.done():
        if worker.poll() is not None:
            raise UserError(f"The demo's worker stopped: {log.read_text(errors='replace').strip()[-500:]}")
        await asyncio.wait([playing], timeout=0.2)
    playing.result()


async def _play(cluster: "Cluster", once: bool) -> None:
    from connectors.farm import Farm
    from connectors.kafka.feeding import feed
    from connectors.kafka.reading import read_events
    from connectors.kafka.survey import survey
    from connectors.simulators.showcase import showcase

    sources = [*get_args(Source)]
    printed: set[str] = set()

    async def show(follow: bool) -> None:
        async for event, _ in read_events(cluster, note, follow=follow):
            if event.id not in printed:
                printed.add(event.id)
                print_event(event)

    while not (await survey(cluster, sources, note)).workers:
        await asyncio.sleep(0.3)
    following, acts = asyncio.create_task(show(follow=True)), showcase()
    while farm := await asyncio.to_thread(next, acts, None):
        for fault in farm.planted:
            size = f"{fault.size:+g} {fault.unit}"
            note(f"Planted in {fault.turbine}: {fault.channel} {size} from {short_time(fault.onset)}")
        await feed(cluster, Farm(), farm.turbines)
    while (await survey(cluster, sources, note)).lag:
        await asyncio.sleep(0.3)
    await show(follow=False)
    if not once:
        note(f"The data has ended. Try `gustline status --broker {cluster.address}`; Ctrl-C stops the demo.")
        await following
    following.cancel()
    await asyncio.wait([following])
