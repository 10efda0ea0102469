"""The Faust app: its agents, its checkpoint table, and the parts behind them."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterable, Mapping, Set

from aiokafka import TopicPartition

from connectors.contract.decoder import decoders_for
from connectors.contract.events import discard_warnings
from connectors.kafka.cluster import Cluster
from connectors.kafka.split_turbines import FIX, split_turbines
from streams.engine.checkpoint import Checkpointer
from streams.engine.faust_patches import FaustApp
from streams.engine.fetcher import Fetcher
from streams.engine.membership import Membership
from streams.engine.metrics import Metrics
from streams.engine.outbox import Outbox
from streams.engine.partition import WorkerResources, statuses_of
from streams.engine.pipeline_gauges import Gauges
from streams.engine.preflight import Limits
from streams.monitors.registry import Monitors

_log = logging.getLogger(__name__)

_RECORDS_AT_A_TIME = 250
_TURN_S = 0.05


class Worker:
    """`failure` is set by any unexpected error. The process must then end, and a restart resumes."""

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
        self.metrics = Metrics()
        self._shared = WorkerResources(
            monitors,
            {source: decoders_for(source, farm) for source in monitors.sources},
            Outbox(cluster, self.app, self.metrics, limits),
            self.metrics,
            limits.partitions["checkpoints"],
        )
        self.fetcher = Fetcher(self.app, cluster, self._shared)
        self.checkpointer = Checkpointer(self.fetcher, self._shared, farm.worker.checkpoint_s)
        self.gauges = Gauges(self.fetcher)
        self.metrics.registry.register(self.gauges)
        self.is_stopping = False
        self._reported: set[tuple[str, str]] = set()
        self.app.Table(
            "checkpoints", changelog_topic=self.app.topic(cluster.topic("checkpoints"), acks=False)
        )
        sources = self.app.topic(*map(cluster.topic, monitors.sources), acks=False)
        self.app.agent(sources, name="monitors")(self._agent)

    @property
    def last_progress(self) -> float:
        """When the worker was last both taking messages and able to save its work."""
        return min(self.fetcher.last_progress, self.checkpointer.failing_since or math.inf)

    def fail(self, error: BaseException) -> None:
        if not self.failure.done():
            self.failure.set_result(error)

    async def _poll(self, wanted: Set[TopicPartition]) -> Mapping[TopicPartition, int]:
        try:
            return await self.fetcher.poll(wanted)
        except Exception as error:
            self.fail(error)
            await asyncio.sleep(1)
            return {}

    async def _agent(self, signals: AsyncIterable[bytes]) -> None:
        # Faust would restart an agent that raises, on states that may be half updated.
        async for _ in signals:
            try:
                await self._drain()
            except Exception as error:
                self.fail(error)

    async def _drain(self) -> None:
        assignment = self.fetcher.assignment
        if assignment is None:
            return
        turn_ends = time.monotonic() + _TURN_S
        for partition in assignment.partitions.values():
            while partition.inbox and assignment.holds and not self.is_stopping:
                try:
                    partition.process(_RECORDS_AT_A_TIME)
                except Exception:
                    assignment.given_up = True
                    raise
                self.fetcher.last_progress = time.monotonic()
                if self.fetcher.last_progress > turn_ends:
                    await self._shared.outbox.send()
                    await asyncio.sleep(0)
                    turn_ends = time.monotonic() + _TURN_S
        await self._shared.outbox.send()
        self.fetcher.drained.set()

    async def stand_by(self) -> None:
        """Faust does not poll a worker that has no partitions, which would then pass for a stalled one."""
        while True:
            await asyncio.sleep(0.25)
            if self.app.unassigned:
                self.fetcher.has_opened, self.fetcher.last_progress = True, time.monotonic()
                if self._is_news("spare", ""):
                    _log.info("Standing by: the group has more workers than partitions")

    async def log_producer_problems(self) -> None:
        """Log, once each, what a producer does that its owner should hear of."""
        while True:
            await asyncio.sleep(5)
            if assignment := self.fetcher.assignment:
                statuses = statuses_of(assignment.partitions.values())
                for status, discard in discard_warnings(s for s in statuses if s.discards):
                    if self._is_news(discard.reason, status.turbine):
                        _log.warning("Turbine %r: %s. %s", status.turbine, discard.cause, discard.remedy)
                for turbine, numbers in split_turbines(statuses).items():
                    if self._is_news("split", turbine):
                        _log.warning("Turbine %r arrives on partitions %s. %s", turbine, numbers, FIX)
            unread = {
                name for decoders in self._shared.decoders.values() for d in decoders for name in d.unread
            }
            if news := sorted(name for name in unread if self._is_news("unread", name)):
                _log.warning("Not channels, so not read: %s. Map them under [columns] to use them", news)

    def _is_news(self, kind: str, name: str) -> bool:
        count = len(self._reported)
        if count < 1000:
            self._reported.add((kind, name))
        return len(self._reported) > count
