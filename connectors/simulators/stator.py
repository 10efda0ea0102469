"""Simulate the stator voltages and currents of a machine at any frequency, with the flaws of real recordings.

This is a model of the signals and not of the machine. The seed draws the unbalance, the harmonics, the ripple, the
changes of speed and load, and the sensors' mismatch, over wider ranges than one machine would show.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from connectors.contract.samples import Block, block_times
from connectors.simulators.farm import START
from connectors.simulators.generator import CHANNELS, RATED_PEAKS
from connectors.simulators.weather import ar1_noise

_Complex = NDArray[np.complex128]
_AXES = np.exp(2j * np.pi / 3 * np.arange(3))

Event = Literal["load-step", "dip", "line-fault", "earth-fault", "shorted-winding", "trip"]
EVENTS: tuple[Event, ...] = ("load-step", "dip", "line-fault", "earth-fault", "shorted-winding", "trip")


def simulate_stator(
    seed: int,
    seconds: float,
    event: tuple[Event, float, float] | None = None,
    *,
    hertz: float = 50.0,
    rate_hz: int = 1000,
) -> Block:
    """Return the readings of six healthy sensors. `event` is a kind of disturbance, with its start and its end."""
    rng, count = np.random.default_rng(seed), round(seconds * rate_hz)
    times_s = np.arange(count) / rate_hz

    def drift(size: float, memory_s: float) -> NDArray[np.float64]:
        return size * rng.random() * ar1_noise(rng, count, 1 / rate_hz, memory_s)

    def phasor(size: float) -> complex:
        return complex(size * rng.random() * np.exp(2j * np.pi * rng.random()))

    speed = hertz * (1 + drift(0.01, 5.0) + rng.normal(0, 0.01) * np.sin(times_s + rng.uniform(0, 6)))
    turn = np.exp(1j * (2 * np.pi * np.cumsum(speed) / rate_hz + rng.uniform(0, 6)))
    # Each group's positive, negative and zero sequence, and its direct component.
    sequences = np.zeros((2, 4, count), complex)
    sequences[0, 0], sequences[1, 0] = (
        1 + drift(0.01, 1.0),
        (1 + drift(0.1, 2.0)) * np.exp(1j * rng.uniform(0, 6)),
    )
    for group, unbalance in enumerate((0.02, 0.06)):
        sequences[group, 1] = phasor(unbalance) + drift(unbalance / 6, 0.3) + 1j * drift(unbalance / 6, 0.3)
    sequences[1, 1] += phasor(0.3) * (rng.random() < 0.15)  # Some windings have shorted turns from the start.
    sequences[0, 2] = phasor(0.05)
    if event:
        _disturb(rng, sequences, times_s, *event)

    columns = []
    for group, (positive, negative, zero, direct) in enumerate(sequences):
        distortion = phasor(0.05) * turn.conjugate() ** 5 + phasor(0.03) * turn**7
        for _ in range(3 * group):  # The slip and the converter put interharmonics into the currents.
            order = rng.choice([-1, 1]) * rng.uniform(0.15, 2.5)
            distortion += phasor(0.03) * np.exp(2j * np.pi * order * hertz * times_s)
        vector = positive * turn + (negative * turn).conjugate() + direct + np.abs(positive) * distortion
        common = (zero * turn + np.abs(positive) * phasor(0.02) * turn**3).real
        mismatch = rng.choice([0.003, 0.02, 0.06]) * (rng.normal(size=3) + 0.5j * rng.normal(size=3))
        readings = (vector[:, None] * _AXES.conjugate() * (1 + mismatch)).real + common[:, None]
        noise = 0.002 * 30 ** (rng.random() ** 2) * min(np.sqrt(rate_hz / 4000), 1)
        columns.append(readings + rng.normal(0, 0.004, 3) + rng.normal(0, noise, (count, 3)))
    phases = np.array([0, 1, 2] if rng.random() < 0.7 else [0, 2, 1])
    values = np.hstack(columns)[:, [*phases, *(3 + phases)]] * RATED_PEAKS[:6]
    return Block(block_times(START, 1 / rate_hz, count), CHANNELS[:6], values.round(2))


def _disturb(
    rng: np.random.Generator,
    sequences: _Complex,
    times_s: NDArray[np.float64],
    event: Event,
    at_s: float,
    until_s: float,
) -> None:
    """Change the sequences of the voltages and the currents for the time of an event."""
    (volts, amps), during = sequences, (times_s >= at_s) & (times_s < until_s)
    depth, angle = rng.uniform(0.05, 1), np.exp(2j * np.pi * rng.random(3))
    axis = rng.choice(_AXES)
    if event == "trip":
        sequences[rng.integers(2) :, :, during] = 0
    elif event == "load-step":
        amps[:2, during] *= 0.04 * 50 ** rng.random()
    elif event == "shorted-winding":
        # The currents' sum changes too, since the sensors differ or the neutral is earthed.
        size = rng.uniform(0.05, 0.4)
        amps[0, during] *= 1 + size
        amps[1:3, during] += size * np.array([[angle[0]], [rng.uniform(0, 0.35) * angle[1]]])
        volts[1, during] += rng.uniform(0, 0.1) * size * angle[2]
    else:
        # The loss of each sequence of the voltage. With an earthed neutral only the faulty phase's voltage falls, and
        # with an isolated one only the neutral's moves.
        is_earthed = rng.random() < 0.7
        loss = {
            "dip": [0.9 * depth, 0, 0],
            "line-fault": [depth / 2, -depth / 2 * axis, 0],
            "earth-fault": [depth / 3, depth / 3 * axis, depth / 3 * axis.conjugate()]
            if is_earthed
            else [0, 0, depth * axis],
        }[event]
        volts[:3, during] -= np.array(loss)[:, None]
        admittance = 1.2j * 5 ** rng.random() ** 2  # Weak responses are drawn more often, as the harder ones.
        amps[:2, during] += admittance * np.array(loss[:2])[:, None]
        amps[2, during] += admittance * loss[2] * rng.choice([0, 0, 0, 0.1]) * is_earthed
        for start_s in (at_s, until_s):  # Each change of the voltage leaves a direct current that dies away.
            decay = np.exp(-np.maximum(times_s - start_s, 0) / rng.uniform(0.02, 0.3)) * (times_s >= start_s)
            amps[3] += rng.random() * abs(admittance * loss[0]) * decay * np.exp(2j * np.pi * rng.random())
