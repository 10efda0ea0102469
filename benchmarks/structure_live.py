"""Score the live structure monitor on a simulated turbine, when healthy and with planted faults."""

import argparse
import copy
import itertools
from collections.abc import Iterable

from benchmarks.monitors import TURBINE, events_in, seconds
from benchmarks.sizes import sized
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.simulators.structure import MOMENTS, Structure, StructureFault
from streams.monitors.structure.monitor import StructureMonitor
from streams.monitors.structure.settings import StructureSettings

_LEARNING_DAYS = 3
_HEALTHY_TURBINES, _HEALTHY_DAYS = sized((10, 10), (1, 1))
_HOURS_BEFORE, _HOURS_AFTER = sized((120, 48), (2, 1))
AT_S = _HOURS_BEFORE * 3600
FAULTS = {
    "tower gauge reads 30 % low": StructureFault(AT_S, "gain", 0.7, MOMENTS[1]),
    "tower gauge is off by 20 % of full scale": StructureFault(AT_S, "offset", 0.2, MOMENTS[2]),
    "blade gauge reads 30 % high": StructureFault(AT_S, "gain", 1.3, MOMENTS[4]),
    "tower is 20 % less stiff": StructureFault(AT_S, "stiffness", 0.8),
    "anemometer reads 25 % low": StructureFault(AT_S, "anemometer", 0.75),
}


def new_monitor() -> StructureMonitor:
    """Return a structure monitor that has seen no data."""
    return StructureMonitor(TURBINE, StructureSettings())


def events_of(monitor: StructureMonitor, hours: Iterable[Block]) -> list[Event]:
    """Pass the blocks to the monitor, and return its events."""
    return [event for hour in hours for event in events_in(monitor.take(hour))]


def fault_trials(seed: int, rate_hz: int) -> dict[str, list[Event]]:
    """Return the events of each fault. The hours before the faults are the same, so the monitor takes them once."""
    length, trained = _HOURS_BEFORE + _HOURS_AFTER, new_monitor()
    before = events_of(
        trained, itertools.islice(Structure(seed, length, None, rate_hz).hours(), _HOURS_BEFORE)
    )
    trials = {}
    for name, fault in FAULTS.items():
        later = itertools.islice(Structure(seed, length, fault, rate_hz).hours(), _HOURS_BEFORE, None)
        trials[name] = before + events_of(copy.deepcopy(trained), later)
    return trials


def is_named(event: Event, fault: StructureFault) -> bool:
    """Return whether the event points to the channel or the property that the fault affects."""
    if fault.kind == "stiffness":
        return event.data.kind == "frequency-shift" and event.data.channel.startswith("tower")
    return event.data.channel == ("wind_speed_ms" if fault.kind == "anemometer" else fault.channel)


def score_healthy(seed: int, rate_hz: int) -> None:
    """Print the findings on healthy turbines."""
    hours = 24 * (_LEARNING_DAYS + _HEALTHY_DAYS)
    turbines = (Structure(seed + number, hours, rate_hz=rate_hz) for number in range(_HEALTHY_TURBINES))
    events = [event for turbine in turbines for event in events_of(new_monitor(), turbine.hours())]
    raised = [event.data.summary for event in events if event.data.status == "raised"]
    days = _HEALTHY_TURBINES * _HEALTHY_DAYS
    print(f"{days} healthy turbine-days after learning: {len(raised)} findings", *raised, sep="\n  ")


def score_faults(seeds: range, rate_hz: int) -> None:
    """Print each fault's detection rate and delays."""
    trials = [fault_trials(seed, rate_hz) for seed in seeds]
    for name, fault in FAULTS.items():
        found = [trial[name] for trial in trials if trial[name]]
        once = sum(len(events) == 1 for events in found)
        isolated = sum(is_named(events[0], fault) for events in found)
        hours = [round((seconds(events[0].time) - AT_S) / 3600, 1) for events in found]
        print(
            f"{name}: one event in {once} of {len(trials)}, correctly isolated in {isolated}, after hours {hours}"
        )


def main() -> None:
    """Score the healthy turbines, and then the faults on other seeds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=300)
    parser.add_argument("--rate", type=int, default=25, help="in hertz")
    parser.add_argument("--trials", type=int, default=sized(6, 1))
    arguments = parser.parse_args()
    score_healthy(arguments.seed, arguments.rate)
    first = arguments.seed + _HEALTHY_TURBINES
    score_faults(range(first, first + arguments.trials), arguments.rate)


if __name__ == "__main__":
    main()
