"""Minimal Kafka consumers, as baselines for the worker's speed.

`python -m benchmarks.peers faust|aiokafka ADDRESS TOPIC COUNT` prints the CPU seconds per message, measured after
the first tenth of the messages to exclude start-up. `relay ADDRESS TOPIC SINK` copies one topic to another.
"""

import asyncio
import os
import sys
import tempfile
import time
from collections.abc import AsyncIterable

import aiokafka
import faust
import msgspec
import uvloop

from benchmarks.sizes import sized

# Without a limit, one batch can hold a whole topic, and unpacking it would fall before the measurement starts.
_BATCH = sized(1000, 10)


class Meter:
    """Measures the CPU time per message."""

    def __init__(self, count: int) -> None:
        self._count, self._seen, self._start = count, 0, (0, 0.0)

    def add(self, messages: int) -> None:
        """Count messages. After the last one, print the result and exit the process."""
        self._seen += messages
        if not self._start[0] and self._seen >= self._count // 10:
            self._start = self._seen, time.process_time()
        if self._seen >= self._count:
            print((time.process_time() - self._start[1]) / (self._seen - self._start[0]), flush=True)
            os._exit(0)


async def plain_faust(address: str, topic: str, meter: Meter) -> None:
    """Consume with a Faust agent that does nothing."""
    app = faust.App(
        f"peer-{os.getpid()}",
        broker=f"kafka://{address}",
        web_enabled=False,
        datadir=tempfile.mkdtemp(),
        topic_disable_leader=True,
    )

    @app.agent(app.topic(topic, key_serializer="raw", value_serializer="raw"))
    async def nothing(messages: AsyncIterable[bytes]) -> None:
        async for _ in messages:
            meter.add(1)

    await app.start()
    await asyncio.Event().wait()


async def bare_aiokafka(address: str, topic: str, meter: Meter) -> None:
    """Consume with aiokafka, and only decode each message's JSON."""
    async with aiokafka.AIOKafkaConsumer(
        topic, bootstrap_servers=address, auto_offset_reset="earliest"
    ) as consumer:
        while True:
            for records in (await consumer.getmany(timeout_ms=200, max_records=_BATCH)).values():
                for record in records:
                    msgspec.json.decode(record.value)
                meter.add(len(records))


async def relay(address: str, topic: str, sink: str) -> None:
    """Copy every record of `topic` to `sink`."""
    async with (
        aiokafka.AIOKafkaConsumer(topic, bootstrap_servers=address, auto_offset_reset="earliest") as consumer,
        aiokafka.AIOKafkaProducer(bootstrap_servers=address, enable_idempotence=True) as producer,
    ):
        async for record in consumer:
            await producer.send(sink, record.value, record.key)


if __name__ == "__main__":
    name, address, topic, last = sys.argv[1:]
    if name == "relay":
        uvloop.run(relay(address, topic, last))
    else:
        uvloop.run({"faust": plain_faust, "aiokafka": bare_aiokafka}[name](address, topic, Meter(int(last))))
