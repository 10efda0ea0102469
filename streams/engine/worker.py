"""The worker: a Faust app with its two agents and checkpoint table, wired to the fetcher, outbox and checkpointer."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterable, Mapping, Set

from aiokafka import TopicPartition

from connectors.contract.daily import DAILY
from connectors.contract.decoder import decoders_for
from connectors.contract.events import discard_warnings
from connectors.kafka.cluster import Cluster
from connectors.kafka.split_turbines import FIX, split_turbines
from streams.engine.checkpoint import Checkpointer
from streams.engine.faust_patches import FaustApp
from streams.engine.fetcher import Fetcher
from streams.engine.group_partition import GroupPartition
from streams.engine.membership import Membership
from streams.engine.metrics import Metrics
from streams.engine.outbox import Outbox
from streams.engine.partition import Partition, WorkerResources
from streams.engine.pipeline_gauges import PipelineGauges
from streams.engine.preflight import Limits
from streams.engine.turbine_partition import TurbinePartition, statuses_of
from streams.monitors.registry import Monitors

_log = logging.getLogger(__name__)

_RECORDS_AT_A_TIME = 250
"""The number of rows that are processed between two checks of the assignment and the time slice."""
_TIME_SLICE_S = 0.05
"""How long the agent processes records before it sends its output and yields to the event loop."""


class Worker:
    """Builds the parts of a worker, and runs the agents that process fetched records, one for each stage.

    Any unexpected error sets the future `failure`. The process must then end, and a restart resumes from the last
    checkpoint.
    """

    def __init__(self, cluster: Cluster, monitors: Monitors, limits: Limits) -> None:
        farm = monitors.farm
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self.membership = Membership(cluster, farm)
        self.app = FaustApp(
            cluster,
            self._poll,
            self.membership.client_id,
            store="memory://",
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            topic_partitions=limits.partitions["checkpoints"],
            table_standby_replicas=0,
            stream_wait_empty=False,
            stream_recovery_delay=0.0,
            key_serializer="raw",
            value_serializer="raw",
            broker_session_timeout=farm.worker.session_timeout_s,
            producer_request_timeout=30.0,
        )
        self.metrics = Metrics(farm.web.url)
        self._resources = WorkerResources(
            monitors,
            {source: decoders_for(source, farm) for source in monitors.sources},
            Outbox(cluster, self.app, self.metrics, limits),
            self.metrics,
            limits.partitions["checkpoints"],
        )
        self.outbox = self._resources.outbox
        self.fetcher = Fetcher(self.app, cluster, self._resources)
        self.checkpointer = Checkpointer(self.fetcher, self._resources, farm.worker.checkpoint_s)
        self.gauges = PipelineGauges(self.fetcher)
        self.metrics.registry.register(self.gauges)
        self.is_stopping = False
        self._reported: set[tuple[str, str]] = set()
        # The table is never used. Declaring it makes Faust assign and recover the checkpoint partitions.
        self.app.Table(
            "checkpoints", changelog_topic=self.app.topic(cluster.topic("checkpoints"), acks=False)
        )
        sources = self.app.topic(*map(cluster.topic, monitors.sources), acks=False)
        self.app.agent(sources, name="monitors")(self._watch_turbines)
        if limits.has_farm_stage:
            self.app.agent(self.app.topic(cluster.topic(DAILY), acks=False), name="farm")(
                self._compare_groups
            )

    @property
    def last_progress(self) -> float:
        """The monotonic time at which the worker was last both taking messages and able to checkpoint."""
        return min(self.fetcher.last_progress, self.checkpointer.failing_since or math.inf)

    def fail(self, error: BaseException) -> None:
        """Report a fatal error. Only the first is kept."""
        if not self.failure.done():
            self.failure.set_result(error)

    async def _poll(self, wanted: Set[TopicPartition]) -> Mapping[TopicPartition, int]:
        try:
            return await self.fetcher.poll(wanted)
        except Exception as error:
            self.fail(error)
            await asyncio.sleep(1)
            return {}

    async def _watch_turbines(self, signals: AsyncIterable[bytes]) -> None:
        await self._run_stage(signals, TurbinePartition)

    async def _compare_groups(self, signals: AsyncIterable[bytes]) -> None:
        await self._run_stage(signals, GroupPartition)

    async def _run_stage(self, signals: AsyncIterable[bytes], stage: type[Partition]) -> None:
        # Errors end the worker. Faust would instead restart the agent, on states that may be half updated.
        async for _ in signals:
            try:
                await self._drain(stage)
            except Exception as error:
                self.fail(error)

    async def _drain(self, stage: type[Partition]) -> None:
        """Process the records in the inboxes of one stage's partitions, for as long as the assignment is current."""
        assignment = self.fetcher.assignment
        if assignment is None:
            return
        slice_ends = time.monotonic() + _TIME_SLICE_S
        for partition in [p for p in assignment.partitions.values() if isinstance(p, stage)]:
            while partition.has_work and assignment.is_current and not self.is_stopping:
                try:
                    partition.process(_RECORDS_AT_A_TIME)
                except Exception:
                    assignment.is_abandoned = True  # A half-updated state must not be checkpointed.
                    raise
                self.fetcher.last_progress = time.monotonic()
                if self.fetcher.last_progress > slice_ends:
                    await self.outbox.send()
                    await asyncio.sleep(0)
                    slice_ends = time.monotonic() + _TIME_SLICE_S
        await self.outbox.send()
        if not any(partition.inbox for partition in assignment.partitions.values()):
            self.fetcher.drained.set()

    async def stand_by(self) -> None:
        """Report progress while the worker has no partitions. Faust does not poll it then, so it would look stalled."""
        while True:
            await asyncio.sleep(0.25)
            if self.app.unassigned:
                self.fetcher.has_opened, self.fetcher.last_progress = True, time.monotonic()
                if self._is_first_report("spare", ""):
                    _log.info("Standing by: the group has more workers than partitions")

    async def log_producer_problems(self) -> None:
        """Log producers' mistakes once each: discarded rows, split turbines, bad values and unread names.

        A split turbine is one whose messages arrive on more than one partition.
        """
        while True:
            await asyncio.sleep(5)
            if assignment := self.fetcher.assignment:
                statuses = statuses_of(assignment.partitions.values())
                for status, discard in discard_warnings(s for s in statuses if s.discards):
                    if self._is_first_report(discard.reason, status.turbine):
                        _log.warning("Turbine %r: %s. %s", status.turbine, discard.cause, discard.remedy)
                for turbine, numbers in split_turbines(statuses).items():
                    if self._is_first_report("split", turbine):
                        _log.warning("Turbine %r arrives on partitions %s. %s", turbine, numbers, FIX)
            decoders = [decoder for pair in self._resources.decoders.values() for decoder in pair]
            for name, flaw in sorted({flaw for decoder in decoders for flaw in decoder.flaws}):
                if self._is_first_report(flaw, name):
                    _log.warning("A value of %r %s. Such values count as missing", name, flaw)
            unread = {name for decoder in decoders for name in decoder.unread}
            if unreported := sorted(name for name in unread if self._is_first_report("unread", name)):
                _log.warning(
                    "Not channels, so not read: %s. Map them under [columns] to use them", unreported
                )

    def _is_first_report(self, kind: str, name: str) -> bool:
        """Whether this problem has not been logged yet. After 1000 problems, no further one is logged."""
        count = len(self._reported)
        if count < 1000:
            self._reported.add((kind, name))
        return len(self._reported) > count
