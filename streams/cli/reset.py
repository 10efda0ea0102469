import asyncio
from typing import Annotated

import typer

from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, TurbineName


def reset(
    turbine: TurbineName,
    monitor: Annotated[str | None, typer.Option(metavar="NAME", help="Only this monitor.")] = None,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="Only this channel.")] = None,
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
) -> None:
    """Make a turbine learn anew, as after a part is replaced.

    The findings concerned are settled. With neither --monitor nor --channel, the turbine's clock is forgotten too.
    """
    from connectors.contract.commands import ResetScope
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster
    from streams.cli.operator_commands import reset_turbine

    start_logging()
    farm = load_farm(config)
    if channel and (column := farm.column(channel)):
        channel = column.channel
    asyncio.run(reset_turbine(Cluster(broker, farm), turbine, ResetScope(monitor, channel)))
