"""`gustline web`: serve the live page."""

import asyncio
import contextlib
import os
from typing import Annotated

import typer

from streams.cli.broker import interrupt_on_signals
from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, Host


def web(
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
    port: Annotated[
        int,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            help="The port on which to serve the page. Give 0 to pick a free port.",
        ),
    ] = 8080,
    host: Host = "127.0.0.1",
) -> None:
    """Serve a live page of the fleet's health, findings and trends.

    The page shows what the workers publish to Kafka, and updates itself. It is read-only unless
    GUSTLINE_WEB_TOKEN is set, in which case whoever knows that token can accept findings and reset components. Runs
    until you press Ctrl-C.
    """
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster
    from streams.web.access import TOKEN_VARIABLE
    from streams.web.server import serve

    start_logging()
    farm, token = load_farm(config), os.environ.get(TOKEN_VARIABLE, "").strip()
    interrupt_on_signals()
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(serve(Cluster(broker, farm), farm, host, port, token))
