"""Steps planted in real bearing temperatures, and the findings on the untouched turbines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import DAY, from_rfc3339
from connectors.farm_file.farm import Ratings
from streams.monitors.condition.monitor import ConditionMonitor
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.interface import TurbineContext

SIZE_K, WITHIN_DAYS, DATED_DAYS = 4.0, 10, 3


class Trial(NamedTuple):
    channel: str
    day: int
    is_raised: bool
    is_dated: bool
    is_alone: bool


def new_monitor(settings: ConditionSettings | None = None) -> ConditionMonitor:
    return ConditionMonitor(TurbineContext("farm", "T01", Ratings()), settings or ConditionSettings())


def news(monitor: ConditionMonitor, block: Block) -> list[Event]:
    return [e for e in monitor.take(block) if isinstance(e, Event) and e.data.status in ("raised", "revised")]


def trials(block: Block, apart: int = 7) -> Iterator[Trial]:
    """On every seventh day that has 40 days of data before it, and data on each of the ten days either side."""
    days, monitor, done = np.unique(block.times // DAY), new_monitor(), 0
    for index in range(40, len(days) - WITHIN_DAYS, apart):
        day = int(days[index])
        if days[index + WITHIN_DAYS] - days[index - WITHIN_DAYS] > 2 * WITHIN_DAYS:
            continue
        start, stop = block.times.searchsorted([day * DAY, (day + WITHIN_DAYS) * DAY + DAY // 24])
        monitor.take(block[done:start])
        done, snapshot, untouched = start, monitor.snapshot(), new_monitor()
        untouched.restore(snapshot)
        anyway = {event.data.channel for event in news(untouched, block[start:stop])}
        for channel in (name for name in block.channels if "bearing" in name):
            trial, later = new_monitor(), block[start:stop]
            trial.restore(snapshot)
            values = later.values + SIZE_K * (np.array(block.channels) == channel)
            told = [event.data for event in news(trial, Block(later.times, later.channels, values))]
            own = [
                abs(from_rfc3339(f.onset) // DAY - day)
                for f in told
                if f.channel == channel and f.kind == "step"
            ]
            is_alone = {finding.channel for finding in told} <= anyway | {channel}
            yield Trial(channel, day, bool(own), min(own, default=99) <= DATED_DAYS, is_alone)
