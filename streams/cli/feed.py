import asyncio
from typing import Annotated

import typer

from connectors.errors import UserError
from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, Files
from streams.cli.terminal import note, progress


def feed(
    files: Files,
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Times real time. Default: as fast as possible.")
    ] = None,
) -> None:
    """Send files to Kafka, and exit once all is acknowledged."""
    from connectors.cutting import count_rows
    from connectors.farm import load_farm
    from connectors.kafka import feeding
    from connectors.kafka.cluster import Cluster
    from streams.cli.loading import open_files
    from streams.monitors.registry import Monitors

    if speed is not None and not speed > 0:
        raise UserError(f"--speed cannot be {speed:g}. Give a number above 0; 1 is real time.")
    start_logging()
    farm = load_farm(config)
    cluster = Cluster(broker, farm)
    Monitors(farm)  # A mistake in the farm file is better told now than by the worker.
    try:
        with (
            open_files(files, farm) as turbines,
            progress("Feeding rows", total := count_rows(turbines)) as advance,
        ):
            asyncio.run(feeding.feed(cluster, farm, turbines, speed, advance))
    except KeyboardInterrupt:
        note("Stopped part way. Feed the same files again: what arrived already is skipped.")
        raise
    note(f"Kafka at {cluster.address} has acknowledged all {total} rows.")
