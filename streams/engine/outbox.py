"""The queue of everything that the worker sends, with a way to wait until Kafka has acknowledged it."""

import asyncio
import contextlib
import time
from collections import defaultdict, deque
from collections.abc import Iterable

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaTimeoutError, UnknownTopicOrPartitionError

from connectors.contract import events
from connectors.contract.daily import DAILY, DailyMessage, DailySummary
from connectors.contract.messages import Refused
from connectors.kafka.cluster import Cluster
from connectors.kafka.topics import partition_of
from streams.engine.changelog import Write
from streams.engine.faust_patches import FaustApp
from streams.engine.metrics import Metrics
from streams.engine.preflight import Limits
from streams.monitors.interface import Output
from streams.pipeline.forwarding import Origin

_Headers = list[tuple[str, bytes]]
_Record = tuple[bytes | None, bytes | None, _Headers]

_RECORD_OVERHEAD_BYTES = 1024
_MAX_REASON_CHARS = 500


class Outbox:
    """Queues records for each output partition, and sends them in order.

    They are sent as whole batches, since sending them one by one costs more than computing them.
    """

    def __init__(self, cluster: Cluster, app: FaustApp, metrics: Metrics, limits: Limits) -> None:
        self._topic = cluster.topic
        self._app = app
        self._metrics = metrics
        self._partitions = limits.partitions
        self._max_dead_letter_bytes = limits.max_dead_letter_bytes - _RECORD_OVERHEAD_BYTES
        self._queued: dict[tuple[str, int], deque[_Record]] = defaultdict(deque)
        self._unconfirmed: deque[asyncio.Future[object]] = deque()
        self._sending = asyncio.Lock()

    def add_outputs(self, outputs: Iterable[Output], origin: Origin | None = None) -> None:
        """Queue events and operating states for their topics, keyed by turbine, and summaries with their `origin`."""
        for output in outputs:
            if isinstance(output, events.Event):
                self._metrics.events.labels(output.data.monitor, output.data.status).inc()
                self._add(
                    "events",
                    output.data.turbine.encode(),
                    events.encode(output),
                    [events.CONTENT_TYPE_HEADER],
                )
            elif isinstance(output, DailySummary):
                self.add_daily(output, origin)
            else:
                self._add("states", output.turbine.encode(), events.encode(output), [])

    def add_daily(self, message: DailyMessage, origin: Origin | None = None) -> None:
        """Queue a message for the daily topic, keyed by group. Without that topic, a summary is only counted."""
        if DAILY in self._partitions:
            self._add(
                DAILY, message.group.encode(), events.encode(message), [origin.header()] if origin else []
            )
        elif isinstance(message, DailySummary):
            self._metrics.summaries.labels("unsent").inc()

    def add_status(self, key: str, status: events.MonitorStatus | None) -> None:
        """Queue a monitor's status, or a tombstone if `status` is None."""
        self._add("status", key.encode(), None if status is None else events.encode(status), [])

    def add_dead_letter(
        self, topic_partition: TopicPartition, record: ConsumerRecord, refusal: Refused
    ) -> None:
        """Queue a refused record, with its origin and the reason as headers. One that is too large is truncated."""
        self._metrics.dead_letters.labels(refusal.kind).inc()
        origin = {
            "reason": str(refusal)[:_MAX_REASON_CHARS],
            "topic": topic_partition.topic,
            "partition": str(topic_partition.partition),
            "offset": str(record.offset),
        }
        key, value, original_headers = record.key, record.value, list(record.headers)
        headers = [(name, text.encode(errors="replace")) for name, text in origin.items()]
        room = self._max_dead_letter_bytes - sum(len(name) + len(text) for name, text in headers)
        if (
            len(key or b"")
            + len(value or b"")
            + sum(len(n.encode()) + len(v or b"") + 10 for n, v in original_headers)
            > room
        ):
            # Sent whole it would be rejected, and the stream could never move past it.
            headers.append(("truncated-from", str(len(value or b"")).encode()))
            key, value, original_headers = key and key[:256], value and value[: room - 256], []
        number = topic_partition.partition % self._partitions["dead-letters"]
        self._queued["dead-letters", number].append((key, value, original_headers + headers))

    def add_checkpoints(self, partition: int, writes: list[Write]) -> None:
        """Queue records for one partition of the checkpoint topic."""
        self._metrics.checkpoint_bytes.inc(sum(len(value or b"") for _, value in writes))
        self._queued["checkpoints", partition].extend((key, value, []) for key, value in writes)

    def _add(self, name: str, key: bytes, value: bytes | None, headers: _Headers) -> None:
        self._queued[name, partition_of(key, self._partitions[name])].append((key, value, headers))

    async def send(self) -> None:
        """Hand what is queued to the producer. This waits while the producer has no room."""
        async with self._sending:
            while waiting := [(place, records) for place, records in self._queued.items() if records]:
                for (name, partition), records in waiting:
                    await self._send_batch(self._topic(name), partition, records)
            while self._unconfirmed and self._unconfirmed[0].done():
                # A failed batch raises here and stays in the queue, so every later checkpoint fails too.
                self._unconfirmed[0].result()
                self._unconfirmed.popleft()

    async def _send_batch(self, topic: str, partition: int, records: deque[_Record]) -> None:
        producer, now_ms = self._app.producer_client, int(time.time() * 1000)
        batch, count = producer.create_batch(), 0
        for key, value, headers in records:
            if batch.append(timestamp=now_ms, key=key, value=value, headers=headers) is None:
                break
            count += 1
        # While the broker is away the producer has no room or cannot find the topic, and the records stay queued.
        with contextlib.suppress(KafkaTimeoutError, UnknownTopicOrPartitionError):
            self._unconfirmed.append(await producer.send_batch(batch, topic, partition=partition))
            for _ in range(count):
                records.popleft()

    async def confirm(self) -> None:
        """Return once Kafka has acknowledged all that was added so far. Raises if it refused any."""
        await self.send()
        for sent in list(self._unconfirmed):
            if not sent.done():
                await asyncio.wait([sent])
            sent.result()
