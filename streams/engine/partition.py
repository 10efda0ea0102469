"""One source partition during one tenure: its turbines, and how far it has been read."""

import logging
import time
import uuid
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from connectors.contract.channels import Source
from connectors.contract.commands import Acceptance, BackfillRows, BackfillStart, Command, Removal
from connectors.contract.decoder import MessageDecoder
from connectors.contract.errors import quoted
from connectors.contract.events import MonitorStatus, Skipped
from connectors.contract.messages import MAPPED_HEADER, Refused, check_turbine_name, is_from_the_future
from connectors.contract.samples import Block
from connectors.contract.times import rfc3339
from connectors.kafka.commit_metadata import MAX_REMOVALS_BYTES, CommitMetadata, RemovedTurbine
from connectors.kafka.topics import partition_of
from streams.engine.changelog import Changelog, TurbineWriter, Write
from streams.engine.metrics import Metrics
from streams.engine.outbox import Outbox
from streams.monitors.interface import NO_SALT, IdSalt, Output
from streams.monitors.registry import MONITORS, Monitors, label_of
from streams.pipeline.live_stream import LiveStream
from streams.pipeline.turbine_stream import TurbineStream

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WorkerResources:
    """What all partitions of a worker use. `decoders` has, for each topic, one for sites' names and one
    for messages that are mapped already."""

    monitors: Monitors
    decoders: dict[Source, tuple[MessageDecoder, MessageDecoder]]
    outbox: Outbox
    metrics: Metrics
    partition_count: int


@dataclass(slots=True)
class TurbineEntry:
    """`covered` is the offset of the turbine's last message, and `saved` that of its last snapshot.
    `superseded_at` is what `covered` was when the turbine was found to be sending to another partition."""

    live: LiveStream
    writer: TurbineWriter
    covered: int = -1
    saved: int | None = None
    counted: Skipped = field(default_factory=Skipped)
    statuses: list[MonitorStatus] = field(default_factory=list)
    superseded_at: int | None = None


@dataclass
class PartitionCheckpoint:
    """What one checkpoint writes for a partition."""

    position: int
    note: CommitMetadata
    cold_states: list[Write] = field(default_factory=list)
    hot_states: list[Write] = field(default_factory=list)


class Partition:
    """`inbox` holds fetched records. `fetched` is the offset after them, and `position` the next to process."""

    def __init__(self, shared: WorkerResources, source: Source, where: TopicPartition) -> None:
        self.source = source
        self.where = where
        self.turbines: dict[str, TurbineEntry] = {}
        self.inbox: deque[ConsumerRecord] = deque()
        self.fetched = self.end = self.lost = self.epoch = 0
        self.committed: int | None = None
        self.obsolete: list[bytes] = []
        self._shared = shared
        self._writer = uuid.uuid4().hex[:12]
        self._leftovers: dict[str, list[bytes]] = {}
        self._removed: dict[str, RemovedTurbine] = {}
        self._removed_keys: list[bytes] = []
        self._last_command = -1

    @property
    def position(self) -> int:
        return self.inbox[0].offset if self.inbox else self.fetched

    @property
    def needs_checkpoint(self) -> bool:
        return self.position != self.committed

    @property
    def has_uncommitted_command(self) -> bool:
        """Whoever sent the command is waiting for the commit."""
        return self._last_command >= (self.committed or 0)

    def restore(self, changelog: Changelog, note: CommitMetadata) -> None:
        self._removed = note.removed
        for name, found in changelog.states(self.source).items():
            if name in self._removed and (
                not found.hot_state or self._was_removed(name, found.hot_state.offset)
            ):
                self._removed_keys += found.keys
                continue
            self._leftovers[name] = found.keys
            if found.hot_state:
                entry = self._hold(name)
                try:
                    outputs = entry.live.restore(
                        found.hot_state.stream, found.hot_state.live, found.cold_states
                    )
                except Exception as error:
                    raise changelog.refusal(
                        f"a checkpoint of {quoted(name)} that is damaged ({error})"
                    ) from error
                self._shared.outbox.add_outputs(outputs)
                entry.covered, self.epoch = found.hot_state.offset, max(self.epoch, found.hot_state.epoch)
                entry.saved = None if entry.live.stream.relearning else entry.covered
                entry.counted = msgspec.structs.replace(entry.live.stream.reorder_buffer.skipped)
                self._publish_status(entry)
        for name in self._removed.keys() - self.turbines.keys():
            self._delete_status(name)  # An evicted worker may have written it again.

    @property
    def has_unsaved_changes(self) -> bool:
        return bool(self._removed_keys) or any(entry.saved is None for entry in self.turbines.values())

    def _was_removed(self, name: str, offset: int) -> bool:
        return name in self._removed and offset <= self._removed[name].offset

    def _hold(self, name: str) -> TurbineEntry:
        salt, writer = NO_SALT, self._writer
        if removal := self._removed.get(name):
            # Its earlier keys may still be waiting for their deletion.
            salt, writer = IdSalt(removal.offset, removal.last_sample), f"{writer}-{removal.offset}"
        entry = self.turbines[name] = TurbineEntry(
            LiveStream(TurbineStream(self._shared.monitors, self.source, name, salt)),
            TurbineWriter(self.source, name, writer, self._leftovers.pop(name, ())),
        )
        return entry

    def _admit(self, name: str, offset: int) -> TurbineEntry | None:
        """A turbine that is not held yet. None if a later command has removed it already."""
        if self._was_removed(name, offset):
            return None
        check_turbine_name(name)
        limit = self._shared.monitors.farm.input.turbines_per_partition
        if len(self.turbines) >= limit:
            raise Refused("limit", f"its partition has {limit} turbines already: see turbines_per_partition")
        return self._hold(name)

    def process(self, effort: int) -> None:
        """Run records of the inbox through their turbines' streams: `effort` rows, or a few blocks."""
        by_site, mapped = self._shared.decoders[self.source]
        inbox, turbines, waiting = self.inbox, self.turbines, len(self.inbox)
        outputs: list[Output] = []
        now_ms = int(time.time() * 1000)
        while inbox and effort > 0:
            record = inbox.popleft()
            effort -= 1
            try:
                name, samples = (mapped if MAPPED_HEADER in record.headers else by_site).decode(record.value)
                if isinstance(samples, tuple):
                    last = samples[0]
                elif isinstance(samples, Block):
                    last, effort = int(samples.times[-1]), effort - len(samples)
                else:
                    self._obey(samples, record, outputs)
                    effort = 0
                    continue
                sent, offset = record.timestamp or 0, record.offset
                if is_from_the_future(last, sent):
                    raise _bad_clock(name, last, sent * 1000)
                entry = turbines.get(name) or self._admit(name, offset)
                if entry and offset > entry.covered:
                    entry.live.offer(samples, sent, now_ms, outputs)
                    entry.covered = offset
            except Refused as refusal:
                self._refuse(record, refusal)
        self._shared.outbox.add_outputs(outputs)
        self._shared.metrics.messages.labels(self.source).inc(waiting - len(inbox))

    def _refuse(self, record: ConsumerRecord, refusal: Refused) -> None:
        """Only its key tells whose message it was, since its value may be unreadable."""
        self._shared.outbox.add_dead_letter(self.where, record, refusal)
        entry = self.turbines.get((record.key or b"").decode(errors="replace"))
        if entry and record.offset > entry.covered and refusal.kind != "command":
            entry.live.note_refused(refusal)
            entry.covered = record.offset

    def _obey(self, command: Command, record: ConsumerRecord, outputs: list[Output]) -> None:
        name, offset = command.turbine, record.offset
        if not isinstance(command, BackfillRows):
            self._last_command = offset
        entry = self.turbines.get(name)
        if entry is None and isinstance(command, BackfillStart):
            entry = self._admit(name, offset)
        if (entry and offset <= entry.covered) or self._was_removed(name, offset):
            return
        if isinstance(command, Removal):
            self._remove(name, offset, outputs)
        elif entry:
            entry.covered = offset
            entry.live.obey(command, offset, record.timestamp or 0, outputs)
        elif not isinstance(command, Acceptance | BackfillRows):
            raise Refused("command", f"no turbine named {quoted(name)} is held on this partition")

    def _remove(self, name: str, offset: int, outputs: list[Output]) -> None:
        """A status can outlive its turbine's state, so it is deleted even if the turbine is not held."""
        check_turbine_name(name)
        self._delete_status(name)
        if entry := self.turbines.pop(name, None):
            outputs += entry.live.remove()
            self._removed_keys += entry.writer.stored_keys()
            self._removed.pop(name, None)
            self._removed[name] = RemovedTurbine(*entry.live.next_salt(offset))
            while len(msgspec.json.encode(self._removed)) > MAX_REMOVALS_BYTES:
                del self._removed[next(iter(self._removed))]

    def snapshot(self) -> PartitionCheckpoint:
        """The states that changed, all as of one position. Their output and status go to the outbox."""
        snapshot = PartitionCheckpoint(
            self.position, CommitMetadata(len(self.turbines), self.lost, dict(self._removed))
        )
        self.obsolete += self._removed_keys
        self._removed_keys = []
        for entry in self.turbines.values():
            if entry.saved != entry.covered:
                self._shared.outbox.add_outputs(entry.live.stream.catch_up())
                cold_states, hot_state, obsolete = entry.writer.write(
                    (self.epoch, entry.covered), *entry.live.stored()
                )
                snapshot.cold_states += cold_states
                snapshot.hot_states.append(hot_state)
                self.obsolete += obsolete
                entry.saved = entry.covered
                self._publish_status(entry)
        return snapshot

    def _publish_status(self, entry: TurbineEntry) -> None:
        skipped = msgspec.structs.replace(entry.live.stream.reorder_buffer.skipped)
        if skipped != entry.counted:
            self._shared.metrics.count_skipped(entry.counted, skipped)
            entry.counted = skipped
        entry.statuses = entry.live.statuses(self.where.topic, self.where.partition)
        for status in entry.statuses:
            self._shared.outbox.add_status(self._status_key(status.turbine, status.monitor), status)

    def _delete_status(self, name: str) -> None:
        for monitor in MONITORS:
            if monitor.source == self.source:
                self._shared.outbox.add_status(self._status_key(name, monitor.name), None)

    def is_home_of(self, turbine: str) -> bool:
        """Whether Kafka's default partitioner sends this turbine's messages here."""
        return partition_of(turbine.encode(), self._shared.partition_count) == int(self.where.partition)

    def _status_key(self, turbine: str, monitor: str) -> str:
        """A turbine away from its key's partition has keys of its own, so that `status` can see it twice."""
        key = f"{turbine}/{label_of(monitor, self.source)}"
        return key if self.is_home_of(turbine) else f"{key}/{self.where.partition}"

    def note_gap(self, earliest: int) -> None:
        """Kafka has deleted what lay between `fetched` and `earliest`."""
        missed = earliest - self.fetched
        _log.error(
            "Gap: %d messages of %s partition %d expired unread (offsets %d to %d). Raise the topic's retention",
            *(missed, *self.where, self.fetched, earliest - 1),
        )
        self._shared.metrics.expired.labels(self.source).inc(missed)
        self.lost += missed
        self.fetched = earliest

    def start_over(self) -> None:
        """The topic may be a new one, whose offsets say nothing about our states. Stamps tell repeats instead."""
        _log.warning(
            "%s partition %d has no commit that fits. States are kept, and it is read from its start",
            *self.where,
        )
        self.epoch, self._last_command = self.epoch + 1, -1
        self._removed = {name: RemovedTurbine(-1, old.last_sample) for name, old in self._removed.items()}
        for entry in self.turbines.values():
            entry.covered, entry.saved = -1, None


def turbines_of(partitions: Iterable[Partition]) -> list[TurbineEntry]:
    """Safe in a thread beside the stream, since each collection is copied before it is walked."""
    return [entry for partition in partitions for entry in list(partition.turbines.values())]


def statuses_of(partitions: Iterable[Partition]) -> list[MonitorStatus]:
    return [status for entry in turbines_of(partitions) for status in entry.statuses]


def _bad_clock(turbine: str, stamp: int, sent: int) -> Refused:
    return Refused(
        "clock",
        f"the time of {quoted(turbine)}, {rfc3339(stamp)}, is over a day after it was sent, {rfc3339(sent)}",
    )
