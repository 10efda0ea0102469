"""Keeps two farms from running on one topic prefix, where they would share topics and mix their rows.

A worker's Kafka client id names its prefix, its farm and when it joined, and Kafka lists the client ids of a group's
members. Nothing is stored, so a farm can be renamed whenever its workers are stopped.
"""

import asyncio
import logging
import re
import time
from collections.abc import Callable
from urllib.parse import quote, unquote

from connectors.contract.errors import UserError, quoted
from connectors.farm_file.farm import Farm
from connectors.kafka.cluster import Cluster
from connectors.kafka.groups import client_ids, groups_on_prefix

_log = logging.getLogger(__name__)

_CLIENT_ID = re.compile(r"gustline/(?P<prefix>[^/]+)/(?P<farm>[^/]+)/(?P<joined>\d+)")
_PAUSE_S = 1.0
_EVICTION_MARGIN_S = 3.0
"""The time beyond the session timeout that Kafka is given to evict a dead member."""


class Membership:
    """Checks that no worker of another farm joined on this topic prefix before this one."""

    def __init__(self, cluster: Cluster, farm: Farm) -> None:
        self._cluster, self._farm = cluster, farm
        self._joined_ms: float = float("inf")

    def client_id(self) -> str:
        """Return the Kafka client id, which holds the prefix, the farm's name and the time of joining."""
        return f"gustline/{self._cluster.settings.prefix}/{quote(self._farm.name, safe='')}/{self._joined_ms}"

    async def check_before_joining(self) -> None:
        """Raise `UserError` if another farm is running on the prefix, and otherwise record the time of joining."""
        await self._check()
        self._joined_ms = int(time.time() * 1000)

    async def keep_checking(self, rebalances: Callable[[], int]) -> None:
        """Repeat the check after each rebalance, since two farms that start together both pass the first one."""
        checked = 0
        while True:
            await asyncio.sleep(3 * _PAUSE_S)
            if (count := rebalances()) != checked:
                checked = count
                await self._check()

    async def _check(self) -> None:
        """Raise `UserError` if a worker of another farm joined earlier and is still running.

        Kafka lists a killed worker until its session times out, so the check waits that long before it raises.
        """
        deadline = time.monotonic() + self._farm.worker.session_timeout_s + _EVICTION_MARGIN_S
        while other := await self._earlier_farm():
            if time.monotonic() > deadline:
                raise UserError(
                    f"The farm {quoted(other)} is running on the prefix {quoted(self._cluster.settings.prefix)}, "
                    f"and this is {quoted(self._farm.name)}. Give each farm its own prefix under [kafka] in its "
                    "farm file. To change a farm's name, stop all its workers first."
                )
            await asyncio.sleep(_PAUSE_S)

    async def _earlier_farm(self) -> str | None:
        try:
            async with self._cluster.admin() as admin:
                groups = await groups_on_prefix(self._cluster, admin)
                members = [member for group in groups for member in await client_ids(admin, group)]
        except UserError as error:
            _log.debug("Cannot check for another farm on this prefix. %s", error)
            return None
        for member in filter(None, map(_CLIENT_ID.fullmatch, members)):
            name = unquote(member["farm"])
            is_earlier = (int(member["joined"]), name) < (self._joined_ms, self._farm.name)
            if member["prefix"] == self._cluster.settings.prefix and name != self._farm.name and is_earlier:
                return name
        return None
