import asyncio
import contextlib
from typing import TYPE_CHECKING, Annotated

import typer

from connectors.errors import UserError, quoted
from streams.cli.logs import start_logging
from streams.cli.options import DEFAULT_BROKER, Broker, Config
from streams.cli.terminal import note, print_event

if TYPE_CHECKING:
    from connectors.kafka.cluster import Cluster

_WAITING_S = 10.0


def accept(
    finding: Annotated[str, typer.Argument(metavar="FINDING", help="As `gustline status` lists it.")],
    config: Config = None,
    broker: Broker = DEFAULT_BROKER,
) -> None:
    """Take a change as the new normal.

    Its finding is settled, and its monitor learns from here on.
    """
    from connectors.farm import load_farm
    from connectors.kafka.cluster import Cluster

    start_logging()
    asyncio.run(_accept(Cluster(broker, load_farm(config)), finding.strip().partition("/")[0]))


async def _accept(cluster: "Cluster", name: str) -> None:
    from connectors.kafka.feeding import send_acceptance
    from connectors.kafka.reading import read_events
    from connectors.kafka.survey import read_statuses
    from streams.monitors.findings import is_open
    from streams.monitors.registry import MONITORS

    told = [event.data async for event, _ in read_events(cluster, note) if event.data.finding == name]
    if not told:
        raise UserError(f"There is no finding {quoted(name)}. `gustline status` lists the open ones.")
    finding = max(told, key=lambda revision: revision.revision)
    if not is_open(finding.status):
        note(f"Finding {name} is {finding.status} already.")
        return
    sources = [kind.source for kind in MONITORS if kind.name == finding.monitor]
    await send_acceptance(cluster, finding, sources, await read_statuses(cluster))
    with contextlib.suppress(TimeoutError):
        async with (
            asyncio.timeout(_WAITING_S),
            contextlib.aclosing(read_events(cluster, note, follow=True)) as events,
        ):
            async for event, _ in events:
                if event.data.finding == name and not is_open(event.data.status):
                    print_event(event)
                    return
    note("Kafka has the request. The finding is settled once a worker has read up to it.")
