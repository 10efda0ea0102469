"""Decides when a group's day is complete, and writes that decision to the daily topic.

A group proposes the days that most of its turbines are past (see `streams.pipeline.group_stream`). The others may be
silent, or their rows may be waiting in a partition that lags. So the closer notes the ends of the SCADA topic, and
waits until the first stage has committed up to them. A commit follows all output of the rows that it covers, so every
summary that those rows give is then in the daily topic, ahead of the `DayClosed` that is written next.
"""

import asyncio
import contextlib

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from connectors.contract.daily import DayClosed
from connectors.kafka.cluster import Cluster
from streams.engine.aiokafka_patches import committed_with_metadata
from streams.engine.fetcher import Assignment, Fetcher
from streams.engine.group_partition import GroupPartition
from streams.engine.outbox import Outbox

_PAUSE_S = 0.2


async def close_days(cluster: Cluster, fetcher: Fetcher, outbox: Outbox) -> None:
    """Close the days of this worker's groups as they fall due, until cancelled."""
    while True:
        await asyncio.sleep(_PAUSE_S)
        assignment = fetcher.assignment
        if assignment is None or not (due := _due_closings(assignment)):
            continue
        # The fetcher reports lasting errors, and the next round tries again.
        with contextlib.suppress(KafkaError):
            if await _wait_for_first_stage(cluster, assignment):
                for closing, partition in _due_closings(assignment).items():
                    if closing in due:
                        outbox.add_daily(closing)
                        partition.unread_closings.add(closing)
                await outbox.send()


def _due_closings(assignment: Assignment) -> dict[DayClosed, GroupPartition]:
    """Return the proposed closings that are not already on their way, each with the partition that will read it."""
    return {
        closing: partition
        for partition in assignment.partitions.values()
        if isinstance(partition, GroupPartition)
        for name, entry in partition.groups.items()
        for day in entry.stream.closable_days()
        if (closing := DayClosed(name, day)) not in partition.unread_closings
    }


async def _wait_for_first_stage(cluster: Cluster, assignment: Assignment) -> bool:
    """Return True once all rows that the SCADA topic now holds are committed, or False if the assignment ends."""
    topic, app = cluster.topic("scada"), assignment.app

    async def backlog(client: AIOKafkaConsumer) -> dict[TopicPartition, int]:
        partitions = [TopicPartition(topic, number) for number in client.partitions_for_topic(topic) or ()]
        starts, ends = await client.beginning_offsets(partitions), await client.end_offsets(partitions)
        return {partition: end for partition, end in ends.items() if end > starts[partition]}

    ends = await app.with_client(backlog)
    while assignment.is_current:
        commits = (
            await app.with_client(lambda client: committed_with_metadata(client, [*ends])) if ends else {}
        )
        if all(commits[partition].offset >= end for partition, end in ends.items()):
            return assignment.is_current
        await asyncio.sleep(_PAUSE_S)
    return False
