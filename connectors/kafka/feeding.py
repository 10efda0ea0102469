"""Sends samples to their topics."""

import asyncio
import heapq
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from aiokafka.errors import KafkaError

from connectors import channels
from connectors.cutting import messages_of
from connectors.errors import UserError
from connectors.events import Finding, MonitorStatus, encode
from connectors.farm import Farm
from connectors.kafka.cluster import Cluster
from connectors.kafka.topics import ensure_topics
from connectors.messages import MAPPED_HEADER, Acceptance, encode_block, encode_row
from connectors.samples import Samples
from connectors.times import SECOND

_IN_FLIGHT = 5000
_ACKNOWLEDGE_S = 90.0


class _Message(NamedTuple):
    time: int
    turbine: str
    source: channels.Source
    rows: int
    value: bytes


async def feed(
    cluster: Cluster,
    farm: Farm,
    turbines: Mapping[str, Samples],
    speed: float | None = None,
    advance: Callable[[int], None] = lambda count: None,
) -> None:
    """Send every row in order of time, at `speed` times real time, and wait until all is acknowledged.

    Records carry the time of sending, so that Kafka does not expire old history as it arrives.
    """
    names = {name for block in turbines.values() for name in block.channels}
    headers = [MAPPED_HEADER] if names & farm.columns.keys() else []
    topics = {source: cluster.topic(source) for source in channels.by_source(names)}
    async with cluster.admin() as admin:
        await ensure_topics(cluster, admin, topics)
    loop = asyncio.get_running_loop()
    sent: list[asyncio.Future[object]] = []

    unconfirmed = 0

    async def acknowledged() -> None:
        nonlocal unconfirmed
        await asyncio.wait_for(asyncio.gather(*sent), _ACKNOWLEDGE_S)
        advance(unconfirmed)
        unconfirmed = 0
        sent.clear()

    async with cluster.producer() as producer:
        started, first = loop.time(), None
        try:
            for time, turbine, source, rows, message in _in_order(turbines):
                first = time if first is None else first
                due = started + (time - first) / SECOND / speed if speed else started
                if len(sent) >= _IN_FLIGHT or due > loop.time():
                    await acknowledged()
                    await asyncio.sleep(max(due - loop.time(), 0))
                unconfirmed += rows
                sent.append(await producer.send(topics[source], message, turbine.encode(), headers=headers))
            await acknowledged()
        except (KafkaError, TimeoutError) as error:
            raise UserError(
                f"Kafka at {cluster.address} stopped taking messages ({type(error).__name__}). "
                "Feed the same files again: what arrived already is skipped."
            ) from None


async def send_acceptance(
    cluster: Cluster, finding: Finding, sources: list[channels.Source], statuses: list[MonitorStatus]
) -> None:
    """To wherever the turbine is held, which its producer's partitioner may have chosen otherwise than ours."""
    topics = [cluster.topic(source) for source in sources]
    places: set[tuple[str, int | None]] = {
        (s.topic, s.partition) for s in statuses if s.turbine == finding.turbine and s.topic in topics
    }
    message = encode(Acceptance(finding.turbine, finding.finding))
    async with cluster.producer() as producer:
        for topic, partition in places or [(topic, None) for topic in topics]:
            await producer.send_and_wait(topic, message, finding.turbine.encode(), partition)


def _in_order(turbines: Mapping[str, Samples]) -> Iterator[_Message]:
    streams = [
        _messages(turbine, source, samples)
        for turbine, samples in turbines.items()
        for source in channels.by_source(samples.channels)
    ]
    return heapq.merge(*streams, key=lambda message: message.time)


def _messages(turbine: str, source: channels.Source, samples: Samples) -> Iterator[_Message]:
    for block, step_s in messages_of(source, samples):
        if step_s is None:
            yield from (
                _Message(row[0], turbine, source, 1, encode_row(turbine, row)) for row in block.rows()
            )
        else:
            yield _Message(
                int(block.times[-1]), turbine, source, len(block), encode_block(turbine, block, step_s)
            )
