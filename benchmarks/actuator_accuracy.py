"""Score the actuator methods on the simulated rig or, given a folder, the live monitor on real servo runs."""

import argparse
import itertools
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.monitors import TURBINE, events_in, seconds
from benchmarks.sizes import sized
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import SECOND
from connectors.simulators.farm import START
from connectors.simulators.rig import RATE_HZ, simulate_rig
from detectors.load import best_split, load_change, relative_error
from streams.monitors.actuator.monitor import ActuatorMonitor
from streams.monitors.actuator.settings import ActuatorSettings

# In samples: the length of a series, the position of its change, and the tolerance for locating it.
LENGTH, CHANGE, WITHIN = 2000, 1000, 200


def events_of(block: Block) -> list[Event]:
    """Return the events that a new actuator monitor emits for the block."""
    return events_in(ActuatorMonitor(TURBINE, ActuatorSettings()).take(block))


def detections(seed: int, count: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Run each offline method on `count` series, of which three in four have a load change.

    Return which series changed and, for each method, the strength and position of its best change in each series.
    """
    changed = np.arange(count) % 4 > 0
    found: dict[str, list[tuple[float, int]]] = {"mean": [], "spread": [], "response": []}
    for number in range(count):
        block = simulate_rig(seed + number, 0.5 * changed[number] * (np.arange(LENGTH) >= CHANGE))
        reference, position = block.values[:, 0], block.values[:, 1]
        errors = relative_error(reference, position)
        for by in ("mean", "spread"):
            split = best_split(errors, by)
            found[by].append((split.gain, split.index))
        change = load_change(block.times, reference, position)
        found["response"].append((1, change.index) if change else (0, 0))
    return changed, {name: np.array(pairs).T for name, pairs in found.items()}


def offline(seed: int, count: int) -> None:
    """Print the offline methods' accuracy.

    The paper gives no threshold, so its two methods get the one that scores best on a separate set of series.
    """
    (known, trial), (changed, found) = detections(seed + count, count // 8), detections(seed, count)
    for name, (strength, place) in found.items():
        thresholds = np.r_[0, trial[name][0]] if name != "response" else [0]
        threshold = max(thresholds, key=lambda threshold: np.mean((trial[name][0] > threshold) == known))
        right = (strength > threshold) == changed
        dated = right & (~changed | (np.abs(place - CHANGE) <= WITHIN))
        print(f"{name}: accuracy {right.mean():.3f}; {dated.mean():.3f} if it must be dated within a second")


def live(seed: int) -> None:
    """Print the live monitor's detection rate and delay, and its false alarms on a healthy rig."""
    trials, hours, delays, once = sized(200, 2), sized(10, 1), [], 0
    for trial in range(trials):
        at = 20 * RATE_HZ + 37 * trial
        events = events_of(
            simulate_rig(seed + trial, np.repeat([0, 0.5, 0], [at, 20 * RATE_HZ, 20 * RATE_HZ]))
        )
        once += [event.data.status for event in events] == ["raised", "cleared"]
        delays.append(seconds(events[0].time) - at / RATE_HZ if events else np.inf)
    print(
        f"Raised and cleared once in {once} of {trials};",
        f"delay {np.median(delays):.1f} s, and {max(delays):.1f} s at worst",
    )
    false = sum(
        len(events_of(simulate_rig(seed + 1000 + hour, np.zeros(3600 * RATE_HZ)))) for hour in range(hours)
    )
    print(f"{hours} healthy hours: {false} events")


def servo_loads(path: Path) -> list[list[pl.DataFrame]]:
    """Return the servo's runs grouped by load, from the lightest to the heaviest."""
    table = pl.read_csv(path, infer_schema_length=None).with_columns(load=pl.col("mass_kg") * pl.col("arm_m"))
    return [load.partition_by("run") for load in table.sort("load", maintain_order=True).partition_by("load")]


def joined(runs: list[pl.DataFrame]) -> Block:
    """Concatenate runs into one block, starting one every six seconds."""
    times = np.concatenate(
        [START + ((run["t"].to_numpy() + 6 * n) * SECOND).astype(np.int64) for n, run in enumerate(runs)]
    )
    return Block(times, ("reference", "position"), pl.concat(runs).select("reference", "position").to_numpy())


def servo(folder: Path) -> None:
    """Print the events on reordered runs with one load, and on a switch between the extreme loads."""
    loads = servo_loads(next(folder.glob("*brutal*")))
    orders = [
        list(runs) * 3
        for load in loads
        for runs in itertools.islice(itertools.permutations(load), sized(24, 1))
    ]
    print(
        f"Within one load, {len(orders)} orders of its runs: {sum(len(events_of(joined(o))) for o in orders)} events"
    )
    for name, first, then in (("Lightest to heaviest", 0, -1), ("Heaviest to lightest", -1, 0)):
        runs = [events_of(joined([*loads[first], *order])) for order in itertools.permutations(loads[then])]
        late = [round(seconds(events[0].data.onset) - 24, 1) for events in runs if events]
        print(
            f"{name}: orders by their count of events {dict(Counter(map(len, runs)))}, dated {sorted(set(late))} s late"
        )


def main() -> None:
    """Run the benchmark that the command line selects."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="the folder of servo runs")
    parser.add_argument("--seed", type=int, default=200_000)
    parser.add_argument("--series", type=int, default=sized(8000, 16))
    arguments = parser.parse_args()
    if arguments.folder:
        servo(arguments.folder)
    else:
        offline(arguments.seed, arguments.series)
        live(arguments.seed)


if __name__ == "__main__":
    main()
