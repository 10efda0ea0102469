"""Reads a topic from outside any consumer group."""

import contextlib
from collections.abc import AsyncGenerator, Callable

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from connectors.events import Event, decode_event
from connectors.kafka.cluster import Cluster
from connectors.kafka.topics import ensure_topics


async def partitions_of(cluster: Cluster, name: str) -> list[TopicPartition]:
    async with cluster.admin() as admin:
        count = (await ensure_topics(cluster, admin, [name]))[name]
    return [TopicPartition(cluster.topic(name), number) for number in range(count)]


async def read_topic(
    cluster: Cluster, name: str, *, from_start: bool = True, follow: bool = False
) -> AsyncGenerator[list[ConsumerRecord]]:
    """Batches of records, up to the topic's present end or for ever. The first, empty, says all is ready."""
    partitions = await partitions_of(cluster, name)
    async with cluster.consumer() as consumer:
        consumer.assign(partitions)
        ends = await consumer.end_offsets(partitions)
        for partition, offset in (
            await consumer.beginning_offsets(partitions) if from_start else ends
        ).items():
            consumer.seek(partition, offset)
        yield []
        while follow or not await _reached(consumer, ends):
            fetched = await consumer.getmany(timeout_ms=200)
            yield [record for records in fetched.values() for record in records]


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
        read_topic(cluster, "events", from_start=from_start, follow=follow)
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
