"""Subscribes to an OPC UA server's nodes, and turns their data changes into evenly spaced rows."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from datetime import UTC
from typing import Any

from asyncua import Client, Node, ua

from connectors.bridges.opcua.asyncua_internals import last_alive_s, mark_alive
from connectors.bridges.opcua.connection import connected
from connectors.bridges.opcua.nodes import NodeTargets, node_targets, resolved
from connectors.bridges.reconnect import SourceLost, stay_connected
from connectors.bridges.rows import Rows
from connectors.bridges.sample_and_hold import SampleAndHold
from connectors.bridges.sender import Sender
from connectors.contract.cells import BAD_QUALITY, number_of
from connectors.contract.times import DAY, SECOND, from_datetime
from connectors.farm_file.farm import Farm

_log = logging.getLogger(__name__)

_PUBLISH_S = 0.25
"""The publishing interval of the subscriptions, in seconds."""
_MAX_SILENCE_S = 45.0
"""The seconds without a notification or a keep-alive after which a subscription counts as dead."""
_RETRY_S = 60.0
"""The seconds between attempts to subscribe to the nodes that were refused."""
_QUEUED_CHANGES = 1000
"""How many changes of each node the server is asked to queue between publications."""
_NODES_PER_CALL, _CALLS_PER_SUBSCRIPTION = 100, 10
"""Servers limit both the nodes in one request and the nodes in one subscription."""
_MAX_AHEAD_OF_SERVER = 5 * SECOND


def timestamp_of(reading: ua.DataValue, now: int) -> int:
    """Choose a value's timestamp, in microseconds since 1970.

    It is the source timestamp, unless that is null or ahead of the server timestamp, because one bad clock
    would move the whole turbine's time. The fallbacks are the server timestamp and then `now`, the host's time.
    """
    source, server = (
        from_datetime(moment.replace(tzinfo=moment.tzinfo or UTC)) if moment else 0
        for moment in (reading.SourceTimestamp, reading.ServerTimestamp)
    )
    if 0 < server < now + DAY:
        return source if 0 < source <= server + _MAX_AHEAD_OF_SERVER else server
    return source if 0 < source < now + DAY else now


class _Session:
    """The subscriptions and held values of one connection, and the handler of their notifications.

    No value is held across a lost connection, since it may have changed unseen.
    """

    def __init__(self, client: Client, farm: Farm, targets: NodeTargets, rows: Rows) -> None:
        self._client, self._rows = client, rows
        self._step_s, self._targets = farm.opcua.step_s, targets
        self._holders = {turbine: SampleAndHold(round(self._step_s * SECOND)) for turbine in farm.opcua.nodes}
        self._feeds: dict[ua.NodeId, list[tuple[str, str]]] = {}
        self._subscriptions: list[Any] = []
        self._count, self._has_ended = 0, False
        self.refused = dict.fromkeys(self._targets, "")

    async def subscribe(self) -> None:
        """Subscribe to the nodes in `refused`. Those that the server still refuses stay there, with the reason."""
        namespaces = await self._client.get_namespace_array()
        wanted = [(text, node) for text in self.refused if (node := resolved(text, namespaces))]
        self.refused = dict.fromkeys(self.refused, "an unknown namespace")
        for first in range(0, len(wanted), _NODES_PER_CALL):
            if self._count >= len(self._subscriptions) * _NODES_PER_CALL * _CALLS_PER_SUBSCRIPTION:
                self._subscriptions.append(await self._client.create_subscription(_PUBLISH_S * 1000, self))
                mark_alive(self._subscriptions[-1])
            part = wanted[first : first + _NODES_PER_CALL]
            for text, node in part:
                self._feeds[node] = [*{*self._feeds.get(node, ()), *self._targets[text]}]
            results = await self._subscriptions[-1].subscribe_data_change(
                [self._client.get_node(node) for _, node in part],
                queuesize=_QUEUED_CHANGES,
                sampling_interval=min(self._step_s * 500, 1000),
            )
            for (text, _), result in zip(part, results, strict=True):
                if isinstance(result, ua.StatusCode):
                    self.refused[text] = result.name
                else:
                    del self.refused[text]
                    self._count += 1

    def datachange_notification(self, node: Node, value: Any, data: Any) -> None:
        """Record a node's new value. asyncua calls this."""
        reading = data.monitored_item.Value
        is_good = reading.StatusCode is None or reading.StatusCode.is_good()
        number, flaw = number_of(value) if is_good else (math.nan, BAD_QUALITY)
        self._rows.count(node.nodeid.to_string(), flaw)
        host_time, now_s = int(time.time() * SECOND), time.monotonic()
        claimed = timestamp_of(reading, host_time)
        for turbine, name in self._feeds[node.nodeid]:
            holder = self._holders[turbine]
            if (timestamp := holder.checked_timestamp(name, claimed, now_s, host_time)) != claimed:
                self._rows.warn_once(
                    "The server's clock has jumped ahead. Rows keep to the time before the jump"
                )
            holder.change(name, timestamp, number, now_s)

    def status_change_notification(self, status: Any) -> None:
        """Note that the server has ended a subscription. asyncua calls this."""
        self._has_ended = True

    async def send_rows(self) -> str | None:
        """Send the rows that are due. Return a phrase that says what is wrong with the server, or None.

        Values are held only up to the last time at which every subscription was known to be alive.
        """
        alive_s = min(map(last_alive_s, self._subscriptions), default=time.monotonic())
        if await self._client.nodes.server_state.read_value() != ua.ServerState.Running:
            return "is not running"
        if self._has_ended or time.monotonic() - alive_s > _MAX_SILENCE_S:
            return "has ended the subscription"
        for turbine, holder in self._holders.items():
            for timestamp, values in holder.rows(alive_s):
                if not all(map(math.isnan, values.values())):
                    self._rows.put(turbine, timestamp, values)
        return None


async def read_opcua(url: str | None, farm: Farm, sender: Sender) -> None:
    """Forward the nodes under [opcua.nodes] from the server at `url` to `sender`, reconnecting until cancelled.

    A node that is refused at the start is an error. One that is refused after a reconnection counts as missing,
    and is requested again each minute.
    """
    targets, rows, is_first = node_targets(farm), Rows(farm, sender), True

    async def listen(on_listening: Callable[[], None]) -> None:
        nonlocal is_first
        async with connected(url, farm) as client:
            session = _Session(client, farm, targets, rows)
            await session.subscribe()
            for node, reason in session.refused.items():
                if is_first:
                    raise SourceLost(f"OPC UA at {url}: node {node} gives {reason}. --browse lists them.")
                rows.warn_once(f"Node {node} gives {reason}, and counts as missing")
            is_first, retry_s = False, time.monotonic() + _RETRY_S
            problem = await session.send_rows()
            if not problem:
                on_listening()
                _log.info("Listening to %d nodes at %s", len(targets) - len(session.refused), url)
            while not problem:
                await asyncio.sleep(_PUBLISH_S)
                if session.refused and time.monotonic() > retry_s:
                    await session.subscribe()
                    retry_s = time.monotonic() + _RETRY_S
                problem = await session.send_rows()
            raise SourceLost(f"OPC UA at {url} {problem}.")

    await stay_connected(listen, sender.counters)
