"""Runs the monitors over whole files, as a worker would have over their messages."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from connectors.channels import by_source
from connectors.cutting import even_blocks, travels_in_blocks
from connectors.events import Event
from connectors.samples import Block
from streams.monitors.interface import Output
from streams.monitors.registry import Monitors
from streams.stream.turbine import TurbineStream

_ROWS_AT_A_TIME = 4096


@dataclass
class Replay:
    outputs: list[Output] = field(default_factory=list)
    streams: list[TurbineStream] = field(default_factory=list)

    def events(self) -> list[Event]:
        events = [output for output in self.outputs if isinstance(output, Event)]
        return sorted(events, key=lambda event: datetime.fromisoformat(event.time))

    def remarks(self) -> list[str]:
        """What was skipped, and which monitors never came to watch: silence must not pass for health."""
        turbines: dict[str, list[str]] = defaultdict(list)
        for stream in self.streams:
            skipped = stream.intake.skipped
            counts = {
                "repeated": skipped.repeated,
                "too late": skipped.late,
                "from a bad clock": skipped.leaps,
            }
            if listed := ", ".join(f"{count} {why}" for why, count in counts.items() if count):
                turbines[f"rows skipped: {listed}"].append(stream.turbine)
            for guard in stream.guards:
                activity, detail, _ = guard.present()
                if activity != "watching":
                    turbines[f"the {guard.monitor.name} monitor is {activity} ({detail})"].append(
                        stream.turbine
                    )
        return [f"{_listed(names)}: {remark}." for remark, names in turbines.items()]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def replay(
    monitors: Monitors, turbines: Mapping[str, Block], advance: Callable[[int], None] = lambda count: None
) -> Replay:
    """The end of the data flushes nothing: rows that a worker would still hold give no output."""
    result = Replay()
    for turbine, block in turbines.items():
        for source, channels in by_source(block.channels).items():
            stream = TurbineStream(monitors, source, turbine)
            if not travels_in_blocks(source, block):
                for first in range(0, len(block), _ROWS_AT_A_TIME):
                    stream.offer_rows(
                        part := block[first : first + _ROWS_AT_A_TIME].only(channels), result.outputs
                    )
                    advance(len(part))
            else:
                for part, _ in even_blocks(block.only(channels)):
                    stream.offer_block(part, result.outputs)
                    advance(len(part))
            result.outputs += stream.catch_up()
            result.streams.append(stream)
    return result
