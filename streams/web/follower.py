"""Keeps a `Fleet` up to date from Kafka, and detects when the connection is lost."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from datetime import UTC, datetime

import msgspec

from connectors.contract.daily import DAILY, DailySummary, decode_daily
from connectors.contract.errors import UserError
from connectors.contract.events import (
    Event,
    Interval,
    MonitorStatus,
    decode_event,
    decode_interval,
    decode_status,
)
from connectors.kafka.cluster import Cluster
from connectors.kafka.reader import check_responding, missing_topics, partitions_of, read_events, read_topic
from streams.web.fleet import Fleet

_log = logging.getLogger(__name__)

_MAX_INTERVALS_PER_TIMELINE = 2000
_MAX_INTERVALS_PER_PARTITION = 100_000
"""How many of the newest records are read from each partition of the states topic at the start."""
_MAX_CLOSED_FINDINGS = 50_000
_SUMMARIES_AT_A_TIME = 200
"""Requests are answered between this many summaries, since a fleet's history takes a minute to read."""
_DAILY_RETRY_S = 30.0
_PROBE_INTERVAL_S = 1.0
_PROBE_TIMEOUT_S = 8.0

_DECODERS: dict[str, Callable[[bytes], Event | Interval | MonitorStatus]] = {
    "status": decode_status,
    "events": decode_event,
    "states": decode_interval,
}


class Follower:
    """Reads the status, events, states and daily topics into `fleet`.

    `fleet` is None until all existing events and statuses are read, so that a turbine with an open finding is never
    shown as healthy. After a lost connection everything is read again, since the topics may have been recreated,
    and the previous fleet is shown in the meantime.

    `lost_since` is the time at which the connection was lost, and `missing_topics` is a warning that the topics do
    not exist. `trend_notice` says why the trends are incomplete. Each is None when it does not apply.
    """

    def __init__(self, cluster: Cluster, max_daily_bytes: int) -> None:
        self.fleet: Fleet | None = None
        self.lost_since: str | None = None
        self.missing_topics: str | None = None
        self.trend_notice: str | None = None
        self._cluster, self._max_daily_bytes = cluster, max_daily_bytes
        self._recalling, self._last_recalled = asyncio.Lock(), ""

    async def run(self) -> None:
        """Follow the topics until cancelled, reconnecting after each failure."""
        while True:
            try:
                await self._follow()
            except* (UserError, TimeoutError, OSError) as errors:
                if not self.lost_since:
                    self.lost_since = datetime.now(UTC).isoformat()
                    cause = str(errors.exceptions[0]) or f"Kafka at {self._cluster.address} does not answer."
                    _log.warning("%s Trying again", cause)
            await asyncio.sleep(_PROBE_INTERVAL_S)

    async def _follow(self) -> None:
        fleet = Fleet(_MAX_INTERVALS_PER_TIMELINE, _MAX_CLOSED_FINDINGS, self._max_daily_bytes)
        caught_up = {name: asyncio.Event() for name in _DECODERS}
        await self._check_topics()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._probe())
            for name in _DECODERS:
                tasks.create_task(self._read(name, fleet, caught_up[name]))
            await caught_up["status"].wait()
            await caught_up["events"].wait()
            if self.lost_since:
                _log.info("Kafka is back")
            self.fleet, self.lost_since = fleet, None
            tasks.create_task(self._follow_daily(fleet))

    async def _read(self, name: str, fleet: Fleet, caught_up: asyncio.Event) -> None:
        """Add one topic's records to `fleet`, skipping invalid ones. Set `caught_up` on reaching the topic's end."""
        last, decode = _MAX_INTERVALS_PER_PARTITION if name == "states" else None, _DECODERS[name]
        async with contextlib.aclosing(read_topic(self._cluster, name, last=last, follow=True)) as batches:
            await anext(batches)
            async for records in batches:
                if not records:
                    caught_up.set()
                for record in records:
                    key = b"%d/%b" % (record.partition, record.key or b"")
                    if record.value is None and name == "status":
                        fleet.delete_status(key)
                    with contextlib.suppress(msgspec.DecodeError, ValueError, TypeError):
                        fleet.add(decode(record.value or b""), key)
                await asyncio.sleep(0)

    async def _follow_daily(self, fleet: Fleet) -> None:
        """Follow the daily topic. The rest of the page works without it, as for a user who may not read it."""
        while True:
            self.trend_notice = "The daily summaries are still being read, so the trends are incomplete."
            try:
                await self._read_daily(fleet)
            except UserError as error:
                self.trend_notice = f"The daily summaries cannot be read. {error}"
            await asyncio.sleep(_DAILY_RETRY_S)

    async def _read_daily(self, fleet: Fleet) -> None:
        async with contextlib.aclosing(read_topic(self._cluster, DAILY, follow=True)) as batches:
            await anext(batches)
            async for records in batches:
                if not records:
                    self.trend_notice = None
                for number, record in enumerate(records):
                    with contextlib.suppress(msgspec.DecodeError, ValueError, RecursionError):
                        if isinstance(message := decode_daily(record.value or b""), DailySummary):
                            fleet.daily.add(message)
                    if not number % _SUMMARIES_AT_A_TIME:
                        await asyncio.sleep(0)

    async def recall(self, finding: str) -> None:
        """Read a finding from the events topic again, if it may have been dropped to save memory.

        One search runs at a time, and a page that keeps asking for an unknown finding causes only one.
        """
        fleet = self.fleet
        if not fleet or not fleet.has_dropped or finding in fleet.histories or self.lost_since:
            return
        async with self._recalling:
            if finding == self._last_recalled:
                return
            with contextlib.suppress(UserError):  # The probe reports a lost connection.
                events = read_events(self._cluster, lambda warning: None)
                # They are added all at once, so that a closed finding never shows as open.
                for event in [event async for event, _ in events if event.data.finding == finding]:
                    with contextlib.suppress(ValueError, TypeError):
                        fleet.add(event)
                self._last_recalled = "" if finding in fleet.histories else finding

    async def _check_topics(self) -> None:
        earlier, self.missing_topics = self.missing_topics, await missing_topics(self._cluster)
        if self.missing_topics and not earlier:
            _log.warning("%s", self.missing_topics)

    async def _probe(self) -> None:
        """Wait for the topics to exist, then keep checking that Kafka answers, and raise when it does not."""
        while not (partitions := await partitions_of(self._cluster, "events")):
            await self._check_topics()
            await asyncio.sleep(_PROBE_INTERVAL_S)
        self.missing_topics = None
        async with self._cluster.consumer() as consumer:
            while True:
                await check_responding(self._cluster, consumer, partitions, _PROBE_TIMEOUT_S)
                await asyncio.sleep(_PROBE_INTERVAL_S)
