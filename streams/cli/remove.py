"""`gustline remove`: delete a turbine."""

import asyncio

from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, TurbineName


def remove(turbine: TurbineName, config: Config = None, broker: Broker = DEFAULT_BROKER) -> None:
    """Remove a turbine that has been retired or renamed.

    Its open findings are closed with the status `settled`, and its learned state, status and metrics are deleted.
    Stop its data first, because any new row adds the turbine again.
    """
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster
    from streams.cli.operator_commands import remove_turbine

    start_logging()
    asyncio.run(remove_turbine(Cluster(broker, load_farm(config)), turbine))
