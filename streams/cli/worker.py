"""`gustline worker`: run the monitors on live data."""

import os
import signal
from typing import Annotated

import typer

from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, Host
from streams.cli.service_exit import run_and_exit


def worker(
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
    port: Annotated[
        int,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            help="The port for Prometheus metrics (/metrics) and the health check (/healthz). "
            "Give 0 to pick a free port.",
        ),
    ] = 9464,
    host: Host = "127.0.0.1",
) -> None:
    """Run the monitors on live data from Kafka.

    A worker reads the input topics, and publishes findings, operating states and monitor statuses to the output
    topics. It checkpoints what it has learned in Kafka. To share the turbines between several workers, start them
    in the same consumer group.
    """
    signal.signal(signal.SIGTERM, lambda number, frame: os._exit(0))  # There is no state to save yet.
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster
    from streams.cli.compile_notice import announce_compiling
    from streams.engine.process import run_worker
    from streams.monitors.registry import Monitors

    start_logging()
    announce_compiling()
    farm = load_farm(config)
    run_and_exit(lambda: run_worker(Cluster(broker, farm), Monitors(farm), host, port))
