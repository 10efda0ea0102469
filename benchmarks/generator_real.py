"""Score the generator monitor on real recordings, as they are and with faults planted, against a simple rule.

The folder holds `dfig-lab`, `fault-recorder`, `converter-lab` and `winding-faults`. No model is trained on them.
"""

import argparse
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.monitors import TURBINE, events_in, seconds
from benchmarks.sizes import sized
from connectors.contract.events import Event
from connectors.contract.samples import Block, block_times
from connectors.contract.times import SECOND
from connectors.simulators.farm import START
from connectors.simulators.generator import SensorFault, with_fault
from detectors.ensemble import SENSORS
from detectors.three_phase.features import FEATURES
from streams.monitors.generator.classes import DEAD, GAIN, GROUPS, HEALTHY, OFFSET, REVERSED, FaultClass
from streams.monitors.generator.diagnosis import Diagnosis
from streams.monitors.generator.monitor import GeneratorMonitor
from streams.monitors.generator.observations import Observations
from streams.monitors.generator.settings import GeneratorSettings

VOLTS, AMPS = SENSORS[:3], SENSORS[3:6]
FAULTS = {
    "Offset of 5 %": (OFFSET, (0.05, -0.05)),
    "Gain of 0.8 or 1.2": (GAIN, (0.8, 1.2)),
    "Dead": (DEAD, (0.0,)),
    "Reversed": (REVERSED, (-1.0,)),
}


class SmallestResidual(GeneratorMonitor):
    """The same monitor with a rule in place of the ensemble.

    The observer with the smallest residual names the sensor, if that is below `ratio` times the median. The kind is
    an offset if the sum is mostly constant, and otherwise follows from the estimated gain.
    """

    ratio = 0.6

    def _diagnoses(self, group: int, seen: Observations) -> dict[int, Diagnosis]:
        diagnoses = super()._diagnoses(group, seen)
        for step, diagnosis in diagnoses.items():
            residuals = seen.window(group, step)[1]["without"][-3:].mean(axis=0)
            phase, row = int(residuals.argmin()), diagnosis.patterns.table[diagnosis.row]
            gain = diagnosis.patterns.gains[diagnosis.row, phase]
            fault = REVERSED if gain < -0.5 else DEAD if gain < 0.25 else GAIN
            if row[FEATURES.index("constant")] > row[FEATURES.index("alternating")] and fault == GAIN:
                fault = OFFSET
            is_clear = residuals[phase] < self.ratio * np.median(residuals)
            found = FaultClass(SENSORS[3 * group + phase], fault) if is_clear else HEALTHY
            diagnoses[step] = diagnosis._replace(found=found)
        return diagnoses


def monitor(kind: type[GeneratorMonitor] = GeneratorMonitor) -> GeneratorMonitor:
    """Return a generator monitor that has seen no data."""
    return kind(TURBINE, GeneratorSettings())


def events_of(block: Block, kind: type[GeneratorMonitor] = GeneratorMonitor) -> list[Event]:
    """Return the events that a new generator monitor emits for the block."""
    return events_in(monitor(kind).take(block))


def recordings(folder: Path) -> Iterator[tuple[str, Block]]:
    """Yield a name and the samples for each machine, or side of a converter, in the files of one data set."""
    for path in sorted(folder.glob("*.csv*")):
        frame = pl.read_csv(path, infer_schema_length=None)
        values, names = frame.to_numpy().astype(np.float64), frame.columns
        if folder.name == "fault-recorder":
            machines = sorted({name.split()[0][3:] for name in names[1:]})
            layouts = [
                [f"{kind}{phase}_{machine} " for kind in "VI" for phase in "ABC"] for machine in machines
            ]
        elif folder.name == "converter-lab":
            sides = ("conv_gen", "gen"), ("grid", "grid")
            layouts = [
                [f"V{p}_{volts}" for p in "abc"] + [f"I{p}_{amps}" for p in "abc"] for volts, amps in sides
            ]
        else:
            layouts = [names[1:]]
        times = block_times(START, (values[-1, 0] - values[0, 0]) / (len(values) - 1), len(values))
        for layout in layouts:
            columns = [next(i for i, name in enumerate(names) if part in name) for part in layout]
            yield f"{path.name} {layout[-1]}", Block(times, SENSORS[6 - len(layout) : 6], values[:, columns])


def trials(block: Block, count: int, rng: np.random.Generator) -> Iterator[tuple[str, SensorFault]]:
    """Yield `count` faults of each kind for each sensor, which start at random from 0.4 s on and last to the end."""
    length_s = (block.times[-1] - block.times[0]) / SECOND
    for name, channel, _ in itertools.product(FAULTS, block.channels, range(count)):
        kind, sizes = FAULTS[name]
        yield (
            name,
            SensorFault(
                channel, rng.uniform(0.4, length_s - 0.25), length_s + 1, rng.choice(sizes), kind=kind
            ),
        )


def delay_of(events: list[Event], fault: SensorFault) -> float:
    """Return the seconds to the finding, or infinity unless there is just one, of the right sensor and kind."""
    events = [event for event in events if seconds(event.time) > fault.at_s]
    named = {(event.data.finding, event.data.channel, event.data.evidence["fault"]) for event in events}
    is_right = [found[1:] for found in named] == [(fault.channel, fault.kind)]
    is_open = all(event.data.status != "cleared" for event in events)
    return seconds(events[0].time) - fault.at_s if is_right and is_open else np.inf


def planted(folders: list[Path], count: int, seed: int) -> None:
    """Print how many planted faults are named rightly within 200 ms, and their median delay."""
    rng, delays = np.random.default_rng(seed), defaultdict(list)
    for name, block in itertools.islice(itertools.chain(*map(recordings, folders)), sized(None, 2)):
        if "_0w_" in name:  # This machine carries no load.
            continue
        if any(event.data.channel == GROUPS[1] for event in events_of(block)):
            block = block.only(VOLTS)  # These currents have a real fault.
        for row, fault in trials(block, count, rng):
            faulty = with_fault(block, fault)
            delays[row].append(
                [delay_of(events_of(faulty, kind), fault) for kind in (GeneratorMonitor, SmallestResidual)]
            )
    print("Planted in", " and ".join(folder.name for folder in folders))
    for row, pairs in delays.items():
        ours, rule = np.array(pairs).T
        print(
            f"  {row}: {len(ours)} trials, ensemble {np.mean(ours < 0.2):.1%}, rule {np.mean(rule < 0.2):.1%};",
            f"median {1000 * np.median(ours):.0f} ms, {np.mean(ours < 0.1):.1%} within 100 ms",
        )


def winding_faults_beginning(folder: Path) -> Iterator[tuple[str, Block]]:
    """Yield each healthy record of the motor followed by each one with shorted turns."""
    runs = dict(recordings(folder))
    for first, second in itertools.product(runs, runs):
        if "HLT" in first and "HLT" not in second:
            values = np.concatenate([runs[first].values, runs[second].values])
            yield f"{first} {second}", Block(block_times(START, 0.001, len(values)), AMPS, values)


def untouched(name: str, runs: list[tuple[str, Block]]) -> None:
    """Print the findings on recordings that have no fault of a single sensor."""
    for kind in (GeneratorMonitor, SmallestResidual):
        raised = [e.data for _, block in runs for e in events_of(block, kind) if e.data.status == "raised"]
        found = Counter(str(FaultClass(finding.channel, finding.evidence["fault"])) for finding in raised)
        print(f"{name}, {len(runs)} recordings, {kind.__name__}: {dict(found) or 'no finding'}")


def main() -> None:
    """Run all the trials."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--trials", type=int, default=sized(20, 1), help="the number of faults of each kind on each sensor"
    )
    parser.add_argument("--seed", type=int, default=2)
    arguments = parser.parse_args()
    folders = [
        arguments.folder / name for name in ("dfig-lab", "fault-recorder", "converter-lab", "winding-faults")
    ]
    for folder in folders:
        untouched(folder.name, list(recordings(folder)))
    untouched("A winding fault that begins", list(winding_faults_beginning(folders[3])))
    planted(folders[:2], arguments.trials, arguments.seed)
    for folder in folders[2:]:
        planted([folder], max(arguments.trials // 5, 1), arguments.seed)


if __name__ == "__main__":
    main()
