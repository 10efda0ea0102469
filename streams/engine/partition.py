"""One source partition during one tenure: its turbines, and how far it has been read."""

import logging
import uuid
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from connectors.channels import Source
from connectors.decoder import Decoder
from connectors.errors import quoted
from connectors.events import MonitorStatus, Skipped
from connectors.kafka.progress import CommitNote
from connectors.kafka.topics import partition_of
from connectors.messages import MAPPED_HEADER, Acceptance, Refused, check_turbine_name
from connectors.times import DAY, rfc3339
from streams.engine.changelog import Changelog, TurbineWriter, Write
from streams.engine.metrics import Metrics
from streams.engine.outbox import Outbox
from streams.monitors.interface import Output
from streams.monitors.registry import Monitors, label_of
from streams.stream.turbine import TurbineStream

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Shared:
    """What all partitions of a worker use. `decoders` has, for each topic, one for sites' names and one
    for messages that are mapped already."""

    monitors: Monitors
    decoders: dict[Source, tuple[Decoder, Decoder]]
    outbox: Outbox
    metrics: Metrics
    partition_count: int


@dataclass(slots=True)
class Held:
    """`covered` is the offset of the turbine's last message, and `saved` that of its last snapshot."""

    stream: TurbineStream
    writer: TurbineWriter
    covered: int = -1
    saved: int | None = None
    counted: Skipped = field(default_factory=Skipped)
    statuses: list[MonitorStatus] = field(default_factory=list)


@dataclass
class Snapshot:
    """What one checkpoint writes for a partition."""

    position: int
    note: CommitNote
    archives: list[Write] = field(default_factory=list)
    heads: list[Write] = field(default_factory=list)


class Partition:
    """`inbox` holds fetched records. `fetched` is the offset after them, and `position` the next to process."""

    def __init__(self, shared: Shared, source: Source, where: TopicPartition) -> None:
        self.source = source
        self.where = where
        self.turbines: dict[str, Held] = {}
        self.inbox: deque[ConsumerRecord] = deque()
        self.fetched = self.end = self.lost = self.era = 0
        self.committed: int | None = None
        self.obsolete: list[bytes] = []
        self._shared = shared
        self._writer = uuid.uuid4().hex[:12]
        self._leftovers: dict[str, list[bytes]] = {}

    @property
    def position(self) -> int:
        return self.inbox[0].offset if self.inbox else self.fetched

    @property
    def needs_checkpoint(self) -> bool:
        return self.position != self.committed

    def restore(self, changelog: Changelog) -> None:
        for name, found in changelog.states(self.source).items():
            self._leftovers[name] = found.keys
            if found.head:
                held = self._hold(name)
                try:
                    outputs = held.stream.restore(found.head.stream, found.archives)
                except Exception as error:
                    raise changelog.refusal(
                        f"a checkpoint of {quoted(name)} that is damaged ({error})"
                    ) from error
                self._shared.outbox.add_outputs(outputs)
                held.covered, self.era = found.head.offset, max(self.era, found.head.era)
                held.saved = None if held.stream.relearning else held.covered
                held.counted = msgspec.structs.replace(held.stream.intake.skipped)
                self._publish_status(held)

    def _hold(self, name: str) -> Held:
        stream = TurbineStream(self._shared.monitors, self.source, name)
        writer = TurbineWriter(self.source, name, self._writer, self._leftovers.pop(name, ()))
        held = self.turbines[name] = Held(stream, writer)
        return held

    def process(self, effort: int) -> None:
        """Run records of the inbox through their turbines' streams: `effort` rows, or a few blocks."""
        by_site, mapped = self._shared.decoders[self.source]
        inbox, turbines, waiting = self.inbox, self.turbines, len(self.inbox)
        outputs: list[Output] = []
        while inbox and effort > 0:
            record = inbox.popleft()
            effort -= 1
            try:
                name, samples = (mapped if MAPPED_HEADER in record.headers else by_site).decode(record.value)
                if isinstance(samples, tuple):
                    last = samples[0]
                elif isinstance(samples, Acceptance):
                    outputs += self._accept(samples, record.offset)
                    continue
                else:
                    last = int(samples.times[-1])
                sent = record.timestamp
                if sent is not None and last > sent * 1000 + DAY and sent >= 0:
                    raise _bad_clock(last, sent * 1000)
                held, offset = turbines.get(name) or self._admit(name), record.offset
                if offset > held.covered:
                    if isinstance(samples, tuple):
                        held.stream.offer(samples, outputs)
                    else:
                        held.stream.offer_block(samples, outputs)
                        effort -= len(samples)
                    held.covered, held.stream.heard_ms = offset, sent
            except Refused as refusal:
                self._shared.outbox.add_dead_letter(self.where, record, refusal)
        self._shared.outbox.add_outputs(outputs)
        self._shared.metrics.messages.labels(self.source).inc(waiting - len(inbox))

    def _accept(self, acceptance: Acceptance, offset: int) -> list[Output]:
        held = self.turbines.get(acceptance.turbine)
        if not held or offset <= held.covered:
            return []
        held.covered = offset
        return held.stream.accept(acceptance.accept)

    def _admit(self, name: str) -> Held:
        check_turbine_name(name)
        limit = self._shared.monitors.farm.input.turbines_per_partition
        if len(self.turbines) >= limit:
            raise Refused("limit", f"its partition has {limit} turbines already: see turbines_per_partition")
        return self._hold(name)

    def snapshot(self) -> Snapshot:
        """The states that changed, all as of one position. Their output and status go to the outbox."""
        snapshot = Snapshot(self.position, CommitNote(len(self.turbines), self.lost))
        for held in self.turbines.values():
            if held.saved != held.covered:
                self._shared.outbox.add_outputs(held.stream.catch_up())
                archives, head, obsolete = held.writer.write((self.era, held.covered), *held.stream.stored())
                snapshot.archives += archives
                snapshot.heads.append(head)
                self.obsolete += obsolete
                held.saved = held.covered
                self._publish_status(held)
        return snapshot

    def _publish_status(self, held: Held) -> None:
        stream, number = held.stream, self.where.partition
        skipped = msgspec.structs.replace(stream.intake.skipped)
        if skipped != held.counted:
            self._shared.metrics.count_skipped(held.counted, skipped)
            held.counted = skipped
        # A turbine away from its key's partition has keys of its own, so that `status` can see it twice.
        home = partition_of(stream.turbine.encode(), self._shared.partition_count)
        held.statuses = stream.statuses(self.where.topic, number)
        for status in held.statuses:
            key = f"{status.turbine}/{label_of(status.monitor, self.source)}"
            key += "" if number == home else f"/{number}"
            self._shared.outbox.add_status(key, status)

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
        self.era += 1
        for held in self.turbines.values():
            held.covered, held.saved = -1, None


def turbines_of(partitions: Iterable[Partition]) -> list[Held]:
    """Safe in a thread beside the stream, since each collection is copied before it is walked."""
    return [held for partition in partitions for held in list(partition.turbines.values())]


def statuses_of(partitions: Iterable[Partition]) -> list[MonitorStatus]:
    return [status for held in turbines_of(partitions) for status in held.statuses]


def _bad_clock(stamp: int, sent: int) -> Refused:
    return Refused("clock", f"its time {rfc3339(stamp)} is over a day after its record's, {rfc3339(sent)}")
