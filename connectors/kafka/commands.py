"""Sends operators' commands to the workers, and finds out whether they were carried out."""

import asyncio
import contextlib
import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from aiokafka import TopicPartition

from connectors.contract.commands import Command
from connectors.contract.daily import DAILY
from connectors.contract.events import CONTENT_TYPE_HEADER, Event, MonitorStatus, encode
from connectors.contract.notes import note_headers
from connectors.kafka.cluster import Cluster
from connectors.kafka.farm_status import read_status_records, stage_inputs
from connectors.kafka.groups import wait_until_read
from connectors.kafka.reader import partitions_of, read_topic
from connectors.kafka.topics import partition_of

_RECENT_DEAD_LETTERS = 10_000
"""How many of each partition's latest dead letters are searched for a refusal."""
_MAX_WAIT_S = 60.0


class Outcome(NamedTuple):
    """The result of a command: whether the workers have read it, and the reason for each turbine that was refused."""

    was_read: bool
    refusals: dict[str, str]


def partitions_of_statuses(statuses: Iterable[MonitorStatus]) -> set[TopicPartition]:
    """Return the partitions that these monitors run on.

    They come from the statuses rather than the key, because a producer may use a different partitioner.
    """
    return {TopicPartition(status.topic, status.partition) for status in statuses}


async def key_partition(cluster: Cluster, turbine: str, source: str) -> set[TopicPartition]:
    """Return the partition that the turbine's key hashes to, as a set that is empty if the topic does not exist."""
    partitions = await partitions_of(cluster, source)
    return {partitions[partition_of(turbine.encode(), len(partitions))]} if partitions else set()


async def send_commands(
    cluster: Cluster, commands: Sequence[Command], places: Collection[TopicPartition], note: str = ""
) -> Outcome:
    """Send commands with a note to each of these partitions, and wait up to a minute for the workers to read them.

    Workers pass commands on to the daily topic themselves. If a partition of that is among the `places`, nothing is
    sent to it, but the wait includes the farm stage.
    """
    firsts: dict[TopicPartition, int] = {}
    lasts: dict[TopicPartition, int] = {}
    inputs = [place for place in places if place.topic != cluster.topic(DAILY)]
    async with cluster.producer() as producer:
        for place, command in itertools.product(inputs, commands):
            sent = await producer.send_and_wait(
                place.topic,
                encode(command),
                command.turbine.encode(),
                place.partition,
                headers=note_headers(note),
            )
            firsts.setdefault(place, sent.offset)
            lasts[place] = sent.offset
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_MAX_WAIT_S):
            was_read = not lasts or await wait_until_read(cluster, lasts)
            if was_read and len(inputs) < len(places):
                was_read = await _wait_for_farm_stage(cluster)
        if was_read:
            return Outcome(True, await refusals(cluster, firsts, *map(encode, commands)))
    return Outcome(False, {})


async def _wait_for_farm_stage(cluster: Cluster) -> bool:
    """Wait until the workers have read all that the daily topic holds now. Return False if none is running."""
    if not (partitions := await stage_inputs(cluster, [])):
        return True
    async with cluster.consumer() as consumer:
        starts, ends = await consumer.beginning_offsets(partitions), await consumer.end_offsets(partitions)
    lasts = {place: end - 1 for place, end in ends.items() if end > starts[place]}
    return not lasts or await wait_until_read(cluster, lasts)


async def refusals(cluster: Cluster, since: Mapping[TopicPartition, int], *markers: bytes) -> dict[str, str]:
    """Return the reason of each turbine's first dead letter that contains one of the `markers`.

    Only messages that stood at or after the input offsets `since` are considered.
    """
    found: dict[str, str] = {}
    async for records in read_topic(cluster, "dead-letters", last=_RECENT_DEAD_LETTERS):
        for record in records:
            headers = {name: (value or b"").decode(errors="replace") for name, value in record.headers}
            with contextlib.suppress(KeyError, ValueError):
                place = TopicPartition(headers["topic"], int(headers["partition"]))
                is_marked = any(marker in (record.value or b"") for marker in markers)
                if int(headers["offset"]) >= since[place] and is_marked:
                    found.setdefault((record.key or b"").decode(errors="replace"), headers["reason"])
    return found


async def publish_events(cluster: Cluster, events: Iterable[Event]) -> None:
    """Publish events directly, to close findings that no worker holds and so no worker can close."""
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
    """Delete a turbine's statuses from partitions that their keys no longer hash to.

    A worker writes its tombstone to the key's current partition, and so misses a copy that was written before
    the topic was given more partitions.
    """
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
