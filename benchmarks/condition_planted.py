"""Inject steps into real bearing temperatures, and record whether the condition monitor finds them."""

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

# The size of a step, the time allowed for raising it, and the tolerance for its estimated onset.
SIZE_K, WITHIN_DAYS, DATED_DAYS = 4.0, 10, 3


class Trial(NamedTuple):
    """The outcome of one injected step.

    `is_dated` means that the onset is within `DATED_DAYS`. `is_alone` means that the step caused no finding on
    another channel.
    """

    channel: str
    day: int
    is_raised: bool
    is_dated: bool
    is_alone: bool


def new_monitor(settings: ConditionSettings | None = None) -> ConditionMonitor:
    """Return a condition monitor that has seen no data."""
    return ConditionMonitor(TurbineContext("farm", "T01", Ratings()), settings or ConditionSettings())


def raised_or_revised(monitor: ConditionMonitor, block: Block) -> list[Event]:
    """Pass a block to the monitor, and return the events that raise or revise a finding."""
    return [e for e in monitor.take(block) if isinstance(e, Event) and e.data.status in ("raised", "revised")]


def trials(block: Block, apart: int = 7) -> Iterator[Trial]:
    """Yield a trial for each bearing temperature on every `apart`-th day.

    A day is used only if it has 40 days of data before it, and data on each of the ten days on either side.
    """
    days, monitor, done = np.unique(block.times // DAY), new_monitor(), 0
    for index in range(40, len(days) - WITHIN_DAYS, apart):
        day = int(days[index])
        if days[index + WITHIN_DAYS] - days[index - WITHIN_DAYS] > 2 * WITHIN_DAYS:
            continue
        start, stop = block.times.searchsorted([day * DAY, (day + WITHIN_DAYS) * DAY + DAY // 24])
        monitor.take(block[done:start])
        done, snapshot, untouched = start, monitor.snapshot(), new_monitor()
        untouched.restore(snapshot)
        baseline_channels = {event.data.channel for event in raised_or_revised(untouched, block[start:stop])}
        for channel in (name for name in block.channels if "bearing" in name):
            trial, later = new_monitor(), block[start:stop]
            trial.restore(snapshot)
            values = later.values + SIZE_K * (np.array(block.channels) == channel)
            findings = [
                event.data for event in raised_or_revised(trial, Block(later.times, later.channels, values))
            ]
            onset_errors = [
                abs(from_rfc3339(f.onset) // DAY - day)
                for f in findings
                if f.channel == channel and f.kind == "step"
            ]
            is_alone = {finding.channel for finding in findings} <= baseline_channels | {channel}
            yield Trial(
                channel, day, bool(onset_errors), min(onset_errors, default=99) <= DATED_DAYS, is_alone
            )
