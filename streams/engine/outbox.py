"""Everything that the worker sends, in order, with a way to wait until Kafka has it."""

import asyncio
from collections import deque
from collections.abc import Iterable

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaTimeoutError
from faust.exceptions import ProducerSendError
from faust.types import ProducerT

from connectors import events
from connectors.kafka.cluster import Cluster
from connectors.messages import Refused
from streams.engine.changelog import Write
from streams.engine.metrics import Metrics
from streams.monitors.interface import Output

_Headers = list[tuple[str, bytes]]
_Record = tuple[str, bytes | None, bytes | None, int | None, _Headers]

_RECORD_OVERHEAD = 1024
_LONGEST_REASON = 500


class Outbox:
    def __init__(
        self, cluster: Cluster, producer: ProducerT, metrics: Metrics, largest_dead_letter: int
    ) -> None:
        self._topic = cluster.topic
        self._producer = producer
        self._metrics = metrics
        self._room = largest_dead_letter - _RECORD_OVERHEAD
        self._queued: deque[_Record] = deque()
        self._unconfirmed: deque[asyncio.Future[object]] = deque()
        self._sending = asyncio.Lock()

    def add_outputs(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, events.Event):
                self._metrics.events.labels(output.data.monitor, output.data.status).inc()
                self._add(
                    "events", output.subject.encode(), events.encode(output), [events.CONTENT_TYPE_HEADER]
                )
            else:
                self._add("states", output.turbine.encode(), events.encode(output), [])

    def add_status(self, key: str, status: events.MonitorStatus) -> None:
        self._add("status", key.encode(), events.encode(status), [])

    def add_dead_letter(self, where: TopicPartition, record: ConsumerRecord, refusal: Refused) -> None:
        self._metrics.dead_letters.labels(refusal.kind).inc()
        about = {
            "reason": str(refusal)[:_LONGEST_REASON],
            "topic": where.topic,
            "partition": str(where.partition),
            "offset": str(record.offset),
        }
        key, value, own = record.key, record.value, list(record.headers)
        headers = [(name, text.encode(errors="replace")) for name, text in about.items()]
        room = self._room - sum(len(name) + len(text) for name, text in headers)
        if (
            len(key or b"") + len(value or b"") + sum(len(n.encode()) + len(v or b"") + 10 for n, v in own)
            > room
        ):
            # Sent whole it would be rejected, and the stream could never move past it.
            headers.append(("truncated-from", str(len(value or b"")).encode()))
            key, value, own = key and key[:256], value and value[: room - 256], []
        self._add("dead-letters", key, value, own + headers)

    def add_checkpoints(self, partition: int, writes: Iterable[Write]) -> None:
        topic = self._topic("checkpoints")
        for key, value in writes:
            self._metrics.checkpoint_bytes.inc(len(value or b""))
            self._queued.append((topic, key, value, partition, []))

    def _add(self, name: str, key: bytes | None, value: bytes | None, headers: _Headers) -> None:
        # aiokafka refuses a record with neither a key nor a value.
        self._queued.append((self._topic(name), key, b"" if key is value is None else value, None, headers))

    async def send(self) -> None:
        """Hand what is queued to the producer. This waits while the producer's buffers are full."""
        async with self._sending:
            while self._queued:
                topic, key, value, partition, headers = self._queued[0]
                try:
                    sent = await self._producer.send(topic, key, value, partition, None, headers)
                except ProducerSendError as error:
                    if isinstance(error.__cause__, KafkaTimeoutError):
                        continue
                    raise
                self._queued.popleft()
                self._unconfirmed.append(asyncio.ensure_future(sent))
            while self._unconfirmed and self._unconfirmed[0].done():
                self._unconfirmed[0].result()  # A failure stays, so that no later checkpoint can pass it.
                self._unconfirmed.popleft()

    async def confirm(self) -> None:
        """Return once Kafka has acknowledged all that was added so far. Raises if it refused any."""
        await self.send()
        for sent in list(self._unconfirmed):
            if not sent.done():
                await asyncio.wait([sent])
            sent.result()
