"""The MQTT bridge. It acknowledges a message to the broker only once Kafka has acknowledged it."""

import asyncio
import logging
import os
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import aiomqtt

from connectors.bridges.aiomqtt_internals import acknowledge, use_manual_acknowledgement
from connectors.bridges.payloads import TopicPattern, read_payload
from connectors.bridges.reconnect import SourceLost, address_of, stay_connected
from connectors.bridges.rows import Rows
from connectors.bridges.sender import Sender
from connectors.bridges.sparkplug import SPARKPLUG_PREFIX
from connectors.contract.errors import UserError
from connectors.contract.messages import Refused
from connectors.contract.times import SECOND
from connectors.extras import requires_extra
from connectors.farm_file.farm import Farm
from connectors.farm_file.tls import client_context

if TYPE_CHECKING:
    from connectors.bridges.sparkplug.host import SparkplugHost

_log = logging.getLogger(__name__)

_KEEPALIVE_S = 15
_TICK_S, _ROWS_AT_A_TIME = 0.25, 2000
_MIN_FAILURE_CODE = 0x80
"""In MQTT's SUBACK packet, a code of this value or above means that the subscription was refused."""


async def read_mqtt(url: str | None, farm: Farm, sender: Sender) -> None:
    """Forward the topics under [mqtt] from the broker at `url` to `sender`, reconnecting until cancelled."""
    await stay_connected(_Subscriber(url, farm, sender).session, sender.counters)


class _Subscriber:
    """The checked settings of an MQTT subscription, which outlive each connection."""

    def __init__(self, url: str | None, farm: Farm, sender: Sender) -> None:
        self._url, self._farm, self._sender, self._rows = url, farm, sender, Rows(farm, sender)
        scheme, self._host, self._port = address_of(url, {"mqtt": 1883, "mqtts": 8883}, "mqtt")
        if scheme != "mqtts" and (farm.mqtt.ca_file or farm.mqtt.cert_file):
            raise UserError(f"{farm.path}: certificate files under [mqtt] need an address with mqtts://.")
        self._tls = client_context(farm.path, "mqtt", farm.mqtt) if scheme == "mqtts" else None
        patterns = {text: TopicPattern(text, farm) for text in farm.mqtt.topics}
        if not patterns:
            raise UserError('Give topics = ["farm/{turbine}/{channel}"] under [mqtt] in the farm file.')
        self._patterns = [
            pattern for text, pattern in patterns.items() if not text.startswith(SPARKPLUG_PREFIX)
        ]
        self._filters = [pattern.filter for pattern in self._patterns]
        self._sparkplug: SparkplugHost | None = None
        if sparkplug_patterns := [text for text in patterns if text.startswith(SPARKPLUG_PREFIX)]:
            with requires_extra("mqtt", "Sparkplug B"):
                from connectors.bridges.sparkplug import host
            self._sparkplug = host.SparkplugHost(sparkplug_patterns, farm, self._rows, sender.counters)
            self._filters += self._sparkplug.filters

    async def session(self, on_listening: Callable[[], None]) -> None:
        """Connect and forward messages until the connection is lost, and then raise `SourceLost`.

        The session is persistent, so after a reconnection the broker redelivers what was not acknowledged.
        """
        client = aiomqtt.Client(
            self._host,
            self._port,
            username=os.environ.get("GUSTLINE_MQTT_USERNAME"),
            password=os.environ.get("GUSTLINE_MQTT_PASSWORD"),
            identifier=self._farm.mqtt.client_id or f"{self._farm.kafka.prefix}-{self._farm.name}",
            clean_session=False,
            keepalive=_KEEPALIVE_S,
            tls_context=self._tls,
        )
        logging.getLogger("mqtt").setLevel(logging.CRITICAL)
        use_manual_acknowledgement(client)
        unacknowledged: asyncio.Queue[aiomqtt.Message] = asyncio.Queue()
        cause = "it has closed the connection"
        try:
            async with client, asyncio.TaskGroup() as tasks:
                granted = await client.subscribe([(topic_filter, 1) for topic_filter in self._filters])
                if any(getattr(code, "value", code) >= _MIN_FAILURE_CODE for code in granted):
                    raise aiomqtt.MqttError("it refuses a topic")
                on_listening()
                _log.info("Listening to %s at %s", self._filters, self._url)
                tasks.create_task(self._acknowledge_when_sent(client, unacknowledged))
                if self._sparkplug:
                    tasks.create_task(self._run_sparkplug(client, self._sparkplug))
                async for message in client.messages:
                    self._forward(message)
                    if message.qos:
                        unacknowledged.put_nowait(message)
        except* (aiomqtt.MqttError, OSError) as errors:
            cause = str(errors.exceptions[0])
        finally:
            if self._sparkplug:
                self._sparkplug.disconnect()
        # Before Python 3.11.4, what is raised inside `except*` comes out wrapped in a group.
        raise SourceLost(f"MQTT at {self._url}: {cause}. Check the address, the login and [mqtt].")

    async def _acknowledge_when_sent(
        self, client: aiomqtt.Client, unacknowledged: asyncio.Queue[aiomqtt.Message]
    ) -> None:
        dropped = self._sender.counters["dropped_messages"]
        while True:
            messages = [
                await unacknowledged.get(),
                *(unacknowledged.get_nowait() for _ in range(unacknowledged.qsize())),
            ]
            await self._sender.flushed()
            if self._sender.counters["dropped_messages"] > dropped:
                raise aiomqtt.MqttError(
                    "the buffer overflowed, so unacknowledged messages are requested again"
                )
            for message in messages:
                acknowledge(client, message)

    def _forward(self, message: aiomqtt.Message) -> None:
        topic, now = message.topic.value, int(time.time() * SECOND)
        try:
            if topic.startswith(SPARKPLUG_PREFIX):
                self._sparkplug_host().take(topic, message.payload, now, time.monotonic())
            elif found := next(filter(None, (pattern.match(topic) for pattern in self._patterns)), None):
                self._forward_plain(found.groupdict(), message, now)
        except Refused as refusal:
            self._sender.counters["bad_samples"] += 1
            self._rows.warn_once(f"A message on {topic[:200]!r} is not read: {refusal}")

    def _forward_plain(self, named: dict[str, str], message: aiomqtt.Message, now: int) -> None:
        rows, readings = read_payload(named, message.payload, now, self._farm)
        for reading in readings:
            is_read = reading.name is None or self._farm.column(reading.name)
            self._rows.count(reading.name or "an unnamed channel", reading.flaw if is_read else None)
        for row in rows:
            if row.has_own_time or not message.retain:  # A retained value may be of any age.
                self._rows.put(row.turbine, row.time, row.values)
        if not message.qos:
            self._rows.warn_once("Messages come at QoS 0, so those sent while the bridge is down are lost")

    def _sparkplug_host(self) -> "SparkplugHost":
        if self._sparkplug is None:
            raise Refused(
                "type", 'it is Sparkplug B, which needs a pattern such as "spBv1.0/#" in mqtt.topics'
            )
        return self._sparkplug

    async def _run_sparkplug(self, client: aiomqtt.Client, host: "SparkplugHost") -> None:
        """Send the rows of held values as they fall due, and ask edge nodes for a birth when one is needed."""
        while True:
            await asyncio.sleep(_TICK_S)
            for topic, payload in host.rebirth_requests(int(time.time() * SECOND), time.monotonic()):
                await client.publish(topic, payload)
            while host.send_rows(time.monotonic(), _ROWS_AT_A_TIME) == _ROWS_AT_A_TIME:
                await self._sender.flushed()  # Much stored history could otherwise overflow the buffer.
