"""Detects turbines whose messages arrive on more than one partition of a topic."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta

from connectors.contract.events import MonitorStatus

FIX = "Key each message by its turbine, and give librdkafka producers partitioner=murmur2_random"

_STILL_IN_USE = timedelta(days=7)


def split_turbines(statuses: Iterable[MonitorStatus]) -> dict[str, list[int]]:
    """Return each turbine that arrives on several partitions, with the numbers of those partitions.

    A partition no longer counts once its last sample is a week older than the turbine's newest.
    """
    seen: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for status in statuses:
        if status.last_sample:
            seen[status.topic, status.turbine][status.partition] = status.last_sample
    splits = {}
    for (_, turbine), timestamps in seen.items():
        if len(timestamps) > 1:
            last = {
                partition: datetime.fromisoformat(timestamp) for partition, timestamp in timestamps.items()
            }
            in_use = sorted(p for p, moment in last.items() if max(last.values()) - moment < _STILL_IN_USE)
            if len(in_use) > 1:
                splits[turbine] = in_use
    return splits
