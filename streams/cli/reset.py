"""`gustline reset`: make a turbine's monitors learn again."""

import asyncio
from typing import Annotated

import typer

from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, Note, TurbineName


def reset(
    turbine: TurbineName,
    monitor: Annotated[
        str | None, typer.Option(metavar="NAME", help="Reset only this monitor, such as control.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="Reset only this channel, such as gear_oil_temp_c.")
    ] = None,
    note: Note = None,
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
) -> None:
    """Make a turbine's monitors learn its normal behaviour again.

    Use this after a part is replaced, for example. The monitors discard what they have learned, and the findings
    concerned are closed with the status `settled`. With neither --monitor nor --channel, the turbine's latest
    timestamp is forgotten too, so that rows from any time are accepted again.
    """
    from connectors.contract.commands import ResetScope
    from connectors.contract.notes import checked_note
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster
    from streams.cli.operator_commands import reset_turbine

    start_logging()
    farm = load_farm(config)
    if channel and (column := farm.column(channel)):
        channel = column.channel
    scope = ResetScope(monitor, channel)
    asyncio.run(reset_turbine(Cluster(broker, farm), turbine, scope, checked_note(note or "")))
