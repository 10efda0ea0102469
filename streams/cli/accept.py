import asyncio
from typing import Annotated

import typer

from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config


def accept(
    finding: Annotated[str, typer.Argument(metavar="FINDING", help="As `gustline status` lists it.")],
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
) -> None:
    """Take a change as the new normal.

    Its finding is settled, and its monitor learns from here on.
    """
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster
    from streams.cli.operator_commands import accept_finding

    start_logging()
    asyncio.run(accept_finding(Cluster(broker, load_farm(config)), finding.strip().partition("/")[0]))
