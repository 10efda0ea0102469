"""The MQTT bridge. It acknowledges a message to the broker only once Kafka has acknowledged it."""

import asyncio
import logging
import os
import time
from collections.abc import Callable

import aiomqtt

from connectors.bridges.aiomqtt_internals import acknowledge, use_manual_acknowledgement
from connectors.bridges.payloads import TopicPattern, read_payload
from connectors.bridges.reconnect import SourceLost, address_of, stay_connected
from connectors.bridges.rows import Rows
from connectors.bridges.sender import Sender
from connectors.contract.errors import UserError
from connectors.contract.messages import Refused
from connectors.contract.times import SECOND
from connectors.farm_file.farm import Farm
from connectors.farm_file.tls import client_context

_log = logging.getLogger(__name__)

_KEEPALIVE_S = 15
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
        self._patterns = [TopicPattern(text, farm) for text in farm.mqtt.topics]
        if not self._patterns:
            raise UserError('Give topics = ["farm/{turbine}/{channel}"] under [mqtt] in the farm file.')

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
                granted = await client.subscribe([(pattern.filter, 1) for pattern in self._patterns])
                if any(getattr(code, "value", code) >= _MIN_FAILURE_CODE for code in granted):
                    raise aiomqtt.MqttError("it refuses a topic")
                on_listening()
                _log.info("Listening to %s at %s", [pattern.filter for pattern in self._patterns], self._url)
                tasks.create_task(self._acknowledge_when_sent(client, unacknowledged))
                async for message in client.messages:
                    self._forward(message)
                    if message.qos:
                        unacknowledged.put_nowait(message)
                    else:
                        self._rows.warn_once(
                            "Messages come at QoS 0, so those sent while the bridge is down are lost"
                        )
        except* (aiomqtt.MqttError, OSError) as errors:
            cause = str(errors.exceptions[0])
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
        topic, counters = message.topic.value, self._sender.counters
        if not (found := next(filter(None, (pattern.match(topic) for pattern in self._patterns)), None)):
            return
        try:
            reading = read_payload(found.groupdict(), message.payload, int(time.time() * SECOND), self._farm)
        except Refused as refusal:
            counters["bad_samples"] += 1
            self._rows.warn_once(f"A message on {topic[:200]!r} is not read: {refusal}")
            return
        if reading.has_own_time or not message.retain:  # A retained value may be of any age.
            counters["samples"] += len(reading.values)
            self._rows.put(reading.turbine, reading.time, reading.values)
