"""From a server's notifications to rows."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from datetime import UTC
from typing import Any

from asyncua import Client, Node, ua

from connectors.bridges.opcua.connection import connected
from connectors.bridges.opcua.nodes import Places, places_of, resolved
from connectors.bridges.reconnect import SourceLost, stay_connected
from connectors.bridges.rows import Rows
from connectors.bridges.sample_and_hold import SampleAndHold
from connectors.bridges.sender import Sender
from connectors.contract.times import DAY, SECOND, from_datetime
from connectors.farm_file.farm import Farm

_log = logging.getLogger(__name__)

_PUBLISH_S = 0.25
_DEAD_S = 45.0
_RETRY_S = 60.0
_QUEUED_CHANGES = 1000
_NODES_A_CALL, _CALLS_A_SUBSCRIPTION = 100, 10
_AHEAD_OF_THE_SERVER = 5 * SECOND


def timestamp_of(reading: ua.DataValue, now: int) -> int:
    """The source's, unless that is null or ahead of the server's: one bad clock would move its whole turbine."""
    source, server = (
        from_datetime(moment.replace(tzinfo=moment.tzinfo or UTC)) if moment else 0
        for moment in (reading.SourceTimestamp, reading.ServerTimestamp)
    )
    if 0 < server < now + DAY:
        return source if 0 < source <= server + _AHEAD_OF_THE_SERVER else server
    return source if 0 < source < now + DAY else now


class _Session:
    """Nothing is held across a lost connection, since it may have changed unseen."""

    def __init__(self, client: Client, farm: Farm, places: Places, rows: Rows, sender: Sender) -> None:
        self._client, self._rows, self._counters = client, rows, sender.counters
        self._step_s, self._places = farm.opcua.step_s, places
        self._holders = {turbine: SampleAndHold(round(self._step_s * SECOND)) for turbine in farm.opcua.nodes}
        self._feeds: dict[ua.NodeId, list[tuple[str, str]]] = {}
        self._subscriptions: list[Any] = []
        self._count, self._has_ended = 0, False
        self.refused = dict.fromkeys(self._places, "")

    async def subscribe(self) -> None:
        """To all in `refused`, which keeps those that still are, with the reason. Servers limit both counts."""
        namespaces = await self._client.get_namespace_array()
        wanted = [(text, node) for text in self.refused if (node := resolved(text, namespaces))]
        self.refused = dict.fromkeys(self.refused, "an unknown namespace")
        for first in range(0, len(wanted), _NODES_A_CALL):
            if self._count >= len(self._subscriptions) * _NODES_A_CALL * _CALLS_A_SUBSCRIPTION:
                self._subscriptions.append(await self._client.create_subscription(_PUBLISH_S * 1000, self))
                self._subscriptions[-1].last_publish_at = time.monotonic()
            part = wanted[first : first + _NODES_A_CALL]
            for text, node in part:
                self._feeds[node] = [*{*self._feeds.get(node, ()), *self._places[text]}]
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
        reading = data.monitored_item.Value
        is_number = isinstance(value, int | float)
        if value is not None and not is_number:
            self._rows.warn_once(f"Node {node.nodeid.to_string()} holds no number, and counts as missing")
        is_good = is_number and (reading.StatusCode is None or reading.StatusCode.is_good())
        self._counters["samples" if is_good else "bad_samples"] += 1
        host_time, now_s = int(time.time() * SECOND), time.monotonic()
        claimed = timestamp_of(reading, host_time)
        for turbine, name in self._feeds[node.nodeid]:
            holder = self._holders[turbine]
            if (stamp := holder.checked_timestamp(name, claimed, now_s, host_time)) != claimed:
                self._rows.warn_once(
                    "The server's clock has jumped ahead. Rows keep to the time before the jump"
                )
            holder.change(name, stamp, float(value) if is_good else math.nan, now_s)

    def status_change_notification(self, status: Any) -> None:
        self._has_ended = True

    async def send_rows(self) -> str | None:
        """Values are held only as far as every subscription has shown life. Returns what is wrong, if anything."""
        alive_s = min((own.last_publish_at for own in self._subscriptions), default=time.monotonic())
        if await self._client.nodes.server_state.read_value() != ua.ServerState.Running:
            return "is not running"
        if self._has_ended or time.monotonic() - alive_s > _DEAD_S:
            return "has ended the subscription"
        for turbine, holder in self._holders.items():
            for stamp, values in holder.rows(alive_s):
                if not all(map(math.isnan, values.values())):
                    self._rows.put(turbine, stamp, values)
        return None


async def read_opcua(url: str | None, farm: Farm, sender: Sender) -> None:
    """A node that is refused at the start is an error. Later it is missing, and asked for again each minute."""
    places, rows, is_first = places_of(farm), Rows(farm, sender), True

    async def listen(on_listening: Callable[[], None]) -> None:
        nonlocal is_first
        async with connected(url, farm) as client:
            session = _Session(client, farm, places, rows, sender)
            await session.subscribe()
            for node, reason in session.refused.items():
                if is_first:
                    raise SourceLost(f"OPC UA at {url}: node {node} gives {reason}. --browse lists them.")
                rows.warn_once(f"Node {node} gives {reason}, and counts as missing")
            is_first, retry_s = False, time.monotonic() + _RETRY_S
            trouble = await session.send_rows()
            if not trouble:
                on_listening()
                _log.info("Listening to %d nodes at %s", len(places) - len(session.refused), url)
            while not trouble:
                await asyncio.sleep(_PUBLISH_S)
                if session.refused and time.monotonic() > retry_s:
                    await session.subscribe()
                    retry_s = time.monotonic() + _RETRY_S
                trouble = await session.send_rows()
            raise SourceLost(f"OPC UA at {url} {trouble}.")

    await stay_connected(listen, sender.counters)
