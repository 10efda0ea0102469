"""Runs the monitors over whole files, as a worker would have over their messages."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

from connectors.contract.channels import by_source
from connectors.contract.daily import DAILY, DailySummary, DayClosed, decode_summary
from connectors.contract.even_blocks import messages_of
from connectors.contract.events import Event, Interval, MonitorStatus, encode
from connectors.contract.samples import Samples
from connectors.contract.times import from_rfc3339
from streams.monitors.interface import CANNOT_WATCH, Output
from streams.monitors.registry import Monitors
from streams.pipeline.group_stream import GroupStream
from streams.pipeline.parallel import for_each_turbine
from streams.pipeline.turbine_stream import TurbineStream


@dataclass
class Replay:
    """The result of `replay`: all events and operating states, and each monitor's final status on each turbine.

    `summaries` has each daily summary's day, turbine and message, which takes a third of the memory of the object.
    """

    outputs: list[Event | Interval] = field(default_factory=list)
    statuses: list[MonitorStatus] = field(default_factory=list)
    summaries: list[tuple[date, str, bytes]] = field(default_factory=list)

    def add(self, outputs: Iterable[Output], with_states: bool = True) -> None:
        """Keep a stream's outputs."""
        for output in outputs:
            if isinstance(output, DailySummary):
                self.summaries.append((output.day, output.turbine, encode(output)))
            elif isinstance(output, Event) or (with_states and isinstance(output, Interval)):
                self.outputs.append(output)

    def events(self) -> list[Event]:
        """Return the events among the outputs, in time order."""
        events = [output for output in self.outputs if isinstance(output, Event)]
        return sorted(events, key=lambda event: from_rfc3339(event.time))

    def remarks(self) -> list[str]:
        """Return sentences on skipped rows and on monitors that are not watching all that they could.

        Without them, a run that could not have found anything would look like a healthy farm.
        """
        turbines: dict[str, dict[str, None]] = defaultdict(dict)
        for status in self.statuses:
            counts = {"too late": status.skipped.late, "from a bad clock": status.skipped.leaps}
            if listed := ", ".join(f"{count} {why}" for why, count in counts.items() if count):
                turbines[f"rows skipped: {listed}"][status.turbine] = None
            if status.activity != "watching" or CANNOT_WATCH in status.detail:
                turbines[f"the {status.monitor} monitor is {status.activity} ({status.detail})"][
                    status.turbine
                ] = None
        return [f"{_listed([*names])}: {remark}." for remark, names in turbines.items()]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def replay(
    monitors: Monitors,
    turbines: Mapping[str, Samples],
    advance: Callable[[int], None] = lambda count: None,
    with_states: bool = True,
) -> Replay:
    """Run the monitors over each turbine's samples, and return their output.

    `advance` is called with the number of rows processed since its last call. With `with_states` false, the
    operating states are left out to save memory. The end of the data does not flush the buffers: rows that a worker
    would still hold give no output.
    """

    def replay_turbine(turbine: str, samples: Samples, advance: Callable[[int], None]) -> Replay:
        result = Replay()
        for source in by_source(samples.channels):
            stream = TurbineStream(monitors, source, turbine)
            for block, step_s in messages_of(source, samples):
                outputs: list[Output] = []
                (stream.offer_rows if step_s is None else stream.offer_block)(block, outputs)
                result.add(outputs, with_states)
                advance(len(block))
            result.add(stream.catch_up(), with_states)
            result.statuses += stream.statuses(source, 0)
        return result

    parts = for_each_turbine(replay_turbine, turbines, advance)
    summaries = sorted(summary for part in parts for summary in part.summaries)
    parts.append(compare_groups(monitors, (decode_summary(message) for _, _, message in summaries)))
    return Replay(
        [o for part in parts for o in part.outputs], [s for part in parts for s in part.statuses], summaries
    )


def compare_groups(monitors: Monitors, summaries: Iterable[DailySummary]) -> Replay:
    """Run the farm stage over summaries in order of day, closing each day as soon as a worker could."""
    groups, result = dict[str, GroupStream](), Replay()
    for _, of_day in itertools.groupby(summaries, lambda summary: summary.day):
        for summary in of_day:
            if summary.group not in groups:
                groups[summary.group] = GroupStream(monitors, summary.group)
            groups[summary.group].add(summary)
        for name, group in groups.items():
            for day in group.closable_days():
                result.add(group.close(DayClosed(name, day)))
    result.statuses = [status for group in groups.values() for status in group.statuses(DAILY, 0)]
    return result
