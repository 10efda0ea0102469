"""Gathers the current status of a farm and its pipeline from Kafka alone, without contacting a worker."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Callable

import msgspec
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from connectors.contract.daily import DAILY
from connectors.contract.errors import UserError
from connectors.contract.events import Event, MonitorStatus, Skipped, decode_status, silent_streams
from connectors.kafka.cluster import Cluster
from connectors.kafka.commit_metadata import CommitMetadata
from connectors.kafka.groups import client_ids
from connectors.kafka.reader import latest_events, partitions_of, read_partitions
from connectors.kafka.split_turbines import split_turbines

_GROUP_TIMEOUT_S = 30.0


class FarmStatus(msgspec.Struct):
    """The status of a whole farm, as `gustline status` reports it.

    `lag` counts the messages of both stages that are not committed yet, and `lost` those that expired unread.
    `last_dead_letter` is the reason of the newest dead letter. `latest_events` has each finding's last
    revision.
    """

    lag: int
    lost: int
    workers: int
    dead_letters: int
    last_dead_letter: str | None
    skipped: Skipped
    split_turbines: dict[str, list[int]]
    silent_turbines: list[str]
    monitors: list[MonitorStatus]
    latest_events: list[Event]


async def farm_status(cluster: Cluster, sources: list[str], notify: Callable[[str], None]) -> FarmStatus:
    """Read the farm's status for the input topics `sources`. `notify` receives warnings about invalid records.

    The lag is read first, so that if it is zero, everything that is read afterwards is complete.
    """
    lag, lost, workers = await read_progress(cluster, await stage_inputs(cluster, sources))
    dead_letters, reason = await _dead_letters(cluster)
    monitors = await read_statuses(cluster)
    latest = await latest_events(cluster, notify)
    skipped: Counter[str] = Counter()
    for counts in {(s.topic, s.partition, s.turbine): s.skipped for s in monitors}.values():
        skipped.update(msgspec.structs.asdict(counts))
    splits, silent = split_turbines(monitors), sorted({turbine for turbine, _ in silent_streams(monitors)})
    return FarmStatus(
        lag,
        lost,
        workers,
        dead_letters,
        reason,
        Skipped(**skipped),
        splits,
        silent,
        monitors,
        [*latest.values()],
    )


async def stage_inputs(cluster: Cluster, sources: list[str]) -> list[TopicPartition]:
    """Return the partitions that workers read: those of the `sources`, and of the daily topic if it is usable."""
    partitions = await partitions_of(cluster, *sources, DAILY, "checkpoints")
    counts = Counter(partition.topic for partition in partitions)
    unread = {cluster.topic("checkpoints")}
    if counts[cluster.topic(DAILY)] != counts[cluster.topic("checkpoints")]:
        unread.add(cluster.topic(DAILY))
    return [partition for partition in partitions if partition.topic not in unread]


async def read_progress(cluster: Cluster, inputs: list[TopicPartition]) -> tuple[int, int, int]:
    """Return the consumer group's lag on these partitions, the number of lost messages, and the number of workers."""
    if not inputs:
        return 0, 0, 0
    async with cluster.admin() as admin, cluster.consumer() as consumer:
        deadline = time.monotonic() + _GROUP_TIMEOUT_S
        while time.monotonic() < deadline:
            try:
                commits = await admin.list_consumer_group_offsets(cluster.group, partitions=inputs)
                workers = len(await client_ids(admin, cluster.group))
                starts, ends = await consumer.beginning_offsets(inputs), await consumer.end_offsets(inputs)
                break
            except KafkaError as error:
                # A new cluster creates its offsets topic when it is first asked for a group.
                failure = error
                await asyncio.sleep(0.2)
        else:
            raise UserError(f"Kafka at {cluster.address} cannot describe group {cluster.group}: {failure}")
    lag = lost = 0
    for partition in inputs:
        commit = commits.get(partition)
        position = commit.offset if commit and 0 <= commit.offset <= ends[partition] else starts[partition]
        lag += ends[partition] - max(position, starts[partition])
        lost += max(starts[partition] - position, 0) + (
            CommitMetadata.decode(commit.metadata).lost if commit else 0
        )
    return lag, lost, workers


async def _dead_letters(cluster: Cluster) -> tuple[int, str | None]:
    """Return the number of dead letters, and the reason of the newest."""
    if not (partitions := await partitions_of(cluster, "dead-letters")):
        return 0, None
    async with cluster.consumer() as consumer:
        starts, ends = await consumer.beginning_offsets(partitions), await consumer.end_offsets(partitions)
        filled = [partition for partition in partitions if ends[partition] > starts[partition]]
        newest = []
        consumer.assign(filled)
        for partition in filled:
            consumer.seek(partition, ends[partition] - 1)
        for partition in filled:
            newest += (await consumer.getmany(partition, timeout_ms=2000)).get(partition, [])
    headers = dict(max(newest, key=lambda record: record.timestamp).headers) if newest else {}
    reason = headers.get("reason")
    return sum(ends[p] - starts[p] for p in partitions), reason.decode(errors="replace") if reason else None


async def read_status_records(cluster: Cluster) -> dict[tuple[int, bytes], MonitorStatus]:
    """Return the latest statuses by partition and key, leaving out tombstones and invalid records.

    Once the status topic has been given more partitions, one key can appear in two of them.
    """
    latest: dict[tuple[int, bytes], bytes | None] = {}
    async for fetched in read_partitions(cluster, await partitions_of(cluster, "status")):
        for place, records in fetched.items():
            latest |= {(place.partition, record.key): record.value for record in records}
    statuses = {}
    for key, value in latest.items():
        with contextlib.suppress(msgspec.DecodeError, ValueError):
            statuses[key] = decode_status(value or b"")
    return statuses


async def read_statuses(cluster: Cluster) -> list[MonitorStatus]:
    """Return the current status for each key, sorted by turbine, monitor and partition."""
    oldest_first = sorted((await read_status_records(cluster)).items(), key=lambda item: item[1].recency)
    statuses = {key: status for (_, key), status in oldest_first}.values()
    return sorted(statuses, key=lambda status: (status.turbine, status.monitor, status.partition))
