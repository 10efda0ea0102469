"""Sends operators' commands to the workers, and learns what became of them."""

import asyncio
import contextlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from aiokafka import TopicPartition

from connectors.contract.commands import Command
from connectors.contract.events import CONTENT_TYPE_HEADER, Event, MonitorStatus, encode
from connectors.kafka.cluster import Cluster
from connectors.kafka.farm_status import read_status_records
from connectors.kafka.groups import wait_until_read
from connectors.kafka.reader import partitions_of, read_topic
from connectors.kafka.topics import partition_of

_RECENT_DEAD_LETTERS = 10_000
_MAX_WAIT_S = 60.0


class Outcome(NamedTuple):
    """Whether a worker has read a command yet, and why it refused it for any turbine."""

    was_read: bool
    refusals: dict[str, str]


def places_of(statuses: Iterable[MonitorStatus]) -> set[TopicPartition]:
    """Where these monitors run. A producer's partitioner may have chosen otherwise than ours."""
    return {TopicPartition(status.topic, status.partition) for status in statuses}


async def home_of(cluster: Cluster, turbine: str, source: str) -> set[TopicPartition]:
    """The partition that the turbine's key gives, or none if the topic does not exist."""
    partitions = await partitions_of(cluster, source)
    return {partitions[partition_of(turbine.encode(), len(partitions))]} if partitions else set()


async def carry_out(cluster: Cluster, command: Command, places: Iterable[TopicPartition]) -> Outcome:
    """Send the command to each place, and wait up to a minute for the workers."""
    offsets, message = {}, encode(command)
    async with cluster.producer() as producer:
        for place in places:
            sent = await producer.send_and_wait(
                place.topic, message, command.turbine.encode(), place.partition
            )
            offsets[place] = sent.offset
    with contextlib.suppress(TimeoutError):
        if not offsets or await asyncio.wait_for(wait_until_read(cluster, offsets), _MAX_WAIT_S):
            return Outcome(True, await refusals(cluster, offsets, message))
    return Outcome(False, {})


async def refusals(cluster: Cluster, since: Mapping[TopicPartition, int], marker: bytes) -> dict[str, str]:
    """For each turbine, why the first message that holds `marker`, at or after these offsets, was refused."""
    found: dict[str, str] = {}
    async for records in read_topic(cluster, "dead-letters", last=_RECENT_DEAD_LETTERS):
        for record in records:
            about = {name: (value or b"").decode(errors="replace") for name, value in record.headers}
            with contextlib.suppress(KeyError, ValueError):
                place = TopicPartition(about["topic"], int(about["partition"]))
                if int(about["offset"]) >= since[place] and marker in (record.value or b""):
                    found.setdefault((record.key or b"").decode(errors="replace"), about["reason"])
    return found


async def publish_events(cluster: Cluster, events: Iterable[Event]) -> None:
    """For findings that no worker holds, and that no worker can therefore close."""
    async with cluster.producer() as producer:
        topic = cluster.topic("events")
        sent = [
            await producer.send(
                topic, encode(event), event.data.turbine.encode(), headers=[CONTENT_TYPE_HEADER]
            )
            for event in events
        ]
        await asyncio.gather(*sent)


async def delete_stranded_statuses(cluster: Cluster, turbine: str) -> None:
    """A worker deletes a status where its key leads now, and so misses a copy from before partitions were added."""
    count = len(await partitions_of(cluster, "status"))
    stranded = [
        (partition, key)
        for (partition, key), status in (await read_status_records(cluster)).items()
        if status.turbine == turbine and key and partition != partition_of(key, count)
    ]
    if stranded:
        async with cluster.producer() as producer:
            for partition, key in stranded:
                await producer.send_and_wait(cluster.topic("status"), None, key, partition)
