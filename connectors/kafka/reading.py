"""Reads a topic from outside any consumer group."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Callable

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from connectors.errors import UserError
from connectors.events import Event, decode_event
from connectors.kafka.cluster import Cluster
from connectors.kafka.topics import ensure_topics

_ANSWER_S = 30.0


async def partitions_of(cluster: Cluster, *names: str) -> list[TopicPartition]:
    async with cluster.admin() as admin:
        counts = await ensure_topics(cluster, admin, names)
    return [TopicPartition(cluster.topic(name), number) for name in names for number in range(counts[name])]


async def read_topic(
    cluster: Cluster, name: str, *, last: int | None = None, follow: bool = False
) -> AsyncGenerator[list[ConsumerRecord]]:
    """Batches of records, up to the topic's present end or for ever, from its start or the `last` few of each
    partition. The first batch is empty and says that all is ready. Only one other is: the one at the present end."""
    partitions = await partitions_of(cluster, name)
    async with cluster.consumer() as consumer:
        consumer.assign(partitions)
        ends = await consumer.end_offsets(partitions)
        for partition, offset in (await consumer.beginning_offsets(partitions)).items():
            consumer.seek(partition, offset if last is None else max(offset, ends[partition] - last))
        yield []
        while not await _reached(consumer, ends):
            if batch := await _batch(consumer):
                yield batch
            else:
                await check_answers(cluster, consumer, partitions, _ANSWER_S)
        yield []
        while follow:
            if batch := await _batch(consumer):
                yield batch


async def check_answers(
    cluster: Cluster, consumer: AIOKafkaConsumer, partitions: list[TopicPartition], within_s: float
) -> None:
    """A consumer waits for a lost broker for ever, and in silence."""
    try:
        await asyncio.wait_for(consumer.end_offsets(partitions), within_s)
    except TimeoutError:
        raise UserError(f"Kafka at {cluster.address} has stopped answering. Check the cluster.") from None


async def _batch(consumer: AIOKafkaConsumer) -> list[ConsumerRecord]:
    fetched = await consumer.getmany(timeout_ms=200, max_records=2000)
    return [record for records in fetched.values() for record in records]


async def _reached(consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int]) -> bool:
    return all([await consumer.position(partition) >= end for partition, end in ends.items()])


async def read_events(
    cluster: Cluster,
    notify: Callable[[str], None],
    *,
    from_start: bool = True,
    follow: bool = False,
    ready: Callable[[], None] | None = None,
) -> AsyncGenerator[tuple[Event, bytes]]:
    """Each event once, with its bytes."""
    seen: set[str] = set()
    async with contextlib.aclosing(
        read_topic(cluster, "events", last=None if from_start else 0, follow=follow)
    ) as batches:
        await anext(batches)
        if ready:
            ready()
        async for records in batches:
            for record in records:
                try:
                    event = decode_event(record.value or b"")
                except (msgspec.DecodeError, ValueError):
                    notify(
                        f"{record.topic} partition {record.partition} offset {record.offset} is not a finding."
                    )
                    continue
                if event.id not in seen:
                    seen.add(event.id)
                    yield event, record.value
