"""`gustline feed`: send data files to Kafka."""

import asyncio
from typing import Annotated

import typer

from connectors.contract.errors import UserError
from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, Files
from streams.cli.terminal import note


def feed(
    files: Files,
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Send at this multiple of real time. Default: as fast as possible."),
    ] = None,
    backfill: Annotated[
        bool,
        typer.Option(
            "--backfill", help="Load the files as history, for turbines that have already sent newer data."
        ),
    ] = False,
) -> None:
    """Send data files to Kafka's input topics.

    Exits once Kafka has acknowledged every row. Workers skip rows that are not newer than a turbine's latest row,
    so use --backfill to load older data.
    """
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster
    from streams.cli.feed_runner import feed_history, feed_rows, names_in_use
    from streams.cli.input_files import open_files
    from streams.monitors.registry import Monitors

    if speed is not None and not speed > 0:
        raise UserError(f"--speed cannot be {speed:g}. Give a number above 0; 1 is real time.")
    if speed and backfill:
        raise UserError("--backfill always runs as fast as possible. Leave out --speed.")
    start_logging()
    farm = Monitors(
        load_farm(config)
    ).farm  # This reports a mistake in the settings before a worker meets it.
    cluster = Cluster(broker, farm)
    farm = farm.using(lambda: asyncio.run(names_in_use(cluster)))
    try:
        with open_files(files, farm) as turbines:
            asyncio.run(
                feed_history(cluster, farm, turbines)
                if backfill
                else feed_rows(cluster, farm, turbines, speed)
            )
    except KeyboardInterrupt:
        note("Stopped part way. Feed the same files again; rows that have already arrived will be skipped.")
        raise
