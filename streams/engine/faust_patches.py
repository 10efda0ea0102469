"""Every use of Faust's private names in the engine. Faust is pinned to an exact version because of these.

Faust drops fetched records when it rebalances, resumes a partition before its seek has finished, commits offsets that
were never processed, and spends some 200 µs on each record. So records never travel through Faust's queues here. The
fetcher takes them directly, and Faust gets one empty record, called a signal, for each partition's batch:

- For a source partition, the signal wakes the agent. It is sent again until the agent has taken the batch.
- For the table's changelog, its offset tells Faust's recovery how far the partition has been read.

tests/streams/engine/test_faust_patches.py fails if one of the names or signatures changes. The other tests in that
folder cover the behaviour on a real broker.
"""

import asyncio
import concurrent.futures
import logging
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Set
from typing import Any, TypeVar

import faust
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition

from connectors.kafka.aiokafka_internals import enable_rebootstrap
from connectors.kafka.cluster import Cluster
from streams.engine.aiokafka_patches import disable_batch_expiry, patch_record_unpacking

_Result = TypeVar("_Result")
_NO_TIMEOUT_MS = 2**31 - 1
"""The largest 32-bit timeout, about 25 days."""

Poll = Callable[[Set[TopicPartition]], Awaitable[Mapping[TopicPartition, int]]]
"""A function that is given the partitions Faust wants read, fetches, and returns an offset for each to signal."""


class FaustApp(faust.App):
    """A Faust app whose fetching is done by `poll`. `client_id` is called when the consumer is created."""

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
            # A request timeout would end Faust's recovery without any error.
            broker_request_timeout=_NO_TIMEOUT_MS / 1000,
            **settings,
        )

    def _create_directories(self) -> None:
        """Create nothing. The worker keeps nothing on disk, and Faust would make folders in the working directory."""

    def _new_producer(self) -> Any:
        """Create Faust's producer with the cluster's settings, and with batches that never expire."""
        producer: Any = super()._new_producer()
        arguments = self._cluster.producer_arguments() | {"linger_ms": 0}
        producer._settings_extra = lambda: arguments  # Faust has idempotence only inside transactions.
        create = producer._new_producer

        def create_patched(transactional_id: None = None) -> Any:
            client = create()
            disable_batch_expiry(client)
            enable_rebootstrap(client)
            return client

        producer._new_producer = create_patched
        return producer

    @property
    def producer_client(self) -> AIOKafkaProducer:
        """The aiokafka producer inside Faust's, which itself has no way to send a whole batch."""
        return self.producer._producer  # type: ignore[attr-defined]

    def _new_consumer(self) -> Any:
        """Create Faust's consumer, with its fetch and its aiokafka client replaced."""
        consumer: Any = super()._new_consumer()
        consumer._getmany = self._signals
        consumer.verify_event_path = lambda now, partition: None  # It raises while an offset is being reset.
        consumer._thread._create_worker_consumer = lambda transport: self._create_client(consumer._thread)
        return consumer

    def _create_client(self, thread: Any) -> AIOKafkaConsumer:
        """Create the aiokafka consumer. Faust's own would wait 1.5 s in a fetch, and read aborted transactions."""
        thread._assignor = self.assignor
        session_ms = int(self.conf.broker_session_timeout * 1000)
        client = AIOKafkaConsumer(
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
            # A consumer that exceeds this interval leaves the group and rejoins only on its next fetch.
            # That fetch would wait for it to rejoin, which is a deadlock.
            max_poll_interval_ms=_NO_TIMEOUT_MS,
        )
        enable_rebootstrap(client)
        return client

    async def _signals(self, active_partitions: Set[TopicPartition], timeout: float) -> dict[Any, Any]:
        """Poll, and return an empty record for each partition to signal. This replaces Faust's `_getmany`."""
        signals = await self._poll({TopicPartition(*partition) for partition in active_partitions})
        for partition in signals:
            # Faust would drop a signal whose offset is below the last one that it read.
            self.consumer._read_offset.pop(partition, None)  # type: ignore[attr-defined]
        return {
            partition: [ConsumerRecord(*partition, offset, 0, 0, b"", b"", None, 0, 0, ())]
            for partition, offset in signals.items()
        }

    def on_rebalance_start(self) -> None:
        """Cancel any unfinished commit, which aiokafka would retry as a member of the next generation."""
        self._awaits_assignment = True
        super().on_rebalance_start()
        if self._commit:
            self._commit.cancel()

    async def _on_partitions_assigned(self, assigned: Any, generation_id: int = 0) -> None:
        self._awaits_assignment = False
        await super()._on_partitions_assigned(assigned, generation_id)

    def on_rebalance_end(self) -> None:
        """End the rebalance, unless its assignment has yet to arrive.

        Otherwise a recovery that finishes just as the next rebalance starts would declare that one over too.
        """
        if not self._awaits_assignment:
            super().on_rebalance_end()

    async def with_client(self, call: Callable[[AIOKafkaConsumer], Coroutine[Any, Any, _Result]]) -> _Result:
        """Run `call` with the aiokafka consumer, on the consumer's thread, and return its result.

        This bypasses Faust's queue for such calls, which has room for only two.
        """
        return await asyncio.wrap_future(self._submit(call))

    async def commit_unless_rebalanced(self, offsets: Mapping[TopicPartition, Any], rebalances: int) -> None:
        """Commit `offsets` if the count of rebalances is still `rebalances`. Raises `KafkaError` on failure.

        It returns normally when a rebalance prevents or cancels the commit, so the caller must check its assignment
        afterwards. Faust's own commit would end the app on any failure, such as a broker's restart.
        """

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
