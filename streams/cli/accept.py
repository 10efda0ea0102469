"""`gustline accept`: accept a finding as the new normal behaviour."""

import asyncio
from typing import Annotated

import typer

from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config, Note


def accept(
    finding: Annotated[
        str, typer.Argument(metavar="FINDING", help="The finding's ID, as listed by `gustline status`.")
    ],
    note: Note = None,
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
) -> None:
    """Accept a finding as the new normal behaviour.

    The finding is closed with the status `settled`, and its monitor treats the changed behaviour as normal from
    then on. A channel with a data quality finding stays unused until its data is valid again.
    """
    from connectors.contract.notes import checked_note
    from connectors.farm_file.farm import load_farm
    from connectors.kafka.cluster import Cluster
    from streams.cli.operator_commands import accept_finding

    start_logging()
    cluster, name = Cluster(broker, load_farm(config)), finding.strip().partition("/")[0]
    asyncio.run(accept_finding(cluster, name, checked_note(note or "")))
