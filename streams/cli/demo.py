"""`gustline demo`: run the whole system on a simulated farm."""

import asyncio
import contextlib
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from streams.cli.broker import interrupt_on_signals, kafka_jars
from streams.cli.logs import start_logging
from streams.cli.terminal import note


def demo(
    once: Annotated[
        bool, typer.Option("--once", help="Exit when the simulated data ends, without waiting for Ctrl-C.")
    ] = False,
) -> None:
    """Run the whole system on a simulated farm with known faults.

    Starts a temporary Kafka broker, a worker and the live web page, and sends them simulated data. Prints each
    finding as it is published, and then a table that compares the findings with the simulated faults.
    """
    from streams.cli.compile_notice import announce_compiling
    from streams.cli.demo_farm import DemoFarm
    from streams.engine.broker.node import Node
    from streams.engine.child_processes import free_port

    start_logging()
    announce_compiling()
    interrupt_on_signals()
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gustline-demo-")))
        node = Node(kafka_jars(), free_port(), folder / "kafka")
        note(f"Starting Kafka at {node.address}")
        stack.enter_context(node.running())
        asyncio.run(DemoFarm(node.address, folder, stack).run(once))
