"""One partition of an input topic during one assignment: the turbines that the first stage watches."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from connectors.contract.channels import Source
from connectors.contract.commands import Acceptance, BackfillRows, BackfillStart, Command, Removal
from connectors.contract.daily import ForwardedCommand
from connectors.contract.errors import quoted
from connectors.contract.events import Event, MonitorStatus, Skipped
from connectors.contract.messages import MAPPED_HEADER, Refused, check_turbine_name, is_from_the_future
from connectors.contract.notes import note_in, with_note
from connectors.contract.samples import Block
from connectors.contract.times import rfc3339
from connectors.kafka.commit_metadata import MAX_REMOVALS_BYTES, CommitMetadata, RemovedTurbine
from streams.engine.changelog import Changelog, StateWriter
from streams.engine.partition import Entry, Partition, PartitionCheckpoint, TurbineGauges, WorkerResources
from streams.monitors.findings import COLUMN_CHANGED
from streams.monitors.interface import NO_SALT, IdSalt, Output
from streams.monitors.registry import MONITORS, label_of
from streams.pipeline.forwarding import Origin, forwarded
from streams.pipeline.live_stream import LiveState, LiveStream
from streams.pipeline.turbine_stream import TurbineStream

_BLOCK_ROWS_PER_ROW = 4
"""This many rows of a block count as one single row against the budget of `process`."""


@dataclass(slots=True)
class TurbineEntry(Entry):
    """A turbine that a partition holds.

    `counted_skipped` is what the metrics have counted of its skipped rows. `superseded_at` is what `last_offset` was
    when the turbine was found to be sending to another partition. Its gauges are hidden for as long as the two are
    equal.
    """

    live: LiveStream
    counted_skipped: Skipped = field(default_factory=Skipped)
    superseded_at: int | None = None

    def gauges(self) -> TurbineGauges:
        """Return what the metrics show of the turbine."""
        return TurbineGauges(
            self.live.stream.turbine,
            self.statuses if self.superseded_at != self.last_offset else [],
            [event.data for event in list(self.live.stream.ledger.open.values())],
        )


class TurbinePartition(Partition):
    """Runs the records of one source partition through its turbines' streams."""

    source: Source

    def __init__(self, resources: WorkerResources, source: Source, topic_partition: TopicPartition) -> None:
        super().__init__(resources, source, topic_partition)
        self.turbines: dict[str, TurbineEntry] = {}
        self._inherited_keys: dict[str, list[bytes]] = {}
        self._removed: dict[str, RemovedTurbine] = {}
        self._removed_keys: list[bytes] = []
        self._with_blocks: dict[str, TurbineEntry] = {}
        self._last_processed = -1

    @property
    def entries(self) -> dict[str, TurbineEntry]:
        return self.turbines

    @property
    def has_work(self) -> bool:
        return bool(self.inbox or self._with_blocks)

    def gauges(self) -> list[TurbineGauges]:
        return [entry.gauges() for entry in list(self.turbines.values())]

    def restore(self, changelog: Changelog, metadata: CommitMetadata) -> None:
        """Load each turbine's newest complete state from the changelog, unless the turbine has since been removed."""
        self._removed = metadata.removed
        for name, found in changelog.states(self.source).items():
            if name in self._removed and (
                not found.hot_state or self._was_removed(name, found.hot_state.offset)
            ):
                self._removed_keys += found.keys
                continue
            self._inherited_keys[name] = found.keys
            if found.hot_state:
                entry = self._add_turbine(name)
                try:
                    assert found.hot_state.stream, "it has no stream"
                    outputs = entry.live.restore(
                        found.hot_state.stream, found.hot_state.live or LiveState(), found.cold_states
                    )
                except Exception as error:
                    raise changelog.refusal(
                        f"a checkpoint of {quoted(name)} that is damaged ({error})"
                    ) from error
                self._resources.outbox.add_outputs(outputs)
                if entry.live.stream.relearning and self.source == "scada":
                    group, channels = (
                        self._resources.monitors.farm.group_of(name),
                        sorted(entry.live.stream.relearning),
                    )
                    self._resources.outbox.add_daily(
                        ForwardedCommand(group, name, "reset", "", channels, COLUMN_CHANGED)
                    )
                entry.last_offset, self.epoch = found.hot_state.offset, max(self.epoch, found.hot_state.epoch)
                entry.saved_offset = None if entry.live.stream.relearning else entry.last_offset
                entry.counted_skipped = msgspec.structs.replace(entry.live.stream.reorder_buffer.skipped)
                self._publish_status(entry)
        for name in self._removed.keys() - self.turbines.keys():
            self._delete_status(name)  # An evicted worker may have written it again.

    @property
    def has_unsaved_changes(self) -> bool:
        """Whether a checkpoint is needed even without new input, to save a changed state or delete a removed one."""
        return bool(self._removed_keys) or super().has_unsaved_changes

    def _was_removed(self, name: str, offset: int) -> bool:
        return name in self._removed and offset <= self._removed[name].offset

    def _add_turbine(self, name: str) -> TurbineEntry:
        salt, writer = NO_SALT, self._writer
        if removal := self._removed.get(name):
            # The removed turbine's keys may still await their tombstones, so the new one needs another writer id.
            salt, writer = IdSalt(removal.offset, removal.last_sample), f"{writer}-{removal.offset}"
        entry = self.turbines[name] = TurbineEntry(
            LiveStream(TurbineStream(self._resources.monitors, self.source, name, salt)),
            writer=StateWriter(self.source, name, writer, self._inherited_keys.pop(name, ())),
        )
        return entry

    def _admit(self, name: str, offset: int) -> TurbineEntry | None:
        """Add a new turbine, or return None if a later command has already removed it. Raises `Refused`."""
        if self._was_removed(name, offset):
            return None
        check_turbine_name(name)
        limit = self._resources.monitors.farm.input.turbines_per_partition
        if len(self.turbines) >= limit:
            raise Refused("limit", f"its partition has {limit} turbines already: see turbines_per_partition")
        return self._add_turbine(name)

    def process(self, budget: int) -> None:
        """Process records from the inbox, until about `budget` rows are done or one command has been executed.

        Output goes to the outbox, and so does a dead letter for each record that is refused. A turbine's blocks are
        gathered until the inbox is empty, so that its monitors run once on all that one fetch has brought.
        """
        by_site, mapped = self._resources.decoders[self.source]
        inbox, turbines, waiting = self.inbox, self.turbines, len(self.inbox)
        outputs: list[Output] = []
        forward: ForwardedCommand | None = None
        now_ms = int(time.time() * 1000)
        if not inbox and self._with_blocks:
            outputs += self._with_blocks.pop(next(iter(self._with_blocks))).live.stream.run_if_due()
        while inbox and budget > 0:
            record = inbox.popleft()
            budget -= 1
            self._last_processed = record.offset
            try:
                name, samples = (mapped if MAPPED_HEADER in record.headers else by_site).decode(
                    record.value, record.key
                )
                if isinstance(samples, tuple):  # A `Row` is a plain tuple that begins with its timestamp.
                    last = samples[0]
                elif isinstance(samples, Block):
                    last, budget = int(samples.times[-1]), budget - len(samples) // _BLOCK_ROWS_PER_ROW
                elif samples is None:
                    continue
                else:
                    budget = 0
                    if self._execute(samples, record, outputs) and self.source == "scada":
                        forward = forwarded(samples, self._resources.monitors.farm, note_in(record.headers))
                    continue
                sent, offset = record.timestamp or 0, record.offset
                if is_from_the_future(last, sent):
                    raise _bad_clock(name, last, sent * 1000)
                entry = turbines.get(name) or self._admit(name, offset)
                if entry and offset > entry.last_offset:
                    entry.live.offer(samples, sent, now_ms, outputs)
                    entry.last_offset = offset
                    if not isinstance(samples, tuple):
                        self._with_blocks[name] = entry
            except Refused as refusal:
                self._refuse(record, refusal)
        self._resources.outbox.add_outputs(outputs, self._origin)
        if forward:
            self._resources.outbox.add_daily(forward, self._origin)
        self._resources.metrics.messages.labels(self.source).inc(waiting - len(inbox))
        if flawed := by_site.flawed_values + mapped.flawed_values:
            self._resources.metrics.bad_values.labels(self.source).inc(flawed)
            by_site.flawed_values = mapped.flawed_values = 0

    @property
    def _origin(self) -> Origin:
        return Origin(self.topic_partition.partition, self.epoch, self._last_processed)

    def _refuse(self, record: ConsumerRecord, refusal: Refused) -> None:
        """Send a record to the dead letters. Its value may be unreadable, so its key identifies the turbine."""
        self._resources.outbox.add_dead_letter(self.topic_partition, record, refusal)
        entry = self.turbines.get((record.key or b"").decode(errors="replace"))
        if entry and record.offset > entry.last_offset and refusal.kind != "command":
            entry.live.note_refused(refusal)
            entry.last_offset = record.offset

    def _execute(self, command: Command, record: ConsumerRecord, outputs: list[Output]) -> bool:
        """Carry out a command, or return False if a restored state covers it. Raises `Refused`."""
        name, offset = command.turbine, record.offset
        if not isinstance(command, BackfillRows):
            self._last_command = offset
        entry = self.turbines.get(name)
        if entry is None and isinstance(command, BackfillStart):
            entry = self._admit(name, offset)
        if (entry and offset <= entry.last_offset) or self._was_removed(name, offset):
            return False
        if entry:  # The rows that came before the command must not give events with its note.
            outputs += entry.live.stream.catch_up()
        first = len(outputs)
        if isinstance(command, Removal):
            self._remove(name, offset, outputs)
        elif entry:
            entry.last_offset = offset
            entry.live.execute(command, offset, record.timestamp or 0, outputs)
        elif not isinstance(command, Acceptance | BackfillRows):
            raise Refused("command", f"no turbine named {quoted(name)} is held on this partition")
        note = note_in(record.headers)
        outputs[first:] = [with_note(out, note) if isinstance(out, Event) else out for out in outputs[first:]]
        return True

    def _remove(self, name: str, offset: int, outputs: list[Output]) -> None:
        """Remove a turbine. Its status can outlive its state, so that is deleted even if the turbine is not held."""
        check_turbine_name(name)
        self._delete_status(name)
        if entry := self.turbines.pop(name, None):
            outputs += entry.live.remove()
            self._removed_keys += entry.writer.stored_keys()
            # The removals stay in order of age, so that the oldest go when the commit metadata is full.
            self._removed.pop(name, None)
            self._removed[name] = RemovedTurbine(*entry.live.next_salt(offset))
            while len(msgspec.json.encode(self._removed)) > MAX_REMOVALS_BYTES:
                del self._removed[next(iter(self._removed))]

    def snapshot(self) -> PartitionCheckpoint:
        snapshot = PartitionCheckpoint(
            self.position, CommitMetadata(len(self.turbines), self.lost, dict(self._removed))
        )
        self.obsolete += self._removed_keys
        self._removed_keys = []
        for entry in self.turbines.values():
            if entry.saved_offset != entry.last_offset:
                self._resources.outbox.add_outputs(entry.live.stream.catch_up(), self._origin)
                self._add_writes(
                    snapshot, entry, entry.writer.write((self.epoch, entry.last_offset), *entry.live.stored())
                )
                self._publish_status(entry)
        return snapshot

    def _publish_status(self, entry: TurbineEntry) -> None:
        skipped = msgspec.structs.replace(entry.live.stream.reorder_buffer.skipped)
        if skipped != entry.counted_skipped:
            self._resources.metrics.count_skipped(entry.counted_skipped, skipped)
            entry.counted_skipped = skipped
        entry.statuses = entry.live.statuses(self.topic_partition.topic, self.topic_partition.partition)
        for status in entry.statuses:
            self._resources.outbox.add_status(self._status_key(status.turbine, status.monitor), status)

    def _delete_status(self, name: str) -> None:
        for monitor in MONITORS:
            if monitor.source == self.source:
                self._resources.outbox.add_status(self._status_key(name, monitor.name), None)

    def _status_key(self, turbine: str, monitor: str) -> str:
        """Return the key of a monitor's status.

        On any partition but the turbine's default one, the key includes the partition's number, so that
        `gustline status` can see a turbine that arrives on two.
        """
        key = f"{turbine}/{label_of(monitor, self.source)}"
        return key if self.is_default_partition_of(turbine) else f"{key}/{self.topic_partition.partition}"

    def start_over(self) -> None:
        super().start_over()
        self._removed = {name: RemovedTurbine(-1, old.last_sample) for name, old in self._removed.items()}


def statuses_of(partitions: Iterable[Partition]) -> list[MonitorStatus]:
    """Return the last published status of every monitor of the first stage. Another thread may call this."""
    return [
        status
        for partition in partitions
        if isinstance(partition, TurbinePartition)
        for entry in list(partition.turbines.values())
        for status in entry.statuses
    ]


def _bad_clock(turbine: str, timestamp: int, sent: int) -> Refused:
    return Refused(
        "clock",
        f"the time of {quoted(turbine)}, {rfc3339(timestamp)}, is over a day after it was sent, {rfc3339(sent)}",
    )
