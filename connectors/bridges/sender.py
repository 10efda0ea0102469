"""Sends a bridge's messages to Kafka in order, and buffers them while Kafka is down."""

import asyncio
import itertools
import logging
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer

from connectors.bridges.counters import Counters
from connectors.contract.channels import Source
from connectors.contract.errors import UserError
from connectors.contract.messages import MAPPED_HEADER
from connectors.kafka.cluster import Cluster
from connectors.kafka.topics import ensure_topics

_log = logging.getLogger(__name__)

BUFFER_BYTES = 64 * 2**20

_MAX_BATCH_MESSAGES = 2000
_ACK_TIMEOUT_S = 15.0
_SHUTDOWN_TIMEOUT_S = 5.0


class _Waiting(NamedTuple):
    source: Source
    key: bytes
    value: bytes


class Sender:
    """A queue of messages for Kafka that holds up to `limit` bytes in memory.

    Delivery is at least once. The worker recognises a duplicate by its timestamp, and skips it.
    """

    def __init__(self, cluster: Cluster, counters: Counters, limit: int = BUFFER_BYTES) -> None:
        self.counters = counters
        self._cluster, self._limit = cluster, limit
        self._waiting: deque[_Waiting] = deque()
        self._removed_count = 0
        self._is_dropping = False
        self._sources: set[Source] = set()
        self._changed = asyncio.Event()

    def put(self, source: Source, turbine: str, message: bytes) -> None:
        """Queue a message for the topic `source`, without blocking. Past the limit, the oldest are dropped."""
        self._waiting.append(_Waiting(source, turbine.encode(), message))
        self.counters["buffered_bytes"] += len(message)
        while self.counters["buffered_bytes"] > self._limit:
            self._remove_oldest("dropped_messages")
            if not self._is_dropping:
                self._is_dropping = True
                _log.error("The buffer of %d MB is full, so the oldest data is dropped", self._limit >> 20)
        self._wake_waiters()

    async def flushed(self) -> None:
        """Wait until every message that has been queued so far has been acknowledged or dropped."""
        target = self._removed_count + len(self._waiting)
        while self._removed_count < target:
            await self._changed.wait()

    async def carry(self, source: Callable[["Sender"], Coroutine[Any, Any, None]]) -> None:
        """Run `source` and send what it queues, until it ends or this is cancelled.

        The remaining messages then get a few seconds to be sent. Raises `UserError` if Kafka is unreachable at
        the start.
        """
        async with self._cluster.admin():
            self.counters["kafka_up"] = 1
        sending, reading = asyncio.create_task(self._keep_sending()), asyncio.create_task(source(self))
        try:
            (ended, *_), _ = await asyncio.wait([sending, reading], return_when=asyncio.FIRST_COMPLETED)
            ended.result()
        finally:
            reading.cancel()
            await asyncio.wait([reading], timeout=_SHUTDOWN_TIMEOUT_S)
            try:
                await asyncio.wait_for(self.flushed(), _SHUTDOWN_TIMEOUT_S)
            except TimeoutError:
                _log.error("Kafka has not taken the last %d messages", len(self._waiting))
            sending.cancel()

    async def _keep_sending(self) -> None:
        while True:
            try:
                async with self._cluster.producer() as producer:
                    while True:
                        await self._send_batch(producer)
            except (UserError, TimeoutError) as error:
                if self.counters["kafka_up"]:
                    cause = str(error) or f"Kafka at {self._cluster.address} does not answer."
                    _log.warning("%s Up to %d MB are kept until it is back", cause, self._limit >> 20)
                self.counters["kafka_up"] = 0
                self._sources.clear()
                await asyncio.sleep(1)

    async def _send_batch(self, producer: AIOKafkaProducer) -> None:
        while not self._waiting:
            await self._changed.wait()
        batch = list(itertools.islice(self._waiting, _MAX_BATCH_MESSAGES))
        target = self._removed_count + len(batch)
        if new := {waiting.source for waiting in batch} - self._sources:
            async with self._cluster.admin() as admin:
                await ensure_topics(self._cluster, admin, new)
            self._sources |= new
        async with asyncio.timeout(_ACK_TIMEOUT_S):
            sent = [
                await producer.send(self._cluster.topic(source), value, key, headers=[MAPPED_HEADER])
                for source, key, value in batch
            ]
            await asyncio.gather(*sent)
        while self._removed_count < target:
            self._remove_oldest("sent_messages")
        if not self.counters["kafka_up"]:
            _log.info("Kafka is back")
        self.counters["kafka_up"], self._is_dropping = 1, False
        self._wake_waiters()

    def _remove_oldest(self, counter: str) -> None:
        self.counters["buffered_bytes"] -= len(self._waiting.popleft().value)
        self.counters[counter] += 1
        self._removed_count += 1

    def _wake_waiters(self) -> None:
        self._changed.set()
        self._changed.clear()
