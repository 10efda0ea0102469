"""Score the generator's ensembles and live monitor on our own simulators. `generator_real` uses real recordings."""

import argparse
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.generator_real import FAULTS, delay_of, events_of, monitor
from benchmarks.monitors import seconds
from benchmarks.sizes import sized
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import from_rfc3339
from connectors.simulators.generator import (
    PAPER_SCENARIO,
    Disturbance,
    SensorFault,
    simulate_generator,
    with_fault,
)
from connectors.simulators.stator import EVENTS, simulate_stator
from detectors.arrays import Floats, Ints
from detectors.ensemble import SENSORS, Ensemble, Observers, classify, learn, wold
from streams.monitors.generator import built_in
from streams.monitors.generator.classes import INPUTS
from streams.monitors.generator.model import default_model
from streams.monitors.generator.training import Batch, batch_of, teach, untrained_model

# The paper's scenario, with each faulty reading missing from half a second after its fault starts.
INCOMPLETE = [replace(fault, missing_s=fault.at_s + 0.5) for fault in PAPER_SCENARIO]
_WINDS_MS = sized((7.5, 9.17, 11.5), (7.5,))
"""The wind speeds below, at and above synchronous speed at which `limits` tries each sensor."""


def observer_patterns(seed: int, sensors: int, runs: int) -> tuple[Floats, Ints]:
    """Return the published observers' residuals, over their largest, and each row's class.

    The runs lie below, at and above synchronous speed. Each has a load step, and then an offset in each of the first
    `sensors` sensors. The 40 ms after each change of class are left out.
    """
    tables, labels = [], []
    for run in range(runs):
        rng = np.random.default_rng([seed, sensors, run])
        order, signs = rng.permutation(sensors), rng.choice([-1, 1], sensors)
        faults = [SensorFault(SENSORS[s], 4 + n, 4.5 + n, 0.05 * signs[n]) for n, s in enumerate(order)]
        step = [Disturbance("load-step", 1.5, 2.5, rng.uniform(0.1, 0.3))]
        run_seed, wind = int(rng.integers(2**62)), 7 + 4.5 * run / (runs - 1)
        block, classes = simulate_generator(run_seed, 4 + sensors, faults, step, wind_ms=wind)
        patterns = Observers().take(block.times, block.only(INPUTS).values)
        rows = np.searchsorted(block.times, patterns.times) - 1
        usable = np.isfinite(patterns.residuals).all(axis=1) & (classes[rows] == classes[rows - 40])
        residuals = patterns.residuals[usable]
        tables.append(residuals / np.abs(residuals).max(axis=1, keepdims=True, initial=0.02))
        labels.append(classes[rows][usable])
    return np.concatenate(tables), np.concatenate(labels)


def balanced(table: Floats, labels: Ints, count: int) -> tuple[Floats, Ints]:
    """Draw `count` rows of each class, each with a random sign."""
    rng = np.random.default_rng(0)
    rows = np.concatenate([rng.choice(np.flatnonzero(labels == label), count) for label in np.unique(labels)])
    return table[rows] * rng.choice([-1, 1], (len(rows), 1)), labels[rows]


def table_3(seed: int) -> None:
    """Print the equivalent of the paper's Table 3, with the published `Observers`.

    The ensemble learns three batches in turn. Figures in brackets are accuracies without the PCA projection.
    """
    batches = [balanced(*observer_patterns(seed, sensors, sized(10, 2)), 400) for sensors in (3, 6, 9)]
    tests = [balanced(*observer_patterns(seed + 1, sensors, sized(10, 2)), 500) for sensors in (3, 6, 9)]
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


def scenario(seed: int) -> None:
    """Print the live scores on the paper's three-fault scenario, with complete and with missing readings."""
    for name, faults in (("The scenario", PAPER_SCENARIO), ("With missing readings", INCOMPLETE)):
        delays, exact, right, false = [], 0, [], []
        for run in range(seed + 100, seed + 100 + sized(10, 1)):
            block, classes = simulate_generator(run, 20, faults)
            events = events_of(block)
            wanted = [(status, fault.channel) for fault in faults for status in ("raised", "cleared")]
            exact += [(event.data.status, event.data.channel) for event in events] == wanted
            delays += [seconds(e.time) - fault.at_s for e, fault in zip(events[::2], faults, strict=False)]
            live, dated = _classes_live(block, events), _classes_in_history(block)
            right.append([np.mean(found == classes) for found in (live, dated)])
            false.append([np.mean(found[classes == 0] > 0) for found in (live, dated)])
        print(
            f"{name}: exactly its three findings on {exact} of {len(right)} seeds, within {1000 * max(delays):.0f} ms.",
            "Right {:.1%} live and {:.1%} in history.".format(*np.mean(right, axis=0)),
            "False alarms {:.2%} and {:.2%}.".format(*np.mean(false, axis=0)),
        )


def _classes_live(block: Block, events: list[Event]) -> Ints:
    """Return each row's class by the findings that were open at its time, with all their delay."""
    classes = np.zeros(len(block), np.int64)
    for event in events:
        is_open = event.data.status != "cleared"
        classes[block.times >= from_rfc3339(event.time)] = (SENSORS.index(event.data.channel) + 1) * is_open
    return classes


def _classes_in_history(block: Block) -> Ints:
    classes = np.zeros(len(block), np.int64)
    for _, fields, _ in monitor().history(block):
        classes[block.times >= from_rfc3339(fields["start"])] = ("healthy", *SENSORS).index(fields["class"])
    return classes


def built_in_batches(seed: int) -> None:
    """Print how well the built-in ensembles classify new runs of each batch's faults, after each batch."""
    tests = [batch_of(built_in.recordings(classes, sized(10, 1), seed)) for classes in built_in.NEW_CLASSES]
    for learned in range(1, len(tests) + 1):
        scores = []
        for test in tests:
            right = []
            for (group, label), table in test.items():
                known = default_model().classifiers[group]
                found = classify(Ensemble(known.ensemble.members[:learned]), table)
                if label in built_in.NEW_CLASSES[len(scores)]:
                    right.append(np.mean(found == known.classes.index(label)))
            scores.append(f"{np.mean(right):.1%}")
        print(f"The built-in model after batch {learned}:", " | ".join(scores))


def missing_readings(seed: int) -> None:
    """Print the share of incomplete patterns that are classified rightly, as a mean over the stator's classes."""
    classes = [label for batch in built_in.NEW_CLASSES for label in batch if label.group < 2]
    training, test = (
        batch_of(built_in.recordings(classes, runs, seed + runs)) for runs in sized((60, 30), (2, 1))
    )
    means = {
        g: np.nanmean(np.concatenate([t for (i, _), t in training.items() if i == g]), axis=0) for g in (0, 1)
    }
    training = {key: table for key, table in training.items() if key[0] < 2}
    # The first feature needs all three phases.
    test = {key: table[np.isnan(table[:, 0])] for key, table in test.items() if key[0] < 2}
    test = {key: table for key, table in test.items() if len(table) > 10}

    def imputed(batch: Batch) -> Batch:
        return {key: np.where(np.isnan(table), means[key[0]], table) for key, table in batch.items()}

    complete = {key: table[np.isfinite(table[:, 0])] for key, table in training.items()}
    for name, batch, tests in (
        ("Trained on complete patterns", complete, {"NIPALS": test, "means": imputed(test)}),
        ("Trained with missing readings", training, {"NIPALS": test, "means": imputed(test)}),
        ("Trained with means in their place", imputed(training), {"means": imputed(test)}),
    ):
        classifiers = teach(untrained_model(), batch).classifiers
        for method, tables in tests.items():
            right = [
                np.mean(
                    classify(classifiers[group].ensemble, table) == classifiers[group].classes.index(label)
                )
                for (group, label), table in tables.items()
            ]
            print(f"{name}, tested with {method}: {np.mean(right):.1%} in {len(right)} classes")


def live(seed: int) -> None:
    """Print how many faults are one finding of the right sensor and kind, and how many disturbances give any."""
    rng = np.random.default_rng(seed)
    for row, (kind, sizes) in FAULTS.items():
        delays: dict[str, list[float]] = {"stator": [], "rotor": [], "10 to 20 Hz": [], "20 to 70 Hz": []}
        for channel, wind_ms in itertools.product(SENSORS, np.linspace(6.5, 12.5, sized(20, 1))):
            fault = SensorFault(channel, rng.uniform(1.5, 1.6), 9, rng.choice(sizes), kind=kind)
            block = simulate_generator(int(rng.integers(2**62)), 4, [fault], wind_ms=wind_ms)[0]
            delays[channel.split("_")[0]].append(delay_of(events_of(block), fault))
            for low, high in ((10, 20), (20, 70)) if channel in SENSORS[:6] else ():
                block = simulate_stator(int(rng.integers(2**62)), 4, hertz=rng.uniform(low, high))
                delays[f"{low} to {high} Hz"].append(delay_of(events_of(with_fault(block, fault)), fault))
        cells = (
            f"{k} {np.isfinite(d).sum()}/{len(d)} in {1000 * np.median(d):.0f} ms" for k, d in delays.items()
        )
        print(f"{row}:", " | ".join(cells), flush=True)
    for event in EVENTS:
        found, lengths_s = 0, (0.1, 0.15, 2.0) * sized(50, 1)
        for length_s in lengths_s:
            hertz = rng.choice([50, 60, rng.uniform(10, 70)])
            found += bool(
                events_of(
                    simulate_stator(int(rng.integers(2**62)), 4, (event, 1.5, 1.5 + length_s), hertz=hertz)
                )
            )
        print(f"{event}: a finding in {found} of {len(lengths_s)} runs", flush=True)


def limits(seed: int) -> None:
    """Print how often small steps and slow drifts are attributed to the right sensor."""

    def isolated(faults: Sequence[SensorFault], length: float) -> str:
        counts = [0, 0, 0]
        for number, fault in enumerate(faults):
            events = events_of(
                simulate_generator(
                    seed + 200 + number, length, [fault], wind_ms=_WINDS_MS[number // len(SENSORS)]
                )[0]
            )
            raised = [event.data.channel for event in events if event.data.status == "raised"]
            counts[SENSORS.index(fault.channel) // 3] += raised == [fault.channel]
        return f"isolated exactly once in {counts} of {len(faults) // 3} trials for each group"

    for size in sized((0.01, 0.015, 0.02, 0.025, 0.03), (0.03,)):
        print(
            f"A step of {size:.1%} of the rated peak:",
            isolated([SensorFault(s, 3, 5, size) for s in SENSORS * len(_WINDS_MS)], 5),
            flush=True,
        )
    for length in sized((5, 50, 200), (5,)):
        drifts = [SensorFault(s, 3, 3 + length, 0.05, drift=True) for s in SENSORS * len(_WINDS_MS)]
        print(f"A drift of {5 / length:g} % a second:", isolated(drifts, 3 + length), flush=True)


def main() -> None:
    """Run the benchmarks that the command line selects."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=5000)
    parser.add_argument("--limits", action="store_true", help="find the smallest step and the slowest drift")
    arguments = parser.parse_args()
    for part in (
        (limits,) if arguments.limits else (table_3, scenario, built_in_batches, missing_readings, live)
    ):
        part(arguments.seed)


if __name__ == "__main__":
    main()
