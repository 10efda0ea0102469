"""Score the live structure monitor on a simulated turbine, when healthy and with injected faults."""

import argparse

from connectors.contract.events import Event
from connectors.contract.times import HOUR, SECOND, from_rfc3339
from connectors.farm_file.farm import Ratings
from connectors.simulators.farm import START
from connectors.simulators.structure import MOMENTS, Structure, StructureFault
from streams.monitors.interface import TurbineContext
from streams.monitors.structure.monitor import StructureMonitor
from streams.monitors.structure.settings import StructureSettings

AT_S = 5 * 86_400
FAULTS = {
    "tower gauge reads 30 % low": StructureFault(AT_S, "gain", 0.7, MOMENTS[1]),
    "tower gauge is off by 20 % of full scale": StructureFault(AT_S, "offset", 0.2, MOMENTS[2]),
    "blade gauge reads 30 % high": StructureFault(AT_S, "gain", 1.3, MOMENTS[4]),
    "tower is 20 % less stiff": StructureFault(AT_S, "stiffness", 0.8),
    "anemometer reads 25 % low": StructureFault(AT_S, "anemometer", 0.75),
}


def events_of(structure: Structure) -> list[Event]:
    """Return the events that a new structure monitor emits for the simulated run."""
    monitor = StructureMonitor(TurbineContext("farm", "T01", Ratings()), StructureSettings())
    return [
        output for hour in structure.hours() for output in monitor.take(hour) if isinstance(output, Event)
    ]


def is_named(event: Event, fault: StructureFault) -> bool:
    """Return whether the event points to the channel or the property that the fault affects."""
    if fault.kind == "stiffness":
        return event.data.kind == "frequency-shift" and event.data.channel.startswith("tower")
    return event.data.channel == ("wind_speed_ms" if fault.kind == "anemometer" else fault.channel)


def main() -> None:
    """Print the false findings, and each fault's detection rate and delay."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=int, default=25, help="in hertz")
    parser.add_argument("--trials", type=int, default=8)
    parser.add_argument("--part", choices=["healthy", "faults"])
    arguments = parser.parse_args()
    if arguments.part != "faults":
        runs = [events_of(Structure(arguments.seed + n, 13 * 24, rate_hz=arguments.rate)) for n in range(10)]
        raised = [event.data.summary for events in runs for event in events if event.data.status == "raised"]
        print(f"100 healthy turbine-days after learning: {len(raised)} findings", *raised, sep="\n  ")
    for name, fault in FAULTS.items() if arguments.part != "healthy" else ():
        seeds = range(arguments.seed + 10, arguments.seed + 10 + arguments.trials)
        runs = [events_of(Structure(seed, 7 * 24, fault, arguments.rate)) for seed in seeds]
        hours = [
            round((from_rfc3339(events[0].time) - START - AT_S * SECOND) / HOUR, 1)
            for events in runs
            if events
        ]
        once, isolated = (
            sum(len(events) == 1 for events in runs),
            sum(is_named(e[0], fault) for e in runs if e),
        )
        print(
            f"{name}: one event in {once} of {len(runs)}, correctly isolated in {isolated}, after hours {hours}",
            flush=True,
        )


if __name__ == "__main__":
    main()
