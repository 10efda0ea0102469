"""Every use of a private name of Faust, and of aiokafka but for records.py. Both are pinned exactly for this.

Faust drops fetched records when it rebalances, resumes partitions before it has sought, commits what was
never processed, and spends some 200 µs on each event. So records never travel through Faust's queues here.
They are taken as they are fetched, and Faust gets one empty event for each partition's batch:

- for a source partition that event wakes the agent, and is sent again until the agent has taken the batch;
- for the table's changelog it tells Faust's recovery how far the reading has come.

The tests in tests/streams/engine cover each of these on a real broker.
"""

import asyncio
import concurrent.futures
import logging
import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Set
from typing import Any, TypeVar

import faust
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition, errors
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.structs import OffsetAndMetadata

from connectors.kafka.cluster import Cluster
from streams.engine.aiokafka_patches import patch_record_unpacking

_Result = TypeVar("_Result")
_FOR_EVER_MS = 2**31 - 1
_MOVED = errors.NotCoordinatorForGroupError, errors.GroupCoordinatorNotAvailableError

Poll = Callable[[Set[TopicPartition]], Awaitable[Mapping[TopicPartition, int]]]
"""Given the partitions that Faust wants read, fetches, and returns those to signal, each with an offset."""


class FaustApp(faust.App):
    """A Faust app whose fetching is done by `poll`."""

    logger = logging.getLogger("faust.app")

    def __init__(self, cluster: Cluster, poll: Poll, client_id: Callable[[], str], **settings: Any) -> None:
        patch_record_unpacking()
        self._cluster, self._poll, self._client_id = cluster, poll, client_id
        self._awaits_assignment = True
        self._commit: concurrent.futures.Future[None] | None = None
        super().__init__(
            cluster.group,
            broker=[f"kafka://{server}" for server in cluster.servers],
            env={},  # Or a variable such as APP_VERSION or BROKER_URL would override our settings.
            # A timeout of its own ends Faust's recovery in silence.
            broker_request_timeout=_FOR_EVER_MS / 1000,
            **settings,
        )

    def _create_directories(self) -> None:
        """Nothing is kept on disk, and Faust would make its folders in the working directory."""

    def _new_producer(self) -> Any:
        producer: Any = super()._new_producer()
        arguments = self._cluster.producer_arguments() | {"linger_ms": 0}
        producer._settings_extra = lambda: arguments  # Faust has idempotence only inside transactions.
        create = producer._new_producer

        def never_expiring(transactional_id: None = None) -> Any:
            # aiokafka gives up on a batch whose leader is unknown for long, yet would send later ones.
            client = create()
            client._message_accumulator._batch_ttl = math.inf
            return client

        producer._new_producer = never_expiring
        return producer

    @property
    def producer_client(self) -> AIOKafkaProducer:
        """Faust's producer has no way to send a whole batch."""
        return self.producer._producer  # type: ignore[attr-defined]

    def _new_consumer(self) -> Any:
        consumer: Any = super()._new_consumer()
        consumer._getmany = self._signals
        consumer.verify_event_path = lambda now, partition: None  # It raises while an offset is being reset.
        consumer._thread._create_worker_consumer = lambda transport: self._create_client(consumer._thread)
        return consumer

    def _create_client(self, thread: Any) -> AIOKafkaConsumer:
        """Faust fixes the fetch wait at 1.5 s and reads aborted transactions."""
        thread._assignor = self.assignor
        session_ms = int(self.conf.broker_session_timeout * 1000)
        return AIOKafkaConsumer(
            **self._cluster.client_arguments()
            | {"client_id": self._client_id(), "metadata_max_age_ms": 30_000},
            group_id=self.conf.id,
            partition_assignment_strategy=[self.assignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=200,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 4, 1000),
            rebalance_timeout_ms=max(session_ms, 20_000),
            request_timeout_ms=session_ms + 30_000,
            # A consumer that has left for want of a fetch rejoins only on the next, which waits for it to rejoin.
            max_poll_interval_ms=_FOR_EVER_MS,
        )

    async def _signals(self, active_partitions: Set[TopicPartition], timeout: float) -> dict[Any, Any]:
        signals = await self._poll({TopicPartition(*partition) for partition in active_partitions})
        for partition in signals:
            self.consumer._read_offset.pop(partition, None)  # type: ignore[attr-defined]
        return {
            partition: [ConsumerRecord(*partition, offset, 0, 0, b"", b"", None, 0, 0, ())]
            for partition, offset in signals.items()
        }

    def on_rebalance_start(self) -> None:
        # aiokafka would retry an unfinished commit as a member of the next generation.
        self._awaits_assignment = True
        super().on_rebalance_start()
        if self._commit:
            self._commit.cancel()

    async def _on_partitions_assigned(self, assigned: Any, generation_id: int = 0) -> None:
        self._awaits_assignment = False
        await super()._on_partitions_assigned(assigned, generation_id)

    def on_rebalance_end(self) -> None:
        # A recovery that finishes as the next rebalance starts would declare that one over too.
        if not self._awaits_assignment:
            super().on_rebalance_end()

    async def with_client(self, call: Callable[[AIOKafkaConsumer], Coroutine[Any, Any, _Result]]) -> _Result:
        """Run `call` on the consumer's own thread. Faust's queue for such calls has only two places."""
        return await asyncio.wrap_future(self._submit(call))

    async def commit_unless_rebalanced(self, offsets: Mapping[TopicPartition, Any], rebalances: int) -> None:
        """Faust's own commit ends the app on any failure, such as a broker that is restarting."""

        async def commit(client: AIOKafkaConsumer) -> None:
            if self.rebalancing_count == rebalances:
                await client.commit(offsets)

        self._commit = self._submit(commit)
        finished = asyncio.wrap_future(self._commit)
        await asyncio.wait([finished])
        if not finished.cancelled():
            finished.result()

    def _submit(
        self, call: Callable[[AIOKafkaConsumer], Coroutine[Any, Any, _Result]]
    ) -> concurrent.futures.Future[_Result]:
        thread = self.consumer._thread  # type: ignore[attr-defined]
        return asyncio.run_coroutine_threadsafe(call(thread._consumer), thread.thread_loop)


def position_now(client: AIOKafkaConsumer, partition: TopicPartition) -> int | None:
    """The public `position` waits, during which a seek or a rebalance could move it."""
    assignment = client._subscription.subscription.assignment
    state = assignment.state_value(partition) if assignment else None
    return int(state.position) if state and state.has_valid_position else None


async def committed_with_metadata(
    client: AIOKafkaConsumer, partitions: list[TopicPartition]
) -> dict[Any, Any]:
    """The public `committed` leaves out the metadata, and takes a coordinator's error for "no commit"."""
    coordinator, numbers = client._coordinator, defaultdict(list)
    for topic, number in partitions:
        numbers[topic].append(number)
    await coordinator.ensure_coordinator_known()
    reply = await coordinator._send_req(OffsetFetchRequest(coordinator.group_id, [*numbers.items()]))
    answers = {TopicPartition(topic, own[0]): own[1:] for topic, listed in reply.topics for own in listed}
    for code in filter(None, (reply.error_code, *(code for _, _, code in answers.values()))):
        if (error := errors.for_code(code)) in _MOVED:
            coordinator.coordinator_dead()
        raise error()
    return {where: OffsetAndMetadata(offset, note) for where, (offset, note, _) in answers.items()}
