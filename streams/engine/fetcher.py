"""The fetcher, which restores the state of the assigned partitions and then fetches their input.

Theory of operation
-------------------

After a rebalance, a partition's records must reach states that were restored from its changelog, starting at its
committed offset, with none left out. Faust does not guarantee this (see `faust_patches`), so its consumer loop
calls `Fetcher.poll` instead of fetching. Each call acts on one of three states:

1. Rebalancing: there is no `Assignment`, and Faust is rebalancing or recovering. Only changelog partitions are
   fetched, into `changelogs`.
2. Opening: Faust has finished, but there is no `Assignment` yet. `_open` reads the commits, reads each changelog to
   its end, restores the turbines, and seeks each source partition to its commit. The commits are read first, so
   that the changelog then includes every state that they rely on. `_resume` handles commits that are missing or do
   not fit the topic.
3. Running: source records are fetched into each partition's inbox, which its stage's agent drains. The next fetch
   waits until all inboxes are empty, which provides backpressure.

Invariants:

- No source record is taken before the states are restored and the fetcher has set the position itself.
- Records enter an inbox in offset order. A hole before a fetch's first record is reported as lost messages if Kafka
  has deleted those offsets. Other holes, such as those that transactions leave, are skipped.
- An `Assignment` ends for good when a rebalance starts or it is abandoned. Its states and inboxes are then
  discarded, even for partitions that are assigned to this worker again.

There is thus a single recovery path. The fetcher commits nothing, and the next opening rebuilds from Kafka whatever
was discarded, just as after a crash. A rebalance during the opening ends the new assignment before it is used. A
failed fetch, which may have moved the consumer past records that were never delivered, abandons the assignment. So
does a position that moves backwards.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Set
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError, KafkaTimeoutError

from connectors.contract.daily import DAILY
from connectors.contract.errors import UserError
from connectors.kafka.cluster import Cluster
from connectors.kafka.commit_metadata import CommitMetadata
from streams.engine.aiokafka_patches import committed_with_metadata, current_position
from streams.engine.changelog import Changelog
from streams.engine.faust_patches import FaustApp
from streams.engine.group_partition import GroupPartition
from streams.engine.partition import Partition, WorkerResources
from streams.engine.preflight import check_partitioning
from streams.engine.turbine_partition import TurbinePartition

_log = logging.getLogger(__name__)

_WAIT_S = 0.2
"""The longest wait for records or for the agent in one poll, and the pause after a transient error."""
_MAX_RECORDS = 20_000
"""The maximum number of records in one fetch, over all partitions."""


@dataclass
class Assignment:
    """This worker's partitions between two rebalances. `rebalances` is Faust's count of them at its start."""

    app: FaustApp
    rebalances: int
    partitions: dict[TopicPartition, Partition]
    is_abandoned: bool = False

    @property
    def is_current(self) -> bool:
        """Whether no rebalance has started since, and the assignment has not been abandoned."""
        return self.app.rebalancing_count == self.rebalances and not self.is_abandoned


@dataclass
class _FetchResult:
    """One partition's records from a fetch, with the consumer's position, the end offset and the last reply's time."""

    records: list[ConsumerRecord]
    position: int | None
    end: int | None
    answered_ms: int | None


class Fetcher:
    """Fetches changelog and source records, and owns the current `Assignment`.

    `last_progress` is the monotonic time at which Kafka last answered a fetch or records were processed, and
    `last_records` that at which source records last arrived. The agent sets `drained` when it has emptied the
    inboxes. `has_opened` says that the worker has finished starting.
    """

    def __init__(self, app: FaustApp, cluster: Cluster, resources: WorkerResources) -> None:
        self.changelogs: dict[int, Changelog] = {}
        self.drained = asyncio.Event()
        self.last_progress = self.last_records = time.monotonic()
        self.has_opened = False
        self._assignment: Assignment | None = None
        self._answered_ms: dict[TopicPartition, int | None] = {}
        self._app, self._cluster, self._resources = app, cluster, resources
        self._changelog_topic = cluster.topic("checkpoints")
        self._sources = {cluster.topic(source): source for source in resources.monitors.sources}

    @property
    def assignment(self) -> Assignment | None:
        """The current assignment, or None while rebalancing or opening."""
        if self._assignment and not self._assignment.is_current:
            self._assignment = None
        return self._assignment

    async def poll(self, wanted: Set[TopicPartition]) -> dict[TopicPartition, int]:
        """Do one round of work in the current state, and return the partitions to signal, each with an offset.

        A signal is the empty record that Faust gets in place of the real ones (see `faust_patches`).
        `wanted` are the partitions that Faust would fetch. Kafka errors that are transient or coincide with a
        rebalance are retried by the next call. Others are raised.
        """
        rebalances = self._app.rebalancing_count
        try:
            if assignment := self.assignment:
                return await self._poll_sources(assignment)
            if self._app.rebalancing or not rebalances:
                return await self._poll_changelogs([p for p in wanted if p.topic == self._changelog_topic])
            await self._open(rebalances)
        except KafkaError as error:
            is_transient = error.retriable or isinstance(error, KafkaTimeoutError)
            if not is_transient and rebalances == self._app.rebalancing_count:
                raise
            await asyncio.sleep(_WAIT_S)
        return {}

    async def _fetch(self, partitions: list[TopicPartition]) -> dict[TopicPartition, _FetchResult]:
        if not partitions:  # aiokafka would read that as all of them.
            await asyncio.sleep(_WAIT_S / 4)
            return {}

        async def fetch(client: AIOKafkaConsumer) -> dict[TopicPartition, _FetchResult]:
            records = await client.getmany(
                *partitions, timeout_ms=int(_WAIT_S * 1000), max_records=_MAX_RECORDS
            )
            assigned = client.assignment()
            return {
                p: _FetchResult(
                    records.get(p, []),
                    current_position(client, p),
                    *(
                        (client.highwater(p), client.last_poll_timestamp(p))
                        if p in assigned
                        else (None, None)
                    ),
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
        """Restore the assigned partitions, and seek each to the offset at which it resumes.

        The result becomes the current assignment, unless a rebalance has started meanwhile.
        """
        assignment = Assignment(self._app, rebalances, {})
        assigned = sorted(TopicPartition(*partition) for partition in self._app.consumer.assignment())
        sources = [partition for partition in assigned if partition.topic in self._sources]
        sources += self._daily_partitions(assigned)
        changelogs = [
            TopicPartition(self._changelog_topic, n) for n in sorted({p.partition for p in sources})
        ]
        await self._check_partitioning()
        if sources:
            commits = await self._app.with_client(lambda client: committed_with_metadata(client, sources))
            starts = await self._app.with_client(lambda client: client.beginning_offsets(sources))
            await self._finish_reading(changelogs, assignment)
            ends = await self._app.with_client(lambda client: client.end_offsets(sources))
        for topic_partition in sources:
            if not assignment.is_current:
                return
            partition = assignment.partitions[topic_partition] = (
                TurbinePartition(self._resources, self._sources[topic_partition.topic], topic_partition)
                if topic_partition.topic in self._sources
                else GroupPartition(self._resources, topic_partition)
            )
            commit = commits.get(topic_partition)
            committed = commit.offset if commit and commit.offset >= 0 else None
            metadata = CommitMetadata.decode(commit.metadata if commit else None)
            partition.restore(self._changelog(topic_partition.partition), metadata)
            _resume(partition, committed, metadata, starts[topic_partition], ends[topic_partition])
            await self._resources.outbox.send()
            await asyncio.sleep(0)
        await self._seek(
            {
                topic_partition: partition.fetched
                for topic_partition, partition in assignment.partitions.items()
            },
            assignment,
        )
        if assignment.is_current:
            self.changelogs = {p.partition: self._changelog(p.partition) for p in changelogs}
            self._assignment, self.has_opened = assignment, True
            turbines = sum(len(p.entries) for p in assignment.partitions.values() if p.source != DAILY)
            _log.info("Watching partitions %s, with %d turbines restored", sorted(self.changelogs), turbines)

    def _daily_partitions(self, assigned: list[TopicPartition]) -> list[TopicPartition]:
        """Return the assigned partitions of the daily topic whose checkpoints are assigned here too.

        Faust assigns the two apart while some workers run without the farm stage, or the partition counts differ.
        """
        own = [partition for partition in assigned if partition.topic == self._cluster.topic(DAILY)]
        usable = [p for p in own if TopicPartition(self._changelog_topic, p.partition) in assigned]
        if usable != own:
            _log.warning("Some groups are not compared until all workers read %s. Restart them", own[0].topic)
        return usable

    async def _check_partitioning(self) -> None:
        async def count(client: AIOKafkaConsumer) -> dict[str, int]:
            return {
                t: len(client.partitions_for_topic(t) or ()) for t in (*self._sources, self._changelog_topic)
            }

        check_partitioning({topic: n for topic, n in (await self._app.with_client(count)).items() if n})

    async def _finish_reading(self, changelogs: list[TopicPartition], assignment: Assignment) -> None:
        """Read each changelog to its end. Faust's recovery has usually done so, but that is not relied on."""
        ends = await self._app.with_client(lambda client: client.end_offsets(changelogs))
        for partition in changelogs:
            if self._changelog(partition.partition).position > ends[partition]:
                raise UserError(
                    f"{partition.topic} was created anew while this worker ran. Restart the worker."
                )
        behind = {p: at for p in changelogs if (at := self._changelog(p.partition).position) < ends[p]}
        await self._seek(behind, assignment)
        while behind and assignment.is_current:
            read = await self._poll_changelogs(list(behind))
            behind = {p: at for p, at in behind.items() if read.get(p, -1) + 1 < ends[p]}

    async def _seek(self, offsets: dict[TopicPartition, int], assignment: Assignment) -> None:
        async def seek(client: AIOKafkaConsumer) -> None:
            if assignment.is_current:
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
                for topic_partition, fetched in (await self._fetch(list(partitions))).items():
                    # aiokafka returns a failed fetch as an empty one, so only a new reply counts as progress.
                    if fetched.answered_ms != self._answered_ms.get(topic_partition):
                        self._answered_ms[topic_partition], self.last_progress = (
                            fetched.answered_ms,
                            time.monotonic(),
                        )
                    if assignment.is_current:
                        await self._deliver(partitions[topic_partition], fetched, assignment)
            except KafkaError:
                assignment.is_abandoned = True  # Records may have been fetched and not delivered.
                raise
        return {
            topic_partition: partition.position
            for topic_partition, partition in partitions.items()
            if partition.inbox
        }

    async def _deliver(self, partition: Partition, fetched: _FetchResult, assignment: Assignment) -> None:
        """Put fetched records in a partition's inbox, after checking that they follow on from the previous ones."""
        records, topic_partition = fetched.records, partition.topic_partition
        first = records[0].offset if records else fetched.position
        if first is None:
            return
        if first < partition.fetched:
            # The position moves backwards only if the topic was truncated or created anew.
            assignment.is_abandoned = True
            return
        if first > partition.fetched:
            # Transactions also leave holes in the offsets, so only those below the log's start count as lost.
            earliest = (
                await self._app.with_client(lambda client: client.beginning_offsets([topic_partition]))
            )[topic_partition]
            if earliest > partition.fetched:
                partition.record_gap(min(earliest, first))
        partition.inbox.extend(records)
        partition.fetched = records[-1].offset + 1 if records else first
        partition.end = fetched.end or partition.end
        if records:
            self.last_records = time.monotonic()


def _resume(
    partition: Partition, committed: int | None, metadata: CommitMetadata, start: int, end: int
) -> None:
    """Choose the offset from which a restored partition is read. `start` and `end` are those of its log.

    It is normally the committed offset. It is `start` if there is no commit, if the offsets lie beyond the log's
    end, if checkpoints are missing, or if the committed offset has expired.
    """
    partition.end, partition.lost = end, metadata.lost
    partition.fetched = start if committed is None else committed
    partition.committed = None if partition.has_unsaved_changes else partition.fetched
    # Deleting a topic deletes its commits, and a new one may since have grown past the old offsets.
    furthest = max([partition.fetched, *(entry.last_offset + 1 for entry in partition.entries.values())])
    if furthest > end or (committed is None and partition.entries):
        partition.start_over()
        partition.fetched, partition.committed = start, None
    elif len(partition.entries) < metadata.turbines:
        _log.error(
            "Checkpoints of %d turbines are missing, so %s partition %d is read again from its start",
            *(metadata.turbines - len(partition.entries), *partition.topic_partition),
        )
        partition.fetched, partition.committed = start, None
    elif partition.fetched < start:
        partition.record_gap(start)
