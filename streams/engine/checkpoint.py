"""A checkpoint, step by step. The order is what makes a crash at any point harmless."""

import asyncio
import logging
import time

from aiokafka.errors import KafkaError
from aiokafka.structs import OffsetAndMetadata

from streams.engine.fetcher import Assignment, Fetcher
from streams.engine.partition import Partition, PartitionCheckpoint, WorkerResources

_log = logging.getLogger(__name__)

_IDLE_S = 0.3
_MIN_PAUSE_S = 0.5
_IDLE_A_TURBINE_S = 0.005
_LONGEST_IDLE_S = 10.0


class Checkpoint:
    def __init__(self, assignment: Assignment, fetcher: Fetcher, shared: WorkerResources) -> None:
        self._assignment, self._fetcher, self._outbox = assignment, fetcher, shared.outbox
        self._snapshots: dict[Partition, PartitionCheckpoint] = {}
        self._is_committed = False

    @property
    def turbines(self) -> int:
        return sum(len(snapshot.hot_states) for snapshot in self._snapshots.values())

    async def run(self) -> bool:
        """False if it was abandoned: the next owner then starts from whatever is whole."""
        for step in (
            self.snapshot,
            self.confirm_output,
            self.write_cold_states,
            self.write_hot_states,
            self.commit,
            self.sweep,
        ):
            if not self._assignment.holds:
                return False
            await step()
        return self._is_committed

    async def snapshot(self) -> None:
        for partition in self._assignment.partitions.values():
            if partition.needs_checkpoint:
                self._snapshots[partition] = partition.snapshot()
                await asyncio.sleep(0)

    async def confirm_output(self) -> None:
        """A stored state skips its messages on replay, so their output must be safe before it is stored."""
        await self._outbox.confirm()

    async def write_cold_states(self) -> None:
        for partition, snapshot in self._snapshots.items():
            self._outbox.add_checkpoints(partition.where.partition, snapshot.cold_states)
        await self._outbox.confirm()

    async def write_hot_states(self) -> None:
        for partition, snapshot in self._snapshots.items():
            self._outbox.add_checkpoints(partition.where.partition, snapshot.hot_states)
        await self._outbox.confirm()

    async def commit(self) -> None:
        offsets = {
            p.where: OffsetAndMetadata(s.position, s.note.encode()) for p, s in self._snapshots.items()
        }
        try:
            await self._assignment.app.commit_unless_rebalanced(offsets, self._assignment.rebalances)
        except KafkaError as error:
            _log.warning("A commit failed with %s; the next checkpoint makes up for it", type(error).__name__)
            return
        self._is_committed = True
        for partition, snapshot in self._snapshots.items():
            partition.committed = snapshot.position

    async def sweep(self) -> None:
        """Only a commit proves that no other worker has taken over and still needs these records."""
        if self._is_committed:
            for partition in self._snapshots:
                number = partition.where.partition
                self._outbox.add_checkpoints(number, [(key, None) for key in partition.obsolete])
                for key in partition.obsolete:
                    self._fetcher.changelogs[number].records.pop(key, None)
                partition.obsolete.clear()
            await self._outbox.confirm()


class Checkpointer:
    """Takes a checkpoint every `interval_s` under load, and soon after a command or when the input falls idle.

    `failing_since` is when the first of the checkpoints that have not succeeded began.
    """

    def __init__(self, fetcher: Fetcher, shared: WorkerResources, interval_s: float) -> None:
        self._fetcher, self._shared, self._interval_s = fetcher, shared, interval_s
        self._running = asyncio.Lock()
        self.failing_since: float | None = None
        self._last, self._turbines = time.monotonic(), 0

    async def keep_schedule(self) -> None:
        while True:
            await asyncio.sleep(0.1)
            since, idle = time.monotonic() - self._last, time.monotonic() - self._fetcher.last_records
            # A large fleet that sends in bursts is idle between all of them, and must not spend its time here.
            patience = min(_IDLE_S + _IDLE_A_TURBINE_S * self._turbines, _LONGEST_IDLE_S)
            is_wanted_early = idle > patience or (since > patience and self._has_uncommitted_command())
            if since >= self._interval_s or (is_wanted_early and since > _MIN_PAUSE_S):
                await self.take()

    def _has_uncommitted_command(self) -> bool:
        assignment = self._fetcher.assignment
        return bool(assignment and any(p.has_uncommitted_command for p in assignment.partitions.values()))

    async def take(self) -> None:
        async with self._running:
            assignment = self._fetcher.assignment
            if not assignment or not any(
                partition.needs_checkpoint for partition in assignment.partitions.values()
            ):
                self.failing_since = None
            else:
                started, checkpoint = time.monotonic(), Checkpoint(assignment, self._fetcher, self._shared)
                self.failing_since = self.failing_since or started
                done = await checkpoint.run()
                if done or not assignment.holds:
                    self.failing_since = None
                if done:
                    self._shared.metrics.checkpoint_seconds.observe(time.monotonic() - started)
                self._last, self._turbines = time.monotonic(), checkpoint.turbines
