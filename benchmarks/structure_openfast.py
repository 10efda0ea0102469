"""Score the structure monitor on OpenFAST, with separate wind seeds for training and for scoring.

The runs take about 40 minutes of processor time, once: see `openfast_turbine`. There are two hours for training, and
one hour each of a healthy turbine, an added mass and a softer tower. Longer recordings repeat them in random order.
"""

import math

import numpy as np

from benchmarks.monitors import events_in
from benchmarks.openfast_turbine import OUTPUTS, RATE_HZ, SECONDS, Run, simulate_all
from benchmarks.sizes import sized
from connectors.contract.samples import Block, block_times
from connectors.contract.times import HOUR, SECOND, from_rfc3339
from connectors.farm_file.farm import Ratings
from connectors.simulators.farm import START
from detectors.arrays import Floats
from streams.monitors.interface import TurbineContext
from streams.monitors.structure.minutes import BESIDE, minutes_of
from streams.monitors.structure.model import StructureModel
from streams.monitors.structure.monitor import StructureMonitor
from streams.monitors.structure.settings import StructureSettings
from streams.monitors.structure.training import learn_normals, train
from streams.monitors.structure.vibration import periods_of

TRAINING = [Run(1000 + n, wind) for n, wind in enumerate((16, 7, 10, 12, 5, 20, 8, 14, 6, 9, 18, 11))]
CASES = {
    name: [Run(2000 + 100 * case + n, wind, *fault) for n, wind in enumerate((16, 7, 11, 9, 13, 19))]
    for case, (name, fault) in enumerate((("healthy", ()), ("100 kg", (100,)), ("stiffness -10 %", (0, 0.9))))
}
SENSORS = {
    "Tower moments": ("tower_base_x_moment_knm", "tower_base_y_moment_knm"),
    "Nacelle accelerations": ("nacelle_x_accel_ms2", "nacelle_y_accel_ms2"),
}
_CHANNELS = tuple(OUTPUTS.values())
_TRAINING_HOURS, _SCORED_HOURS, _ORDERS = sized((74, 12, 5), (1, 1, 1))


def recording(
    runs: list[Floats], first_hour: int, hours: int, sensors: tuple[str, ...], seed: int
) -> list[Block]:
    """Return a block for each ten minutes. Every run is used once before any is used again."""
    rng, count = np.random.default_rng(seed), hours * 3600 // SECONDS
    order = np.concatenate([rng.permutation(len(runs)) for _ in range(count // len(runs) + 1)])[:count]
    starts = START + first_hour * HOUR + np.arange(count) * SECONDS * SECOND
    return [
        Block(block_times(start, 1 / RATE_HZ, SECONDS * RATE_HZ), _CHANNELS, runs[index]).only(
            (*sensors, *BESIDE)
        )
        for start, index in zip(starts.tolist(), order, strict=True)
    ]


def new_monitor(model: StructureModel | None) -> StructureMonitor:
    """Return a monitor with this model file, or one that trains itself."""
    return StructureMonitor(
        TurbineContext("farm", "T01", Ratings(), {"structure": model}), StructureSettings()
    )


def features(cases: dict[str, list[Floats]], sensors: tuple[str, ...]) -> None:
    """Print the mean and the spread of the frequency, and the range of the amplitude at 1P, in each case."""
    for name, runs in cases.items():
        found = [
            period.vibration
            for period in periods_of(Block.joined(recording(runs, 0, math.ceil(len(runs) / 6), sensors, 0)))
        ]
        hertz, amplitudes = np.array([(one.frequency_hz, one.amplitude_1p) for one in found]).T
        print(
            f"  {name}: {np.nanmean(hertz):.4f} Hz ± {np.nanstd(hertz) / np.nanmean(hertz):.2%} in",
            f"{np.isfinite(hertz).sum()} of {len(found)} runs; 1P {amplitudes.min():.3g} to {amplitudes.max():.3g}",
        )


def findings(
    training: list[Floats], cases: dict[str, list[Floats]], sensors: tuple[str, ...], from_file: bool
) -> None:
    """Print each case's findings and their delay in hours, for several orders of its runs."""
    model = None
    if from_file:
        block = Block.joined(recording(training, 0, 12, sensors, 0))
        model = train(minutes := minutes_of(block), StructureSettings().cut_ms)
        assert model
        learn_normals(model, minutes, block)
    trained = new_monitor(model)
    for block in [] if from_file else recording(training, 0, _TRAINING_HOURS, sensors, 0):
        assert not events_in(trained.take(block))
    for name, runs in cases.items():
        results = []
        for seed in range(_ORDERS):
            monitor = new_monitor(model)
            monitor.restore(trained.snapshot())
            # Each case follows two healthy hours that were not trained on.
            blocks = recording(cases["healthy"], _TRAINING_HOURS, 2, sensors, seed)
            blocks += recording(runs, _TRAINING_HOURS + 2, _SCORED_HOURS, sensors, seed)
            events = [event for block in blocks for event in events_in(monitor.take(block))]
            onset = START + (_TRAINING_HOURS + 2) * HOUR
            results.append([(e.data.kind, round((from_rfc3339(e.time) - onset) / HOUR, 1)) for e in events])
        print(f"  {'Model file' if from_file else 'Self-trained'}, {name}: {results}", flush=True)


def sensor_faults(training: list[Floats], healthy: list[Floats], sensors: tuple[str, ...]) -> None:
    """Print the channels that are blamed when each sensor in turn gets a wrong gain, in six healthy hours."""
    model = train(
        minutes_of(Block.joined(recording(training, 0, sized(24, 12), sensors, 0))),
        StructureSettings().cut_ms,
    )
    for channel in (*sensors[: sized(None, 1)], "wind_speed_ms"):
        blamed = {}
        for gain in (0.7, 1.3):
            monitor, blocks = new_monitor(model), recording(healthy, 0, sized(8, 3), sensors, 0)
            for block in blocks[12:]:
                block.values[:, block.channels.index(channel)] *= gain
            blamed[gain] = [
                event.data.channel for block in blocks for event in events_in(monitor.take(block))
            ]
        print(f"  Wrong gain of {channel}: {blamed}", flush=True)


def main() -> None:
    """Simulate the runs that are not cached, and score each set of sensors alone."""
    training = simulate_all(TRAINING[: sized(None, 2)])
    cases = {name: simulate_all(runs[: sized(None, 1)]) for name, runs in CASES.items()}
    for title, sensors in SENSORS.items():
        print(title)
        features({"training": training, **cases}, sensors)
        for from_file in (True, False):
            findings(training, cases, sensors, from_file)
        sensor_faults(training, cases["healthy"], sensors)
    print("All loads")
    sensor_faults(training, cases["healthy"], tuple(name for name in _CHANNELS if name not in BESIDE))


if __name__ == "__main__":
    main()
