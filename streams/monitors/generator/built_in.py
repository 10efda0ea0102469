"""Trains the built-in model on simulated recordings. Run it with `make generator-model`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import SECOND
from connectors.simulators.generator import Disturbance, SensorFault, simulate_generator, with_fault
from connectors.simulators.stator import EVENTS, simulate_stator
from detectors.ensemble import SENSORS
from detectors.three_phase.state import ROTOR
from streams.monitors.generator.classes import (
    DEAD,
    GAIN,
    GROUPS,
    HEALTHY,
    OFFSET,
    REVERSED,
    UNKNOWN,
    FaultClass,
)
from streams.monitors.generator.model import MODEL_FILE, Classifier, Model
from streams.monitors.generator.training import Recording, batch_of, teach


def _on_each(channels: Sequence[str], *faults: str) -> list[FaultClass]:
    return [FaultClass(channel, fault) for fault in faults for channel in channels]


NEW_CLASSES = (
    _on_each(SENSORS, OFFSET),
    _on_each(GROUPS, OFFSET) + _on_each(SENSORS, GAIN),
    _on_each(SENSORS, DEAD, REVERSED) + _on_each(GROUPS[:ROTOR], UNKNOWN),
)
"""The classes that each batch adds. As in the paper, a batch also has new recordings of the earlier classes."""

_RUNS_PER_CLASS = 90
# These disturbances look most like a wrong gain, and so are drawn more often.
_HARDEST_EVENTS = ("earth-fault",) * 4 + ("shorted-winding", "dip") * 2


def recordings(classes: Sequence[FaultClass], runs: int, seed: int) -> Iterator[Recording]:
    """Yield `runs` or more recordings of each class, and many more of healthy sensors on a disturbed machine."""
    rng = np.random.default_rng(seed)
    for label in classes:
        for _ in range(runs * (2 if label.group == ROTOR else 1)):  # The rotor's patterns depend on the slip.
            yield _phase_error(rng, label) if label.fault == UNKNOWN else _faulty(rng, label)
    for _ in range(22 * runs):
        event = rng.choice([*EVENTS, *_HARDEST_EVENTS]), 1.0, rng.choice([1.08, 1.15, 2.0])
        block = _stator(rng, event) if rng.random() < 0.8 else _doubly_fed(rng, [], True)
        if rng.random() < 0.3:
            # Voltages alone are left out, since an earth fault is then the same as a wrong gain.
            block = block.only(SENSORS[3:])
        yield block, np.zeros(len(block), np.int64), [HEALTHY]


def _faulty(rng: np.random.Generator, label: FaultClass) -> Recording:
    sign = rng.choice([-1, 1])
    size = (
        sign * 0.03 * 10 ** rng.random() ** 2
        if label.fault == OFFSET
        else (1.1 * 1.8 ** rng.random() ** 2) ** sign
    )
    kind: Any = label.fault
    is_drift = kind in (OFFSET, GAIN) and rng.random() < 0.1
    # Some faults are there from the start, and a wrong gain then has to be too large for the baseline.
    at_s = 0.0 if kind != GAIN and not is_drift and rng.random() < 0.1 else round(rng.uniform(1, 1.1), 3)
    fault = SensorFault(
        label.channel, at_s, 1.7, size * (1.5 if is_drift and kind == OFFSET else 1), is_drift, kind=kind
    )
    source = rng.random()
    if source < (0.5 if label.group == ROTOR else 0.15) and at_s:
        block = _doubly_fed(rng, [fault], False)
    else:
        # Some faults follow a disturbance. An offset can also be told from an unbalance that comes with it.
        event = (rng.choice(EVENTS), 0.6, 0.75) if rng.random() < 0.25 else None
        if rng.random() < 0.15:
            event = "load-step", 0.6, 2.0
        if kind == OFFSET and rng.random() < 0.2:
            event = "shorted-winding", 1.0, 2.0
        is_doubly_fed = label.group == ROTOR or source > 0.9
        healthy = _doubly_fed(rng, [], False) if is_doubly_fed else _stator(rng, event)
        block = with_fault(healthy, fault)
        if kind == DEAD:
            # A dead sensor gives noise or a constant, and a stuck one any value within its range.
            column, rows = block.channels.index(label.channel), block.times >= block.times[0] + at_s * SECOND
            peak, level = np.abs(healthy.values[:, column]).max(), rng.choice([0, rng.uniform(-1.5, 1.5)])
            noise = 0.003 if not at_s else rng.choice([0, 0.003, 0.01])
            block.values[rows, column] = peak * (level + rng.normal(0, noise, rows.sum()))
    if rng.random() < 0.35:
        block = block.only(SENSORS[3 * label.group :][:3])
    return block, (block.times >= block.times[0] + at_s * SECOND).astype(np.int64), [HEALTHY, label]


def _phase_error(rng: np.random.Generator, label: FaultClass) -> Recording:
    """Make one sensor lead or lag. This has no class of its own, and would otherwise pass for a real unbalance."""
    block, angle = _stator(rng, None), rng.choice([-1, 1]) * rng.uniform(0.1, 0.8)
    is_faulty = block.times >= block.times[0] + SECOND
    own, second, third = 3 * label.group + np.roll(range(3), rng.integers(3))
    values = block.values[is_faulty]
    quadrature = (values[:, second] - values[:, third]) / np.sqrt(3)
    block.values[is_faulty, own] = np.cos(angle) * values[:, own] + np.sin(angle) * quadrature
    return block, is_faulty.astype(np.int64), [HEALTHY, label]


def _stator(rng: np.random.Generator, event: tuple[Any, float, float] | None) -> Block:
    """Simulate a stator, in half of the runs on a grid."""
    hertz = rng.choice([50, 60, rng.uniform(10, 70), rng.uniform(20, 70)])
    return simulate_stator(
        int(rng.integers(2**62)), 1.7, event, hertz=hertz, rate_hz=rng.choice([1000, 2500])
    )


def _doubly_fed(rng: np.random.Generator, faults: Sequence[SensorFault], is_disturbed: bool) -> Block:
    """Simulate a doubly fed generator, in a third of the runs near synchronous speed."""
    kind: Any = rng.choice(["load-step", "dip", "one-phase-dip", "stop"]) if is_disturbed else "load-step"
    at_s = 1.0 if is_disturbed else rng.uniform(0.5, 4)
    event = Disturbance(kind, at_s, at_s + rng.choice([0.15, 2]), rng.uniform(0.05, 0.9))
    wind_ms = rng.uniform(6, 13) if rng.random() < 0.7 else rng.uniform(8.9, 9.4)
    seed, grid_hz = int(rng.integers(2**62)), rng.choice([50.0, 60.0])
    mismatch = [SensorFault(sensor, -2, 2, rng.normal(1, 0.015), kind="gain") for sensor in SENSORS]
    return simulate_generator(seed, 1.7, [*mismatch, *faults], [event], grid_hz=grid_hz, wind_ms=wind_ms)[0]


def train() -> Model:
    """Learn the batches in turn."""
    model, classes = Model((Classifier(),) * 3), []
    for seed, added in enumerate(NEW_CLASSES):
        classes += added
        model = teach(model, batch_of(recordings(classes, _RUNS_PER_CLASS, seed)))
    return model


if __name__ == "__main__":
    Path(__file__).with_name("default.model").write_bytes(MODEL_FILE.content(train()))
