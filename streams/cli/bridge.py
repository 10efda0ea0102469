"""`gustline bridge`: forward live data from a serial port, an OPC UA server or an MQTT broker to Kafka."""

import asyncio
import contextlib
import functools
import signal
from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Annotated, Any

import typer

from connectors.bridges.frames import BAUD
from connectors.contract.errors import UserError
from connectors.extras import requires_extra
from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, Host
from streams.cli.service_exit import run_and_exit
from streams.cli.terminal import note, print_table

if TYPE_CHECKING:
    from connectors.bridges.sender import Sender
    from connectors.kafka.cluster import Cluster

bridge = typer.Typer(
    help="Forward live data from OPC UA, MQTT or a serial port to Kafka.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_MetricsPort = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=65535,
        metavar="N",
        help="Serve Prometheus metrics at /metrics on this port. Give 0 to pick a free port.",
    ),
]


@bridge.command()
def serial(
    device: Annotated[str, typer.Argument(metavar="PORT", help="The serial port, such as /dev/ttyUSB0.")],
    turbine: Annotated[
        str, typer.Option(metavar="NAME", help="The turbine name to send the samples under.")
    ] = "rig",
    baud: Annotated[int, typer.Option(min=1, metavar="N", help="The serial port's speed, in baud.")] = BAUD,
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
    metrics_port: _MetricsPort = None,
    host: Host = "127.0.0.1",
) -> None:
    """Forward an actuator rig's samples from a serial port.

    The rig is a bench model of a pitch drive, and must run Gustline's firmware. The bridge sends its samples to
    Kafka until you press Ctrl-C.
    """
    from connectors.bridges.serial_port import read_serial
    from connectors.contract.messages import Refused, check_turbine_name
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster

    try:
        check_turbine_name(turbine)
    except Refused as refusal:
        raise UserError(f"Check --turbine: {refusal}.") from None
    source = functools.partial(read_serial, device, baud, turbine)
    _run(Cluster(broker, load_farm(config)), source, host, metrics_port)


@bridge.command()
def opcua(
    url: Annotated[
        str | None,
        typer.Argument(
            metavar="[URL]", help="The server, as opc.tcp://HOST:PORT. Default: opcua.url in the farm file."
        ),
    ] = None,
    browse: Annotated[
        bool, typer.Option("--browse", help="List the server's nodes and exit, without sending anything.")
    ] = False,
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
    metrics_port: _MetricsPort = None,
    host: Host = "127.0.0.1",
) -> None:
    """Forward values from an OPC UA server to Kafka.

    Subscribes to the nodes that the farm file names, and runs until you press Ctrl-C.
    """
    with requires_extra("opcua", "This bridge"):
        from connectors.bridges.opcua import browser, subscription
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster

    farm = load_farm(config)
    url = url or farm.opcua.url
    if browse:
        print_table(("Node", "Path", "Value"), asyncio.run(browser.browse(url, farm)))
    else:
        _run(Cluster(broker, farm), functools.partial(subscription.read_opcua, url, farm), host, metrics_port)


@bridge.command()
def mqtt(
    url: Annotated[
        str | None,
        typer.Argument(
            metavar="[URL]",
            help="The MQTT broker, as mqtt://HOST:PORT or mqtts://HOST:PORT. Default: mqtt.url in the farm file.",
        ),
    ] = None,
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
    metrics_port: _MetricsPort = None,
    host: Host = "127.0.0.1",
) -> None:
    """Forward messages from an MQTT broker to Kafka.

    Subscribes to the MQTT topics that the farm file names, and runs until you press Ctrl-C.
    """
    with requires_extra("mqtt", "This bridge"):
        from connectors.bridges.mqtt import read_mqtt
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster

    farm = load_farm(config)
    _run(Cluster(broker, farm), functools.partial(read_mqtt, url or farm.mqtt.url, farm), host, metrics_port)


def _run(
    cluster: "Cluster", source: Callable[["Sender"], Coroutine[Any, Any, None]], host: str, port: int | None
) -> None:
    """Forward `source` to Kafka until SIGTERM or SIGINT, then exit. Serve metrics if a `port` is given."""
    from prometheus_client import CollectorRegistry, start_http_server

    from connectors.bridges.counters import Counters
    from connectors.bridges.sender import Sender

    async def forward() -> None:
        forwarding = asyncio.create_task(Sender(cluster, counters).carry(source))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, forwarding.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await forwarding

    def run() -> int:
        asyncio.new_event_loop().run_until_complete(forward())
        note(f"Stopped after {counters}.")
        return 0

    start_logging()
    counters, registry = Counters(), CollectorRegistry(auto_describe=True)
    registry.register(counters)
    if port is not None:
        try:
            server, _ = start_http_server(port, host, registry)
        except OSError as error:
            raise UserError(
                f"Cannot listen on {host}:{port} ({error.strerror}). Choose another --metrics-port or --host."
            ) from None
        note(f"Metrics at http://{host}:{server.server_port}/metrics")
    run_and_exit(run)
