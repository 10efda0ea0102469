"""Carries a bridge's messages to Kafka in order, and keeps them while Kafka is down."""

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

_AT_A_TIME = 2000
_ACKNOWLEDGE_S = 15.0
_LAST_SENDING_S = 5.0


class _Waiting(NamedTuple):
    source: Source
    key: bytes
    value: bytes


class Sender:
    """A message may reach Kafka twice; the worker skips it by its stamp."""

    def __init__(self, cluster: Cluster, counters: Counters, limit: int = BUFFER_BYTES) -> None:
        self.counters = counters
        self._cluster, self._limit = cluster, limit
        self._waiting: deque[_Waiting] = deque()
        self._gone = 0
        self._is_dropping = False
        self._sources: set[Source] = set()
        self._changed = asyncio.Event()

    def put(self, source: Source, turbine: str, message: bytes) -> None:
        """Never blocks: past the limit, the oldest messages go."""
        self._waiting.append(_Waiting(source, turbine.encode(), message))
        self.counters["buffered_bytes"] += len(message)
        while self.counters["buffered_bytes"] > self._limit:
            self._remove_oldest("dropped_messages")
            if not self._is_dropping:
                self._is_dropping = True
                _log.error("The buffer of %d MB is full, so the oldest data is dropped", self._limit >> 20)
        self._announce()

    async def flushed(self) -> None:
        """Returns once all that has been put so far has left the buffer."""
        target = self._gone + len(self._waiting)
        while self._gone < target:
            await self._changed.wait()

    async def carry(self, source: Callable[["Sender"], Coroutine[Any, Any, None]]) -> None:
        """Run `source` until it fails or this is cancelled. A Kafka that is not there at first is an error."""
        async with self._cluster.admin():
            self.counters["kafka_up"] = 1
        sending, reading = asyncio.create_task(self._keep_sending()), asyncio.create_task(source(self))
        try:
            (ended, *_), _ = await asyncio.wait([sending, reading], return_when=asyncio.FIRST_COMPLETED)
            ended.result()
        finally:
            reading.cancel()
            await asyncio.wait([reading], timeout=_LAST_SENDING_S)
            try:
                await asyncio.wait_for(self.flushed(), _LAST_SENDING_S)
            except TimeoutError:
                _log.error("Kafka has not taken the last %d messages", len(self._waiting))
            sending.cancel()

    async def _keep_sending(self) -> None:
        while True:
            try:
                async with self._cluster.producer() as producer:
                    while True:
                        await self._send_some(producer)
            except (UserError, TimeoutError) as error:
                if self.counters["kafka_up"]:
                    cause = str(error) or f"Kafka at {self._cluster.address} does not answer."
                    _log.warning("%s Up to %d MB are kept until it is back", cause, self._limit >> 20)
                self.counters["kafka_up"] = 0
                self._sources.clear()
                await asyncio.sleep(1)

    async def _send_some(self, producer: AIOKafkaProducer) -> None:
        while not self._waiting:
            await self._changed.wait()
        batch = list(itertools.islice(self._waiting, _AT_A_TIME))
        target = self._gone + len(batch)
        if new := {waiting.source for waiting in batch} - self._sources:
            async with self._cluster.admin() as admin:
                await ensure_topics(self._cluster, admin, new)
            self._sources |= new
        async with asyncio.timeout(_ACKNOWLEDGE_S):
            sent = [
                await producer.send(self._cluster.topic(source), value, key, headers=[MAPPED_HEADER])
                for source, key, value in batch
            ]
            await asyncio.gather(*sent)
        while self._gone < target:
            self._remove_oldest("sent_messages")
        if not self.counters["kafka_up"]:
            _log.info("Kafka is back")
        self.counters["kafka_up"], self._is_dropping = 1, False
        self._announce()

    def _remove_oldest(self, counter: str) -> None:
        self.counters["buffered_bytes"] -= len(self._waiting.popleft().value)
        self.counters[counter] += 1
        self._gone += 1

    def _announce(self) -> None:
        self._changed.set()
        self._changed.clear()
