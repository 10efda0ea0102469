"""What the partitions of both stages share: how far they have been read, and the bookkeeping of their checkpoints."""

import abc
import logging
import uuid
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from connectors.contract.channels import Source
from connectors.contract.decoder import MessageDecoder
from connectors.contract.events import Finding, MonitorStatus
from connectors.kafka.commit_metadata import CommitMetadata
from connectors.kafka.topics import partition_of
from streams.engine.changelog import Changelog, StateWriter, Write
from streams.engine.metrics import Metrics
from streams.engine.outbox import Outbox
from streams.monitors.registry import Monitors

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WorkerResources:
    """The objects that all partitions of a worker share.

    `decoders` has two for each topic: one for a site's own column names, and one for messages that are already
    mapped to channels. `partition_count` is the number of partitions of each source topic.
    """

    monitors: Monitors
    decoders: dict[Source, tuple[MessageDecoder, MessageDecoder]]
    outbox: Outbox
    metrics: Metrics
    partition_count: int


@dataclass(slots=True, kw_only=True)
class Entry:
    """The checkpoint bookkeeping of one key's state, which is a turbine's or a group's.

    `last_offset` is the offset of its last processed message. On replay, it skips messages at or below that offset.
    `saved_offset` is the offset of its last snapshot, or None if it needs one regardless.
    """

    writer: StateWriter
    last_offset: int = -1
    saved_offset: int | None = None
    statuses: list[MonitorStatus] = field(default_factory=list)


class TurbineGauges(NamedTuple):
    """What the metrics show of a turbine: its statuses, and the last revision of each open finding."""

    turbine: str
    statuses: list[MonitorStatus]
    open_findings: list[Finding]


@dataclass
class PartitionCheckpoint:
    """What one checkpoint writes for a partition."""

    position: int
    metadata: CommitMetadata
    cold_states: list[Write] = field(default_factory=list)
    hot_states: list[Write] = field(default_factory=list)


class Partition(abc.ABC):
    """One partition of the topic `source` during one assignment.

    `inbox` holds the fetched records that are not yet processed, and `fetched` is the offset after them. `end` is
    the partition's last known end offset, and `committed` is the committed offset, or None if a commit is needed
    regardless. `lost` counts the messages that expired unread, and `epoch` the times that the offsets started over.
    `obsolete` lists the changelog keys to delete after the next commit.
    """

    def __init__(self, resources: WorkerResources, source: str, topic_partition: TopicPartition) -> None:
        self.source = source
        self.topic_partition = topic_partition
        self.inbox: deque[ConsumerRecord] = deque()
        self.fetched = self.end = self.lost = self.epoch = 0
        self.committed: int | None = None
        self.obsolete: list[bytes] = []
        self._resources = resources
        self._writer = uuid.uuid4().hex[:12]
        self._last_command = -1

    @property
    @abc.abstractmethod
    def entries(self) -> Mapping[str, Entry]:
        """The states that the partition holds, by key."""

    @abc.abstractmethod
    def restore(self, changelog: Changelog, metadata: CommitMetadata) -> None:
        """Load each key's newest complete state from the changelog."""

    @abc.abstractmethod
    def process(self, budget: int) -> None:
        """Process about `budget` rows' worth of records from the inbox. Output goes to the outbox."""

    @abc.abstractmethod
    def snapshot(self) -> PartitionCheckpoint:
        """Serialize the states that have changed, all as of the current position.

        Their pending output and their statuses go to the outbox.
        """

    @abc.abstractmethod
    def gauges(self) -> list[TurbineGauges]:
        """Return what the metrics show. Another thread may call this, so it must iterate over copies."""

    @property
    def has_work(self) -> bool:
        """Whether `process` has anything to do."""
        return bool(self.inbox)

    @property
    def position(self) -> int:
        """The offset of the next record to process."""
        return self.inbox[0].offset if self.inbox else self.fetched

    @property
    def needs_checkpoint(self) -> bool:
        """Whether the position differs from the committed offset."""
        return self.position != self.committed

    @property
    def has_unsaved_changes(self) -> bool:
        """Whether a checkpoint is needed even without new input."""
        return any(entry.saved_offset is None for entry in self.entries.values())

    @property
    def has_uncommitted_command(self) -> bool:
        """Whether a command was processed since the last commit. Its sender is waiting for that commit."""
        return self._last_command >= (self.committed or 0)

    def is_default_partition_of(self, key: str) -> bool:
        """Whether Kafka's default partitioner sends the messages with this key here."""
        return partition_of(key.encode(), self._resources.partition_count) == int(
            self.topic_partition.partition
        )

    def _add_writes(
        self, snapshot: PartitionCheckpoint, entry: Entry, writes: tuple[list[Write], Write, list[bytes]]
    ) -> None:
        """Add to a snapshot what an entry's writer has returned."""
        cold_states, hot_state, obsolete = writes
        snapshot.cold_states += cold_states
        snapshot.hot_states.append(hot_state)
        self.obsolete += obsolete
        entry.saved_offset = entry.last_offset

    def record_gap(self, earliest: int) -> None:
        """Log, count and skip the messages between `fetched` and `earliest`, which Kafka has deleted unread."""
        missed = earliest - self.fetched
        _log.error(
            "Gap: %d messages of %s partition %d expired unread (offsets %d to %d). Raise the topic's retention",
            *(missed, *self.topic_partition, self.fetched, earliest - 1),
        )
        self._resources.metrics.expired.labels(self.source).inc(missed)
        self.lost += missed
        self.fetched = earliest

    def start_over(self) -> None:
        """Begin a new epoch, in which the states are kept but forget their offsets.

        The topic may have been created anew, and then its offsets are unrelated to the stored ones. Repeated rows
        are recognized by their timestamps instead.
        """
        _log.warning(
            "%s partition %d has no commit that fits. States are kept, and it is read from its start",
            *self.topic_partition,
        )
        self.epoch, self._last_command = self.epoch + 1, -1
        for entry in self.entries.values():
            entry.last_offset, entry.saved_offset = -1, None
