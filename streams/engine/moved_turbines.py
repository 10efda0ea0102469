"""Notices that a turbine which seems silent is in fact sending to another partition, as after partitions were added.

The worker of the old partition cannot see that by itself, so it looks in the status topic. The old state is kept,
since the turbine may come back; only its gauges are hidden.
"""

import asyncio
import logging
import time

from connectors.contract.errors import UserError
from connectors.contract.events import silent_streams
from connectors.kafka.cluster import Cluster
from connectors.kafka.farm_status import read_statuses
from streams.engine.fetcher import Fetcher
from streams.engine.turbine_partition import TurbineEntry, TurbinePartition

_log = logging.getLogger(__name__)

_MIN_PAUSE_S = 5.0
_PAUSE_TO_WORK_RATIO = 30
"""A large fleet's status topic takes seconds to read, which must stay a small share of the worker's time."""


async def hide_moved_turbines(cluster: Cluster, fetcher: Fetcher) -> None:
    """Periodically mark the turbines that have moved to another partition as superseded, until cancelled."""
    has_warned = False
    while True:
        started = time.monotonic()
        try:
            await _hide_superseded(cluster, _silent_on_other_partitions(fetcher))
        except UserError as error:
            if not has_warned:
                _log.warning("Cannot check whether silent turbines have changed partition. %s", error)
            has_warned = True
        await asyncio.sleep(min(max(_MIN_PAUSE_S, _PAUSE_TO_WORK_RATIO * (time.monotonic() - started)), 240))


def _silent_on_other_partitions(fetcher: Fetcher) -> list[TurbineEntry]:
    """Return the silent turbines that are held on a partition other than their key's default one."""
    return [
        entry
        for partition in (fetcher.assignment.partitions.values() if fetcher.assignment else ())
        if isinstance(partition, TurbinePartition)
        for name, entry in partition.turbines.items()
        if entry.superseded_at != entry.last_offset and not partition.is_default_partition_of(name)
        if silent_streams(entry.statuses[:1])
    ]


async def _hide_superseded(cluster: Cluster, silent: list[TurbineEntry]) -> None:
    """Mark those of the `silent` turbines that have a more recent status on another partition."""
    if not silent:
        return
    statuses = sorted(await read_statuses(cluster), key=lambda status: status.recency)
    newest = {(status.turbine, status.topic): status for status in statuses}
    for entry in silent:
        own = entry.statuses[0]
        other = newest.get((own.turbine, own.topic), own)
        if other.recency > own.recency and other.partition != own.partition:
            entry.superseded_at = entry.last_offset
