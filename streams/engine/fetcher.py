"""Decides what is fetched: no source record until states are restored and the position is our own."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Set
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError, KafkaTimeoutError

from connectors.contract.errors import UserError
from connectors.kafka.cluster import Cluster
from connectors.kafka.commit_metadata import CommitMetadata
from streams.engine.changelog import Changelog
from streams.engine.faust_patches import FaustApp, committed_with_metadata, position_now
from streams.engine.partition import Partition, WorkerResources
from streams.engine.preflight import check_partitioning

_log = logging.getLogger(__name__)

_WAIT_S = 0.2
_MAX_RECORDS = 20_000


@dataclass
class Assignment:
    """This worker's partitions between two rebalances."""

    app: FaustApp
    rebalances: int
    partitions: dict[TopicPartition, Partition]
    given_up: bool = False

    @property
    def holds(self) -> bool:
        return self.app.rebalancing_count == self.rebalances and not self.given_up


@dataclass
class _Fetched:
    records: list[ConsumerRecord]
    position: int | None
    end: int | None
    answered_ms: int | None


class Fetcher:
    """`last_progress` is when Kafka last answered a fetch, or records were processed; `last_records` when some came."""

    def __init__(self, app: FaustApp, cluster: Cluster, shared: WorkerResources) -> None:
        self.changelogs: dict[int, Changelog] = {}
        self.drained = asyncio.Event()
        self.last_progress = self.last_records = time.monotonic()
        self.has_opened = False
        self._assignment: Assignment | None = None
        self._answered_ms: dict[TopicPartition, int | None] = {}
        self._app, self._cluster, self._shared = app, cluster, shared
        self._changelog_topic = cluster.topic("checkpoints")
        self._sources = {cluster.topic(source): source for source in shared.monitors.sources}

    @property
    def assignment(self) -> Assignment | None:
        if self._assignment and not self._assignment.holds:
            self._assignment = None
        return self._assignment

    async def poll(self, wanted: Set[TopicPartition]) -> dict[TopicPartition, int]:
        rebalances = self._app.rebalancing_count
        try:
            if assignment := self.assignment:
                return await self._poll_sources(assignment)
            if self._app.rebalancing or not rebalances:
                return await self._poll_changelogs([p for p in wanted if p.topic == self._changelog_topic])
            await self._open(rebalances)
        except KafkaError as error:
            passes = error.retriable or isinstance(error, KafkaTimeoutError)
            if not passes and rebalances == self._app.rebalancing_count:
                raise
            await asyncio.sleep(_WAIT_S)
        return {}

    async def _fetch(self, partitions: list[TopicPartition]) -> dict[TopicPartition, _Fetched]:
        if not partitions:  # aiokafka would read that as all of them.
            await asyncio.sleep(_WAIT_S / 4)
            return {}

        async def fetch(client: AIOKafkaConsumer) -> dict[TopicPartition, _Fetched]:
            records = await client.getmany(
                *partitions, timeout_ms=int(_WAIT_S * 1000), max_records=_MAX_RECORDS
            )
            ours = client.assignment()
            return {
                p: _Fetched(
                    records.get(p, []),
                    position_now(client, p),
                    *((client.highwater(p), client.last_poll_timestamp(p)) if p in ours else (None, None)),
                )
                for p in partitions
            }

        return await self._app.with_client(fetch)

    async def _poll_changelogs(self, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
        signals = {}
        for partition, fetched in (await self._fetch(partitions)).items():
            changelog = self._changelog(partition.partition)
            changelog.absorb(fetched.records)
            if fetched.records:
                self.last_progress = time.monotonic()
            if read := max(changelog.position, fetched.position or 0):
                signals[partition] = read - 1
        return signals

    def _changelog(self, number: int) -> Changelog:
        return self.changelogs.setdefault(number, Changelog(self._changelog_topic))

    async def _open(self, rebalances: int) -> None:
        """The commits are read first: the changelog's end, read after them, then covers each."""
        assignment = Assignment(self._app, rebalances, {})
        assigned = sorted(TopicPartition(*partition) for partition in self._app.consumer.assignment())
        sources = [partition for partition in assigned if partition.topic in self._sources]
        changelogs = [
            TopicPartition(self._changelog_topic, n) for n in sorted({p.partition for p in sources})
        ]
        await self._check_partitioning()
        if sources:
            commits = await self._app.with_client(lambda client: committed_with_metadata(client, sources))
            starts = await self._app.with_client(lambda client: client.beginning_offsets(sources))
            await self._finish_reading(changelogs, assignment)
            ends = await self._app.with_client(lambda client: client.end_offsets(sources))
        for where in sources:
            if not assignment.holds:
                return
            partition = assignment.partitions[where] = Partition(
                self._shared, self._sources[where.topic], where
            )
            commit = commits.get(where)
            committed = commit.offset if commit and commit.offset >= 0 else None
            note = CommitMetadata.decode(commit.metadata if commit else None)
            partition.restore(self._changelog(where.partition), note)
            _resume(partition, committed, note, starts[where], ends[where])
            await self._shared.outbox.send()
            await asyncio.sleep(0)
        await self._seek(
            {where: partition.fetched for where, partition in assignment.partitions.items()}, assignment
        )
        if assignment.holds:
            self.changelogs = {p.partition: self._changelog(p.partition) for p in changelogs}
            self._assignment, self.has_opened = assignment, True
            turbines = sum(len(partition.turbines) for partition in assignment.partitions.values())
            _log.info("Watching partitions %s, with %d turbines restored", sorted(self.changelogs), turbines)

    async def _check_partitioning(self) -> None:
        async def count(client: AIOKafkaConsumer) -> dict[str, int]:
            return {
                t: len(client.partitions_for_topic(t) or ()) for t in (*self._sources, self._changelog_topic)
            }

        check_partitioning({topic: n for topic, n in (await self._app.with_client(count)).items() if n})

    async def _finish_reading(self, changelogs: list[TopicPartition], assignment: Assignment) -> None:
        """Faust's recovery has as a rule read it all, but its word for that is not relied on."""
        ends = await self._app.with_client(lambda client: client.end_offsets(changelogs))
        for partition in changelogs:
            if self._changelog(partition.partition).position > ends[partition]:
                raise UserError(
                    f"{partition.topic} was created anew while this worker ran. Restart the worker."
                )
        behind = {p: at for p in changelogs if (at := self._changelog(p.partition).position) < ends[p]}
        await self._seek(behind, assignment)
        while behind and assignment.holds:
            read = await self._poll_changelogs(list(behind))
            behind = {p: at for p, at in behind.items() if read.get(p, -1) + 1 < ends[p]}

    async def _seek(self, offsets: dict[TopicPartition, int], assignment: Assignment) -> None:
        async def seek(client: AIOKafkaConsumer) -> None:
            if assignment.holds:
                for partition, offset in offsets.items():
                    client.seek(partition, offset)

        await self._app.with_client(seek)

    async def _poll_sources(self, assignment: Assignment) -> dict[TopicPartition, int]:
        partitions = assignment.partitions
        if any(partition.inbox for partition in partitions.values()):
            self.drained.clear()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.drained.wait(), _WAIT_S)
        if not any(partition.inbox for partition in partitions.values()):
            try:
                for where, fetched in (await self._fetch(list(partitions))).items():
                    # aiokafka gives a failed fetch as an empty one.
                    if fetched.answered_ms != self._answered_ms.get(where):
                        self._answered_ms[where], self.last_progress = fetched.answered_ms, time.monotonic()
                    if assignment.holds:
                        await self._deliver(partitions[where], fetched, assignment)
            except KafkaError:
                assignment.given_up = True  # Records may have been fetched and not delivered.
                raise
        return {where: partition.position for where, partition in partitions.items() if partition.inbox}

    async def _deliver(self, partition: Partition, fetched: _Fetched, assignment: Assignment) -> None:
        records, where = fetched.records, partition.where
        first = records[0].offset if records else fetched.position
        if first is None:
            return
        if first < partition.fetched:
            assignment.given_up = True  # Only a topic that was cut back or created anew moves us backwards.
            return
        if first > partition.fetched:
            # Transactions leave holes in the offsets too.
            earliest = (await self._app.with_client(lambda client: client.beginning_offsets([where])))[where]
            if earliest > partition.fetched:
                partition.note_gap(min(earliest, first))
        partition.inbox.extend(records)
        partition.fetched = records[-1].offset + 1 if records else first
        partition.end = fetched.end or partition.end
        if records:
            self.last_records = time.monotonic()


def _resume(partition: Partition, committed: int | None, note: CommitMetadata, start: int, end: int) -> None:
    partition.end, partition.lost = end, note.lost
    partition.fetched = start if committed is None else committed
    partition.committed = None if partition.has_unsaved_changes else partition.fetched
    # Deleting a topic deletes its commits, and a new one may since have grown past the old offsets.
    furthest = max([partition.fetched, *(entry.covered + 1 for entry in partition.turbines.values())])
    if furthest > end or (committed is None and partition.turbines):
        partition.start_over()
        partition.fetched, partition.committed = start, None
    elif len(partition.turbines) < note.turbines:
        _log.error(
            "Checkpoints of %d turbines are missing, so %s partition %d is read again from its start",
            *(note.turbines - len(partition.turbines), *partition.where),
        )
        partition.fetched, partition.committed = start, None
    elif partition.fetched < start:
        partition.note_gap(start)
