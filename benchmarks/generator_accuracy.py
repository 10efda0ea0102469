"""Score the generator's ensemble and live monitor on the simulator or, given a folder, on laboratory recordings."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from connectors.contract.events import Event
from connectors.contract.samples import Block, block_times
from connectors.contract.times import from_rfc3339
from connectors.farm_file.farm import Ratings
from connectors.simulators.farm import START
from connectors.simulators.generator import PAPER_SCENARIO, Disturbance, SensorFault, simulate_generator
from detectors.arrays import Floats, Ints
from detectors.ensemble import SENSORS, Ensemble, Observers, classify, learn, wold
from streams.monitors.generator.model import CLASSES, INPUTS, features_of
from streams.monitors.generator.monitor import GeneratorMonitor
from streams.monitors.generator.settings import GeneratorSettings
from streams.monitors.generator.training import batch_of, labelled_patterns
from streams.monitors.interface import TurbineContext

# The paper's scenario, with each faulty reading missing from half a second after its fault starts.
INCOMPLETE = [SensorFault(f.channel, f.at_s, f.until_s, missing_s=f.at_s + 0.5) for f in PAPER_SCENARIO]


def monitor() -> GeneratorMonitor:
    """Return a generator monitor that has seen no data."""
    return GeneratorMonitor(TurbineContext("farm", "T01", Ratings()), GeneratorSettings())


def events_of(block: Block) -> list[Event]:
    """Return the events that a new generator monitor emits for the block."""
    return [output for output in monitor().take(block) if isinstance(output, Event)]


def seconds(timestamp: str) -> float:
    """Convert an RFC 3339 timestamp to seconds since the start of the simulation."""
    return (from_rfc3339(timestamp) - START) / 1e6


def recordings(seed: int, sensors: int, runs: int) -> list[tuple[Floats, Ints]]:
    """Return labelled patterns from runs below, at and above synchronous speed.

    Each run has a load step, and then a fault in each of the first `sensors` sensors.
    """
    made = []
    for run in range(runs):
        rng = np.random.default_rng([seed, sensors, run])
        order, signs = rng.permutation(sensors), rng.choice([-1, 1], sensors)
        faults = [SensorFault(SENSORS[s], 4 + n, 4.5 + n, 0.05 * signs[n]) for n, s in enumerate(order)]
        step = [Disturbance("load-step", 1.5, 2.5, rng.uniform(0.1, 0.3))]
        run_seed, wind = int(rng.integers(2**62)), 7 + 4.5 * run / (runs - 1)
        made.append(labelled_patterns(*simulate_generator(run_seed, 4 + sensors, faults, step, wind_ms=wind)))
    return made


def table_3(seed: int) -> Ensemble:
    """Print the equivalent of the paper's Table 3, and return the trained ensemble.

    The ensemble learns three batches in turn. Figures in brackets are accuracies without the PCA projection.
    """
    batches = [batch_of(recordings(seed, sensors, 10)) for sensors in (3, 6, 9)]
    tests = []
    for sensors in (3, 6, 9):
        table, labels = map(np.concatenate, zip(*recordings(seed + 1, sensors, 10), strict=True))
        rows = np.concatenate(
            [np.random.default_rng(0).choice(np.flatnonzero(labels == n), 500) for n in range(sensors + 1)]
        )
        tests.append((table[rows], labels[rows]))
    latent = raw = Ensemble()
    for number, batch in enumerate(batches, 1):
        latent, raw, kept = learn(latent, *batch), learn(raw, *batch, projected=False), wold(batch[0])
        cells = [
            [100 * np.mean(classify(e, table) == labels) for e in (latent, raw)] for table, labels in tests
        ]
        print(
            f"Batch {number}, {len(kept.r2)} components, R² {kept.r2[-1]:.2f}, Q² {kept.q2[-1]:.2f}:",
            " | ".join(f"{with_it:.1f} % ({without:.1f} %)" for with_it, without in cells),
        )
    return latent


def scenario(seed: int, model: Ensemble) -> None:
    """Print the scores on the paper's three-fault scenario, with complete and with missing readings."""
    delays, exact, false, right = [], 0, [], []
    for run in range(seed + 100, seed + 110):
        block, classes = simulate_generator(run, 20, PAPER_SCENARIO)
        events = events_of(block)
        wanted = [(status, f.channel) for f in PAPER_SCENARIO for status in ("raised", "cleared")]
        exact += [(event.data.status, event.data.channel) for event in events] == wanted
        delays += [seconds(e.time) - f.at_s for e, f in zip(events[::2], PAPER_SCENARIO, strict=False)]
        truth, features, classified = _patterns(block, classes)
        false.append([np.mean(found[truth == 0] > 0) for found in (classify(model, features), classified)])
        truth, features, classified = _patterns(*simulate_generator(run, 20, INCOMPLETE))
        projected, whole = classify(model, features), np.isfinite(features).all(axis=1)
        imputed = classify(model, np.where(np.isfinite(features), features, model.members[-1].pca.mean))
        right.append(
            [
                np.mean(found == truth)
                for found in (np.where(whole, projected, -1), imputed, projected, classified)
            ]
        )
    print(
        f"The scenario: exactly its three findings on {exact} of 10 seeds, within {1000 * max(delays):.0f} ms"
    )
    print(
        "Healthy patterns misclassified: ensemble {:.2f} %, history {:.2f} %".format(
            *100 * np.mean(false, axis=0)
        )
    )
    print(
        "Right with missing readings: discarding {:.1f} %, means {:.1f} %, NIPALS {:.1f} %, history {:.1f} %".format(
            *100 * np.mean(right, axis=0)
        )
    )


def _patterns(block: Block, classes: Ints) -> tuple[Ints, Floats, Ints]:
    """Return the true classes, the features and the classes from `history`, once the observers have settled."""
    patterns = Observers().take(block.times, block.only(INPUTS).values)
    times, classified = patterns.times[100:], np.zeros(len(patterns.times) - 100, np.int64)
    for _, fields, _ in monitor().history(block):
        classified[(times > from_rfc3339(fields["start"])) & (times <= from_rfc3339(fields["end"]))] = (
            CLASSES.index(fields["class"])
        )
    return classes[np.searchsorted(block.times, times) - 1], features_of(patterns.residuals[100:]), classified


def limits(seed: int) -> None:
    """Print how often small steps and slow drifts are attributed to the right sensor."""

    def isolated(faults: Sequence[SensorFault], length: float) -> str:
        counts = [0, 0, 0]
        for number, fault in enumerate(faults):
            events = events_of(
                simulate_generator(
                    seed + 200 + number, length, [fault], wind_ms=(7.5, 9.17, 11.5)[number // 9]
                )[0]
            )
            raised = [event.data.channel for event in events if event.data.status == "raised"]
            counts[SENSORS.index(fault.channel) // 3] += raised == [fault.channel]
        return f"isolated exactly once in {counts} of 9 trials for each group"

    for size in (0.01, 0.015, 0.02, 0.025, 0.03):
        print(
            f"A step of {size:.1%} of the rated peak:",
            isolated([SensorFault(s, 3, 5, size) for s in SENSORS * 3], 5),
            flush=True,
        )
    for length in (5, 50, 200):
        drifts = [SensorFault(s, 3, 3 + length, 0.05, drift=True) for s in SENSORS * 3]
        print(f"A drift of {5 / length:g} % a second:", isolated(drifts, 3 + length), flush=True)


def laboratory(path: Path, phase: int | None = None, from_s: float = 0.5) -> Block:
    """Read one laboratory run's stator currents, and add 5 % of their peak to `phase` from `from_s` on."""
    values = pl.read_csv(path).to_numpy()[:, 1:].copy()
    if phase is not None:
        values[round(from_s * 18_000) :, phase] += 0.05 * np.sqrt(2 * np.mean(values**2))
    return Block(block_times(START, 1 / 18_000, len(values)), SENSORS[3:6], values)


def main() -> None:
    """Run the benchmark that the command line selects."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seed", type=int, default=5000)
    parser.add_argument("--limits", action="store_true", help="find the smallest step and the slowest drift")
    arguments = parser.parse_args()
    if arguments.folder:
        for path in sorted(arguments.folder.glob("*.csv*")):
            runs = [events_of(laboratory(path, phase)) for phase in (None, 0, 1, 2)]
            print(
                path.name, [[(e.data.channel, round(seconds(e.time) - 0.5, 3)) for e in run] for run in runs]
            )
    elif arguments.limits:
        limits(arguments.seed)
    else:
        scenario(arguments.seed, table_3(arguments.seed))


if __name__ == "__main__":
    main()
