"""One partition of the daily topic during one assignment: the groups of turbines that the farm stage compares."""

import logging
from collections import defaultdict
from dataclasses import dataclass

import msgspec
from aiokafka import TopicPartition

from connectors.contract.daily import (
    DAILY,
    DailyMessage,
    DailySummary,
    DayClosed,
    ForwardedCommand,
    decode_daily,
)
from connectors.contract.errors import quoted
from connectors.contract.messages import Refused
from connectors.kafka.commit_metadata import CommitMetadata
from streams.engine.changelog import Changelog, StateWriter
from streams.engine.partition import Entry, Partition, PartitionCheckpoint, TurbineGauges, WorkerResources
from streams.monitors.performance.settings import PERFORMANCE
from streams.pipeline.forwarding import Origin
from streams.pipeline.group_stream import GroupStream

_log = logging.getLogger(__name__)

_STATE = "group"
"""The name of a group's only cold state. It changes about once a day."""


@dataclass(slots=True)
class GroupEntry(Entry):
    """A group that a partition holds."""

    stream: GroupStream


class GroupPartition(Partition):
    """Runs the records of one daily partition through its groups' streams.

    `unread_closings` are those that the day closer has written and that have not come back yet. Once one is read,
    it may be written again, because a group can reopen a day.
    """

    def __init__(self, resources: WorkerResources, topic_partition: TopicPartition) -> None:
        super().__init__(resources, DAILY, topic_partition)
        self.groups: dict[str, GroupEntry] = {}
        self.unread_closings: set[DayClosed] = set()
        self._inherited_keys: dict[str, list[bytes]] = {}

    @property
    def entries(self) -> dict[str, GroupEntry]:
        return self.groups

    @property
    def _commit_position(self) -> int:
        """The last record stays uncommitted while a day awaits its closing, so that a lag of zero means all is done."""
        return max(self.position - any(entry.stream.closable_days() for entry in self.groups.values()), 0)

    @property
    def needs_checkpoint(self) -> bool:
        is_saved = all(entry.saved_offset == entry.last_offset for entry in self.groups.values())
        return not is_saved or (self.position != self.committed and self._commit_position != self.committed)

    def restore(self, changelog: Changelog, metadata: CommitMetadata) -> None:
        """Load the groups, and take out the turbines that now belong elsewhere."""
        for name, found in changelog.states(DAILY).items():
            self._inherited_keys[name] = found.keys
            if not found.hot_state:
                continue
            try:
                entry = self._add_group(name, found.cold_states[_STATE])
            except Exception as error:
                raise changelog.refusal(
                    f"a checkpoint of the group {quoted(name)} that is damaged ({error})"
                ) from error
            entry.last_offset = entry.saved_offset = found.hot_state.offset
            self.epoch = max(self.epoch, found.hot_state.epoch)
            for turbine in [turbine for turbine in entry.stream.members if not self._holds(name, turbine)]:
                _log.warning(
                    "The group of %r, or its partition, has changed, so it is compared anew", turbine
                )
                self._resources.outbox.add_outputs(
                    entry.stream.remove(turbine, "the turbine's group has changed")
                )
                entry.saved_offset = None
            for turbine in entry.stream.removed:
                if self._holds(name, turbine):
                    self._delete_status(turbine)  # An evicted worker may have written it again.
            self._publish_statuses(entry)

    def _holds(self, group: str, turbine: str) -> bool:
        return self._resources.monitors.farm.group_of(turbine) == group and self.is_default_partition_of(
            group
        )

    def _add_group(self, name: str, stored: bytes | None = None) -> GroupEntry:
        writer = StateWriter(DAILY, name, self._writer, self._inherited_keys.pop(name, ()))
        self.groups[name] = GroupEntry(GroupStream(self._resources.monitors, name, stored), writer=writer)
        return self.groups[name]

    def process(self, budget: int) -> None:
        """Process up to `budget` records, or up to the first that closes a day, which can take seconds."""
        for _ in range(min(budget, len(self.inbox))):
            record = self.inbox.popleft()
            try:
                message = decode_daily(record.value or b"")
            except (msgspec.DecodeError, ValueError, RecursionError) as error:
                refusal = Refused("type", f"this is no message of the daily topic: {error}")
                self._resources.outbox.add_dead_letter(self.topic_partition, record, refusal)
                continue
            self._take(message, record.offset, Origin.of_headers(record.headers))
            if isinstance(message, DayClosed):
                self.unread_closings.discard(message)
                return

    def _take(self, message: DailyMessage, offset: int, origin: Origin | None) -> None:
        entry, outbox = self.groups.get(message.group), self._resources.outbox
        if entry and offset <= entry.last_offset:
            return
        if isinstance(message, DailySummary):
            arrival = "skipped"
            if self._holds(message.group, message.turbine):
                entry = entry or self._add_group(message.group)
                arrival = entry.stream.add(message, origin)
            self._resources.metrics.summaries.labels(arrival).inc()
        elif isinstance(message, ForwardedCommand):
            self._last_command = offset
            outbox.add_outputs(entry.stream.execute(message, origin) if entry else ())
            is_member = entry and message.turbine in entry.stream.members
            if message.action == "remove" and not is_member and self._holds(message.group, message.turbine):
                self._delete_status(message.turbine)
                if entry:
                    entry.statuses = [
                        status for status in entry.statuses if status.turbine != message.turbine
                    ]
        elif entry:
            outbox.add_outputs(entry.stream.close(message))
        if entry:
            entry.last_offset = offset

    def snapshot(self) -> PartitionCheckpoint:
        snapshot = PartitionCheckpoint(self._commit_position, CommitMetadata(len(self.groups), self.lost))
        for entry in self.groups.values():
            if entry.saved_offset != entry.last_offset:
                writes = entry.writer.write(
                    (self.epoch, entry.last_offset), None, None, {_STATE: entry.stream.stored()}
                )
                self._add_writes(snapshot, entry, writes)
                self._publish_statuses(entry)
        return snapshot

    def _publish_statuses(self, entry: GroupEntry) -> None:
        """Publish the statuses that have changed, since one summary makes the whole group take a checkpoint."""
        published = {status.turbine: status for status in entry.statuses}
        entry.statuses = entry.stream.statuses(*self.topic_partition)
        for status in entry.statuses:
            if status != published.get(status.turbine):
                self._resources.outbox.add_status(f"{status.turbine}/{PERFORMANCE}", status)

    def _delete_status(self, turbine: str) -> None:
        self._resources.outbox.add_status(f"{turbine}/{PERFORMANCE}", None)

    def gauges(self) -> list[TurbineGauges]:
        gauges = []
        for entry in list(self.groups.values()):
            statuses = {status.turbine: [status] for status in entry.statuses}
            findings = defaultdict(list)
            for finding in entry.stream.open_findings:
                findings[finding.turbine].append(finding)
            for name in list(entry.stream.members):
                gauges.append(TurbineGauges(name, statuses.get(name, []), findings.get(name, [])))
        return gauges
