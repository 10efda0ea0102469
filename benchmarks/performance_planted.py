"""Plant changes of power, wind and direction in real turbines, and score the performance monitor on them.

The settings were chosen with `--tuning`, which plants in EDP's 2016 and in every other turbine of `fleet-13`. The
default plants in EDP's 2017 and in the remaining turbines.
"""

import argparse
import copy
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.condition_data import turbines_of
from benchmarks.sizes import sized
from connectors.contract.daily import DailySummary, DayClosed, start_of
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import DAY, from_rfc3339
from connectors.farm_file.farm import Farm, Ratings
from detectors.arrays import Floats
from streams.monitors.daily.summarizer import DailySummarizer
from streams.monitors.interface import Output, TurbineContext
from streams.monitors.registry import Monitors
from streams.pipeline.group_stream import GroupStream

_MONITORS = Monitors(Farm())
_RATED_KW = 2000
_DEADLINE, _TOLERANCE, _FOLLOWED = 21 * DAY, 5 * DAY, 45 * DAY
_NOISY_DIRECTION = "27053"
"""This turbine's direction signal is noise, so no turn is planted in it."""
_FIRST_ONSET = 35 * DAY
"""The monitor gets this long to learn."""
_TUNING_YEAR = sized(366, 50) * DAY
_AUTUMN = from_rfc3339("2017-10-01T00:00:00Z")
"""From about this time, two of EDP's turbines have a loss of their own, so the trials are also counted apart."""


class Fault(NamedTuple):
    """A change to one channel, and the kind of finding that it should give."""

    label: str
    kind: str
    channel: str
    change: Callable[[Floats], Floats]

    def planted(self, block: Block, onset: int) -> Block:
        """Return a copy of the rows with the change from `onset` on."""
        values, cells = block.values.copy(), (block.times >= onset, block.channels.index(self.channel))
        values[cells] = self.change(values[cells])
        return Block(block.times, block.channels, values)


def power_loss(percent: float) -> Fault:
    """Return a loss that leaves rated power as it is."""

    def change(power: Floats) -> Floats:
        return np.where(power < 0.98 * _RATED_KW, power * (1 - percent / 100), power)

    return Fault(f"{percent:g} % less power", "power-loss", "power_kw", change)


def anemometer_shift(percent: float) -> Fault:
    """Return a change of the anemometer's gain."""
    label = f"Anemometer {percent:+g} %"
    return Fault(label, "anemometer-shift", "wind_speed_ms", lambda wind: wind * (1 + percent / 100))


TURN = Fault("15° turn", "direction-offset", "nacelle_direction_deg", lambda degrees: (degrees + 15) % 360)


def summaries_of(name: str, block: Block) -> dict[int, DailySummary]:
    """Return a turbine's summaries by day. They lack the temperatures, which these findings do not depend on."""
    return _by_day(_new_summarizer(name).take(block))


def _new_summarizer(name: str) -> DailySummarizer:
    return DailySummarizer(TurbineContext("farm", name, Ratings()))


def _by_day(outputs: list[Output]) -> dict[int, DailySummary]:
    return {start_of(output.day): output for output in outputs if isinstance(output, DailySummary)}


def _between(block: Block, start: int, stop: int) -> Block:
    return block[slice(*block.times.searchsorted([start, stop]))]


def run_days(group: GroupStream, turbines: dict[str, dict[int, DailySummary]], days: range) -> list[Event]:
    """Pass the summaries of these days to a group, and return its events."""
    events = []
    for day in days:
        for summaries in turbines.values():
            if day in summaries:
                group.add(summaries[day])
        for closable in group.closable_days():
            events += group.close(DayClosed(group.group, closable))
    return events


def outcome_of(
    events: list[Event], untouched: list[Event], fault: Fault, chosen: list[str], onset: int
) -> list[str]:
    """Return "right", or what went wrong, for each of the `chosen` turbines."""
    known = {(event.subject, event.data.kind) for event in untouched if event.data.status == "raised"}
    raised = [event for event in events if event.data.status == "raised"]
    blames_another = any(e.subject not in chosen and (e.subject, e.data.kind) not in known for e in raised)
    outcomes = []
    for name in chosen:
        own = [
            e
            for e in raised
            if e.subject == name and (e.data.kind == fault.kind or (name, e.data.kind) not in known)
        ]
        failures = {"missed": not own, "two findings": len(own) > 1, "another turbine": blames_another}
        if own:
            failures["wrong kind"] = own[0].data.kind != fault.kind
            failures["late"] = from_rfc3339(own[0].time) - onset > _DEADLINE
            failures["misdated"] = abs(from_rfc3339(own[0].data.onset) - onset) > _TOLERANCE
        outcomes.append(next((why for why, failed in failures.items() if failed), "right"))
    return outcomes


def _trials(
    folder: str, names: list[str], first: int, last: int, tuning: bool
) -> Iterator[tuple[int, list[str]]]:
    """Yield onsets in order of time, each with the turbines to plant in, one at a time."""
    if folder == "fleet-13":
        for onset in range(first + _FIRST_ONSET, last - _DEADLINE, 3 * DAY):
            yield onset, names[not tuning :: 2]
    else:
        start, stop = (
            (first + _FIRST_ONSET, first + _TUNING_YEAR)
            if tuning
            else (first + _TUNING_YEAR, last - _DEADLINE)
        )
        for onset in range(start, stop, 11 * DAY):
            yield onset, names


def score(data: Path, folder: str, faults: list[Fault], tuning: bool) -> dict[str, Counter[str]]:
    """Return the outcomes of each fault. In `fleet-13`, the first is also planted in three turbines at once."""
    blocks = turbines_of(data, folder)
    healthy = {name: summaries_of(name, block) for name, block in blocks.items()}
    first, last = min(map(min, healthy.values())), max(map(max, healthy.values())) + DAY
    group, reached, outcomes = GroupStream(_MONITORS, "farm"), first, defaultdict[str, Counter[str]](Counter)
    summarizers = {name: _new_summarizer(name) for name in blocks}
    for onset, names in itertools.islice(
        _trials(folder, sorted(blocks), first, last, tuning), sized(None, 1)
    ):
        for name in names:
            summarizers[name].take(_between(blocks[name], reached, onset))
        run_days(group, healthy, range(reached, onset, DAY))
        stored, reached, days = group.stored(), onset, range(onset, min(onset + _FOLLOWED, last), DAY)
        untouched = run_days(GroupStream(_MONITORS, "farm", stored), healthy, days)
        cases = [
            (fault.label, fault, [name])
            for fault, name in itertools.product(faults, names)
            if (fault, name) != (TURN, _NOISY_DIRECTION)
        ]
        if folder == "fleet-13":
            label = f"{faults[0].label} in three at once"
            cases += [(label, faults[0], names[:3]), (label, faults[0], names[3:6])]
        for label, fault, chosen in cases:
            planted = {}
            for name in chosen:
                rows = fault.planted(_between(blocks[name], onset, days.stop + DAY), onset)
                planted[name] = _by_day(copy.deepcopy(summarizers[name]).take(rows))
            events = run_days(GroupStream(_MONITORS, "farm", stored), healthy | planted, days)
            outcomes[label].update(own := outcome_of(events, untouched, fault, chosen, onset))
            if folder == "edp-2y" and fault is faults[0] and not tuning:
                outcomes[f"{label}, {'before' if onset < _AUTUMN else 'from'} October"].update(own)
    return outcomes


def main(data: Path, tuning: bool = False) -> None:
    """Print the share of right findings for each set and fault."""
    print("| Set | Planted | Trials | Right | The others |\n| --- | --- | --- | --- | --- |")
    for folder, loss in (("fleet-13", 5), ("edp-2y", 8)):
        faults = [power_loss(loss), TURN, anemometer_shift(5), anemometer_shift(-5)]
        for label, outcomes in score(data, folder, faults, tuning).items():
            others = ", ".join(f"{count} {why}" for why, count in outcomes.most_common() if why != "right")
            share = 100 * outcomes["right"] / outcomes.total()
            print(f"| `{folder}` | {label} | {outcomes.total()} | {share:.0f} % | {others} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tuning", action="store_true")
    main(**vars(parser.parse_args()))
