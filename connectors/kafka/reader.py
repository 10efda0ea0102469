"""Reads topics without joining a consumer group."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Callable, Container
from typing import get_args

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from connectors.contract.channels import Source
from connectors.contract.errors import UserError
from connectors.contract.events import Event, decode_event
from connectors.kafka.cluster import Cluster
from connectors.kafka.topics import partition_counts

_RESPONSE_TIMEOUT_S = 30.0

_Fetched = dict[TopicPartition, list[ConsumerRecord]]


async def partitions_of(cluster: Cluster, *names: str) -> list[TopicPartition]:
    """Return the partitions of these topics. A topic that does not exist has none, and is not created."""
    async with cluster.admin() as admin:
        counts = await partition_counts(admin)
    return [
        TopicPartition(t, number) for t in map(cluster.topic, names) for number in range(counts.get(t, 0))
    ]


async def missing_topics(cluster: Cluster) -> str | None:
    """Return an error message if none of the farm's input, events or status topics exists, or else None."""
    if await partitions_of(cluster, "events", "status", *get_args(Source)):
        return None
    return (
        f"The topics {cluster.topic('*')} do not exist at {cluster.address}, or this user may not see them. "
        "Check prefix under [kafka] in the farm file, or start `gustline worker`, which creates them."
    )


async def require_topics(cluster: Cluster) -> None:
    """Raise `UserError` if none of the farm's input, events or status topics exists."""
    if sentence := await missing_topics(cluster):
        raise UserError(sentence)


async def read_topic(
    cluster: Cluster, name: str, *, last: int | None = None, follow: bool = False
) -> AsyncGenerator[list[ConsumerRecord]]:
    """Yield a topic's records in batches, up to its current end or, with `follow`, for ever.

    Reading begins at the start, or with the `last` few records of each partition. Two empty batches serve as
    signals: the first says that the consumer is positioned, and the second that it has reached the current end.

    A topic that does not exist counts as empty, and is followed from its start once it appears.
    """
    if not (partitions := await partitions_of(cluster, name)):
        yield []
        yield []
        if not follow:
            return
        while not (partitions := await partitions_of(cluster, name)):
            await asyncio.sleep(1)
        last = None
    async with cluster.consumer() as consumer:
        consumer.assign(partitions)
        ends = await consumer.end_offsets(partitions)
        for partition, offset in (await consumer.beginning_offsets(partitions)).items():
            consumer.seek(partition, offset if last is None else max(offset, ends[partition] - last))
        yield []
        async for fetched in _fetch_until(cluster, consumer, ends):
            yield _joined(fetched)
        yield []
        while follow:
            if fetched := await _fetch(consumer):
                yield _joined(fetched)


async def read_partitions(cluster: Cluster, partitions: list[TopicPartition]) -> AsyncGenerator[_Fetched]:
    """Yield these partitions' records in batches, from their starts to their current ends."""
    if partitions:
        async with cluster.consumer() as consumer:
            consumer.assign(partitions)
            async for fetched in _fetch_until(cluster, consumer, await consumer.end_offsets(partitions)):
                yield fetched


async def _fetch_until(
    cluster: Cluster, consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int]
) -> AsyncGenerator[_Fetched]:
    while not await _reached(consumer, ends):
        if fetched := await _fetch(consumer):
            yield fetched
        else:
            await check_responding(cluster, consumer, [*ends], _RESPONSE_TIMEOUT_S)


async def check_responding(
    cluster: Cluster, consumer: AIOKafkaConsumer, partitions: list[TopicPartition], within_s: float
) -> None:
    """Raise `UserError` unless the brokers of these partitions respond within `within_s` seconds.

    Without this check, a consumer would wait silently and for ever for an unreachable broker.
    """
    try:
        await asyncio.wait_for(consumer.end_offsets(partitions), within_s)
    except TimeoutError:
        raise UserError(f"Kafka at {cluster.address} has stopped answering. Check the cluster.") from None


async def _fetch(consumer: AIOKafkaConsumer) -> _Fetched:
    fetched = await consumer.getmany(timeout_ms=200, max_records=2000)
    return {partition: records for partition, records in fetched.items() if records}


def _joined(fetched: _Fetched) -> list[ConsumerRecord]:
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
    """Yield each event with its raw bytes, dropping duplicates.

    `notify` receives a warning for each record that is not an event. `ready` is called once the consumer is
    positioned, after which no new event can be missed.
    """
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


async def latest_events(
    cluster: Cluster, notify: Callable[[str], None], only: Container[str] | None = None
) -> dict[str, Event]:
    """Return the event with the highest revision of each finding, or of those in `only`, by the finding's id."""
    latest: dict[str, Event] = {}
    async for event, _ in read_events(cluster, notify):
        known, is_wanted = latest.get(event.data.finding), only is None or event.data.finding in only
        if is_wanted and (known is None or event.data.revision > known.data.revision):
            latest[event.data.finding] = event
    return latest
