"""Sends recorded samples to their input topics, for `gustline feed`."""

import asyncio
import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from connectors.contract import channels
from connectors.contract.errors import UserError
from connectors.contract.even_blocks import messages_of
from connectors.contract.messages import MAPPED_HEADER, encode_block, encode_row
from connectors.contract.samples import Samples
from connectors.contract.times import SECOND
from connectors.farm_file.farm import Farm
from connectors.kafka.cluster import Cluster
from connectors.kafka.topics import ensure_topics

_MAX_MESSAGES_IN_FLIGHT, _MAX_ROWS_IN_FLIGHT = 5000, 250_000
_ACK_TIMEOUT_S = 90.0


class Message(NamedTuple):
    """An encoded message that is ready to send, and the number of `rows` in it.

    `time` is the timestamp of its last row. If `partition` is None, the turbine's name decides the partition.
    """

    time: int
    turbine: str
    source: channels.Source
    rows: int
    value: bytes
    partition: int | None = None


async def feed(
    cluster: Cluster,
    farm: Farm,
    turbines: Mapping[str, Samples],
    speed: float | None = None,
    advance: Callable[[int], None] = lambda count: None,
) -> None:
    """Send every row in time order, and wait until Kafka has acknowledged them all.

    `speed` is a multiple of real time, or None to send as fast as possible. `advance` is called with each count
    of acknowledged rows. Records carry the time of sending, so that Kafka does not expire old history as it
    arrives.
    """
    names = {name for block in turbines.values() for name in block.channels}
    headers = [MAPPED_HEADER] if names & farm.columns.keys() else []
    async with cluster.admin() as admin:
        await ensure_topics(cluster, admin, channels.by_source(names))
    streams = [
        _messages(turbine, source, samples)
        for turbine, samples in turbines.items()
        for source in channels.by_source(samples.channels)
    ]
    await send_messages(cluster, in_order(streams), headers, speed, advance)


def in_order(streams: Iterable[Iterable[Message]]) -> Iterator[Message]:
    """Merge streams of messages, each in time order, into one."""
    return heapq.merge(*streams, key=lambda message: message.time)


async def send_messages(
    cluster: Cluster,
    messages: Iterable[Message],
    headers: Iterable[tuple[str, bytes]] = (),
    speed: float | None = None,
    advance: Callable[[int], None] = lambda count: None,
) -> dict[TopicPartition, int]:
    """Send messages, and return the offset of the last one in each partition.

    `speed` and `advance` have the same meaning as in `feed`.
    """
    loop, headers = asyncio.get_running_loop(), list(headers)
    sent: list[asyncio.Future[Any]] = []
    offsets: dict[TopicPartition, int] = {}
    unconfirmed = 0

    async def acknowledged() -> None:
        nonlocal unconfirmed
        for receipt in await asyncio.wait_for(asyncio.gather(*sent), _ACK_TIMEOUT_S):
            offsets[receipt.topic_partition] = receipt.offset
        advance(unconfirmed)
        unconfirmed = 0
        sent.clear()

    async with cluster.producer() as producer:
        started, first = loop.time(), None
        try:
            for time, turbine, source, rows, value, partition in messages:
                first = time if first is None else first
                due = started + (time - first) / SECOND / speed if speed else started
                if (
                    len(sent) >= _MAX_MESSAGES_IN_FLIGHT
                    or unconfirmed >= _MAX_ROWS_IN_FLIGHT
                    or due > loop.time()
                ):
                    await acknowledged()
                    await asyncio.sleep(max(due - loop.time(), 0))
                unconfirmed += rows
                topic = cluster.topic(source)
                sent.append(await producer.send(topic, value, turbine.encode(), partition, headers=headers))
            await acknowledged()
        except (KafkaError, TimeoutError) as error:
            raise UserError(
                f"Kafka at {cluster.address} stopped taking messages ({type(error).__name__}). "
                "Feed the same files again: what arrived already is skipped."
            ) from None
    return offsets


def _messages(turbine: str, source: channels.Source, samples: Samples) -> Iterator[Message]:
    for block, step_s in messages_of(source, samples):
        if step_s is None:
            yield from (Message(row[0], turbine, source, 1, encode_row(turbine, row)) for row in block.rows())
        else:
            yield Message(
                int(block.times[-1]), turbine, source, len(block), encode_block(turbine, block, step_s)
            )
