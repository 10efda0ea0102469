"""`gustline events`: follow the events topic."""

import asyncio
import contextlib
import sys
from typing import Annotated

import typer

from streams.cli.broker import interrupt_on_signals
from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, Json
from streams.cli.terminal import note, print_event


def events(
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
    as_json: Json = False,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Print the events that are already on the topic first.")
    ] = False,
) -> None:
    """Print events from Kafka as they are published.

    An event says that a finding was raised, revised or closed. An event that Kafka delivers more than once is
    printed once. Runs until you press Ctrl-C.
    """
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster
    from connectors.kafka.reader import missing_topics, read_events

    start_logging()
    cluster = Cluster(broker, load_farm(config))

    async def follow() -> None:
        def ready() -> None:
            note(f"Following {cluster.topic('events')} at {cluster.address}. Ctrl-C stops.")

        if warning := await missing_topics(cluster):
            note(warning)
        async for event, raw in read_events(cluster, note, from_start=from_start, follow=True, ready=ready):
            if as_json:
                sys.stdout.buffer.write(raw + b"\n")
                sys.stdout.flush()
            else:
                print_event(event)

    interrupt_on_signals()
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(follow())
