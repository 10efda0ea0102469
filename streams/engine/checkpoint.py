"""The checkpoint protocol, which stores the turbines' states and commits the input offsets.

Theory of operation
-------------------

A worker writes output, state and offsets without a Kafka transaction, and can die or lose its partitions between
any two writes. The next owner must lose no output and apply no message to a state twice. This rests on the order of
the writes, and on two properties. Processing is deterministic. And each turbine's state records the offset of its
last message, so that on replay the turbine skips messages at or below it.

A checkpoint has six steps, each of which waits until Kafka has acknowledged its writes. Processing continues
meanwhile. The list also says what the next owner finds if the worker stops after that step:

1. `snapshot` serializes each partition's changed states as of one position. Nothing is stored yet, so the next
   owner replays from the previous checkpoint.
2. `confirm_output` waits for all output so far. The replay sends the same events and operating states again.
3. `write_cold_states` writes the large, rarely changing parts under new keys. No hot state refers to them yet, so
   they are ignored, and the previous states are intact.
4. `write_hot_states` writes one record for each changed turbine, which makes its new state the valid one. Whether
   some or all are written, the next owner replays from the old commit: turbines with a new state skip the messages
   that it covers, and the others process them.
5. `commit` commits the positions of step 1. The next owner starts there, and ignores the superseded records.
6. `sweep` writes tombstones for the superseded records. Any that remain are inherited by the next owner, which
   deletes them after it has checkpointed that turbine.

Invariants:

- A state is stored only after all output of the messages that it covers.
- An offset is committed only after states that cover all earlier messages.
- A record is deleted only after a commit that makes it unnecessary.

A rebalance is like a crash, because the assignment is checked before each step and the checkpoint is abandoned if
it has ended. A worker that was evicted without noticing can still write, but does no harm. Its events repeat the
new owner's, its states go under keys of its own (see `changelog`), and the group coordinator rejects its commit, so
it deletes nothing that the new owner needs.
"""

import asyncio
import logging
import time

from aiokafka.errors import KafkaError
from aiokafka.structs import OffsetAndMetadata

from streams.engine.fetcher import Assignment, Fetcher
from streams.engine.partition import Partition, PartitionCheckpoint, WorkerResources

_log = logging.getLogger(__name__)

_IDLE_S = 0.3
"""How long the input must be idle before an early checkpoint, plus `_IDLE_PER_TURBINE_S` for each turbine in the
last checkpoint, up to `_MAX_IDLE_S`.
"""
_MIN_PAUSE_S = 0.5
"""The shortest time from the end of one checkpoint to the start of an early one."""
_IDLE_PER_TURBINE_S = 0.005
_MAX_IDLE_S = 10.0


class Checkpoint:
    """One run of the protocol, over the partitions of an assignment that need it."""

    def __init__(self, assignment: Assignment, fetcher: Fetcher, resources: WorkerResources) -> None:
        self._assignment, self._fetcher, self._outbox = assignment, fetcher, resources.outbox
        self._snapshots: dict[Partition, PartitionCheckpoint] = {}
        self._is_committed = False

    @property
    def turbines(self) -> int:
        """The number of turbines whose state this checkpoint writes."""
        return sum(len(snapshot.hot_states) for snapshot in self._snapshots.values())

    async def run(self) -> bool:
        """Run the steps in order. Return False if the commit failed or the assignment ended first."""
        for step in (
            self.snapshot,
            self.confirm_output,
            self.write_cold_states,
            self.write_hot_states,
            self.commit,
            self.sweep,
        ):
            if not self._assignment.is_current:
                return False
            await step()
        return self._is_committed

    async def snapshot(self) -> None:
        """Take a snapshot of each partition that needs one, yielding to the event loop between them."""
        for partition in self._assignment.partitions.values():
            if partition.needs_checkpoint:
                self._snapshots[partition] = partition.snapshot()
                await asyncio.sleep(0)

    async def confirm_output(self) -> None:
        """Wait until Kafka has acknowledged all output so far.

        A restored turbine skips the messages that its state covers, so output that was lost would never be sent again.
        """
        await self._outbox.confirm()

    async def write_cold_states(self) -> None:
        """Write the changed cold states, which must exist before a hot state refers to them."""
        for partition, snapshot in self._snapshots.items():
            self._outbox.add_checkpoints(partition.topic_partition.partition, snapshot.cold_states)
        await self._outbox.confirm()

    async def write_hot_states(self) -> None:
        """Write the hot states, each of which makes a turbine's new state the valid one."""
        for partition, snapshot in self._snapshots.items():
            self._outbox.add_checkpoints(partition.topic_partition.partition, snapshot.hot_states)
        await self._outbox.confirm()

    async def commit(self) -> None:
        """Commit the snapshots' positions. A failure is only logged, since the next checkpoint commits again."""
        offsets = {
            p.topic_partition: OffsetAndMetadata(s.position, s.metadata.encode())
            for p, s in self._snapshots.items()
        }
        try:
            await self._assignment.app.commit_unless_rebalanced(offsets, self._assignment.rebalances)
        except KafkaError as error:
            _log.warning("A commit failed with %s; the next checkpoint makes up for it", type(error).__name__)
            return
        # A rebalance may have cancelled the commit without an error. In that case `run` stops before the sweep.
        self._is_committed = True
        for partition, snapshot in self._snapshots.items():
            partition.committed = snapshot.position

    async def sweep(self) -> None:
        """Delete the superseded changelog records, if the commit succeeded.

        Only a successful commit proves that no other worker has taken over and still needs them.
        """
        if self._is_committed:
            for partition in self._snapshots:
                number = partition.topic_partition.partition
                self._outbox.add_checkpoints(number, [(key, None) for key in partition.obsolete])
                for key in partition.obsolete:
                    self._fetcher.changelogs[number].records.pop(key, None)
                partition.obsolete.clear()
            await self._outbox.confirm()


class Checkpointer:
    """Takes a checkpoint every `interval_s` under load, and soon after a command or when the input falls idle.

    `failing_since` is the monotonic time at which the first checkpoint since the last success began, or None.
    """

    def __init__(self, fetcher: Fetcher, resources: WorkerResources, interval_s: float) -> None:
        self._fetcher, self._resources, self._interval_s = fetcher, resources, interval_s
        self._running = asyncio.Lock()
        self.failing_since: float | None = None
        self._last, self._turbines = time.monotonic(), 0

    async def keep_schedule(self) -> None:
        """Take checkpoints as they fall due, until cancelled."""
        while True:
            await asyncio.sleep(0.1)
            since, idle = time.monotonic() - self._last, time.monotonic() - self._fetcher.last_records
            # The limit grows with the fleet, or a large one that sends in bursts would checkpoint after every burst.
            idle_limit = min(_IDLE_S + _IDLE_PER_TURBINE_S * self._turbines, _MAX_IDLE_S)
            is_due_early = idle > idle_limit or (since > idle_limit and self._has_uncommitted_command())
            if since >= self._interval_s or (is_due_early and since > _MIN_PAUSE_S):
                await self.take()

    def _has_uncommitted_command(self) -> bool:
        assignment = self._fetcher.assignment
        return bool(assignment and any(p.has_uncommitted_command for p in assignment.partitions.values()))

    async def take(self) -> None:
        """Take a checkpoint if any partition needs one, after waiting for one that is already running."""
        async with self._running:
            assignment = self._fetcher.assignment
            if not assignment or not any(
                partition.needs_checkpoint for partition in assignment.partitions.values()
            ):
                self.failing_since = None
            else:
                started, checkpoint = time.monotonic(), Checkpoint(assignment, self._fetcher, self._resources)
                self.failing_since = self.failing_since or started
                done = await checkpoint.run()
                if done or not assignment.is_current:
                    self.failing_since = None
                if done:
                    self._resources.metrics.checkpoint_seconds.observe(time.monotonic() - started)
                self._last, self._turbines = time.monotonic(), checkpoint.turbines
