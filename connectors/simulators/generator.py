"""Simulate the sensor readings of a 2 MW doubly fed induction generator (DFIG) under rotor current control.

The model works in per-unit values. The readings are converted to volts and amperes at the end.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from connectors.contract.samples import Block, block_times
from connectors.contract.times import SECOND, rfc3339
from connectors.simulators.farm import START, Planted, SimulatedFarm
from connectors.simulators.jit import compiled
from connectors.simulators.weather import ar1_noise

_Floats = NDArray[np.float64]

CHANNELS = (
    *(
        f"{side}_{phase}_{unit}"
        for side, unit in (("stator", "volts"), ("stator", "amps"), ("rotor", "amps"), ("rotor", "volts"))
        for phase in "abc"
    ),
    "rotor_angle_rad",
)
# The rated peak of each phase's stator voltage, stator current, rotor current and rotor voltage, in V and A.
RATED_PEAKS = np.repeat([563.4, 2366.0, 789.0, 1690.0], 3)
SYNCHRONOUS_WIND_MS = 9.17

_CONSTANTS = np.array([0.012, 0.01, 3.0, 0.1, 0.1])
"""Per unit: the stator and rotor resistances, the mutual inductance, and the stator and rotor leakage inductances."""
# The inertia constant H, in seconds.
_INERTIA_S = 2.0
# The time that is simulated before the first sample, so that the start-up transient is not recorded.
_SETTLING_MS = 1500
_AXES = np.exp(2j * np.pi / 3 * np.arange(3))
_POWER_LIMIT, _VOLTS, _UNBALANCE, _STOPPED = range(4)


@dataclass(frozen=True)
class SensorFault:
    """A fault of one sensor from `at_s` to `until_s`, or of all three of a group such as `stator_amps`.

    `size` is an offset as a fraction of the rated peak, or else the factor of a wrong gain. A dead sensor reads zero.
    With `drift`, the fault grows linearly and is complete at `until_s`. From `missing_s` on, the reading is missing
    from the recording, although the controller still receives it.
    """

    channel: str
    at_s: float
    until_s: float
    size: float = 0.05
    drift: bool = False
    missing_s: float = math.inf
    kind: Literal["offset", "gain", "dead", "reversed"] = "offset"

    @property
    def sensors(self) -> list[str]:
        """The channels that are faulty."""
        parts = self.channel.split("_")
        return [self.channel] if len(parts) == 3 else [f"{parts[0]}_{phase}_{parts[1]}" for phase in "abc"]

    def gain_and_offset(self, times_s: _Floats) -> tuple[_Floats, _Floats]:
        """Return the faulty sensor's gain, and its offset as a fraction of the peak, at these times."""
        grown = (times_s - self.at_s) / (self.until_s - self.at_s) if self.drift else 1.0
        share = ((times_s >= self.at_s) & (times_s < self.until_s)) * grown
        gain = {"offset": 1.0, "gain": self.size, "dead": 0.0, "reversed": -1.0}[self.kind]
        return 1 + share * (gain - 1), share * self.size * (self.kind == "offset")


def with_fault(block: Block, fault: SensorFault) -> Block:
    """Return a copy of a recording with a fault added, which no controller has reacted to.

    An offset is a fraction of the peak that the group has in the recording.
    """
    values, times_s = block.values.copy(), (block.times - block.times[0]) / SECOND
    side, *_, unit = fault.channel.split("_")
    group = block.only(tuple(f"{side}_{phase}_{unit}" for phase in "abc")).values
    gain, offset = fault.gain_and_offset(times_s)
    for column in map(block.channels.index, fault.sensors):
        values[:, column] = gain * values[:, column] + offset * np.sqrt(2 * np.nanmean(group**2))
        values[(times_s >= fault.missing_s) & (times_s < fault.until_s), column] = np.nan
    return Block(block.times, block.channels, values)


@dataclass(frozen=True)
class Disturbance:
    """A grid or load event that is not a sensor fault.

    `size` is the per-unit power limit for a load step, and the fraction of the voltage that is lost for a dip.
    """

    kind: Literal["load-step", "dip", "one-phase-dip", "stop"]
    at_s: float
    until_s: float
    size: float = 0.3


PAPER_SCENARIO = (
    SensorFault("rotor_b_amps", 11, 12),
    SensorFault("stator_a_volts", 14, 15),
    SensorFault("stator_c_amps", 18.5, 19.5),
)


def simulate_generator(
    seed: int,
    seconds: float,
    faults: Sequence[SensorFault] = (),
    disturbances: Sequence[Disturbance] = (),
    *,
    rate_hz: int = 1000,
    grid_hz: float = 50.0,
    wind_ms: float = SYNCHRONOUS_WIND_MS,
    constants_off: float = 0.1,
) -> tuple[Block, NDArray[np.int64]]:
    """Return the readings, and each row's class: 0 if healthy, else the first faulty channel's index plus 1.

    `constants_off` is the model mismatch: each machine constant lies that fraction above or below the value that
    the controller assumes.
    """
    rng, count = np.random.default_rng(seed), round(seconds * rate_hz)
    millis = (np.arange(math.ceil(seconds * 1000) + _SETTLING_MS + 1) - _SETTLING_MS) / 1000
    wind = wind_ms * (1 + 0.067 * ar1_noise(rng, len(millis), 0.001, 5.0))
    hertz = grid_hz + 0.08 * ar1_noise(rng, len(millis), 0.001, 20.0)
    grid = np.tile([1.0, 1.0, 0.0, 0.0], (len(millis), 1))
    for event in disturbances:
        during = (millis >= event.at_s) & (millis < event.until_s)
        column = {"load-step": _POWER_LIMIT, "dip": _VOLTS, "one-phase-dip": _UNBALANCE, "stop": _STOPPED}[
            event.kind
        ]
        grid[during, column] = {"dip": 1 - event.size, "stop": 1.0}.get(event.kind, event.size)
    offsets = np.tile(rng.normal(0, 0.001, 9), (len(millis), 1))
    times_s, classes = np.arange(count) / rate_hz, np.zeros(count, np.int64)
    gains = np.ones_like(offsets)
    for fault in faults:
        gain, offset = fault.gain_and_offset(millis)
        for column in map(CHANNELS.index, fault.sensors):
            gains[:, column] *= gain
            offsets[:, column] += offset
        classes[(times_s >= fault.at_s) & (times_s < fault.until_s)] = CHANNELS.index(fault.sensors[0]) + 1
    constants = _CONSTANTS * (1 + constants_off * rng.choice([-1, 1], len(_CONSTANTS)))
    distortion = rng.uniform(0.3, 1, 4) * [0.015, 0.025, 0.015, 0.01] * np.exp(2j * np.pi * rng.random(4))
    values, gains = np.empty((count, len(CHANNELS))), gains * (1 + rng.normal(0, 0.003, 9))
    _run(rng, constants, wind, hertz, grid, distortion, offsets, gains, rate_hz, values)
    values[:, :-1] *= RATED_PEAKS
    for fault in faults:
        is_missing = (times_s >= fault.missing_s) & (times_s < fault.until_s)
        values[is_missing, CHANNELS.index(fault.sensors[0])] = np.nan
    values[:, :-1], values[:, -1] = values[:, :-1].round(2), values[:, -1].round(4)
    return Block(block_times(START, 1 / rate_hz, count), CHANNELS, values), classes


def simulate_generators(
    *, turbines: int, seconds: int, rate_hz: int, seed: int, healthy: bool = False
) -> SimulatedFarm:
    """Simulate several generators, each with its own wind, a load step and a voltage dip.

    Unless `healthy` is set, each then has one fault in each group of three sensors, so that three generators cover
    all nine sensors.
    """
    farm = SimulatedFarm()
    for index in range(turbines):
        name, rng = f"T{index + 1:02}", np.random.default_rng([seed, index])
        sizes = rng.choice([-1, 1], 3) * rng.uniform(0.04, 0.1, 3).round(3)
        faults = [
            SensorFault(
                CHANNELS[3 * group + (index + group) % 3],
                at * seconds,
                (at + 0.1) * seconds,
                float(sizes[group]),
            )
            for group, at in enumerate(() if healthy else (0.45, 0.65, 0.85))
        ]
        disturbances = [
            Disturbance("load-step", 0.1 * seconds, 0.15 * seconds, rng.uniform(0.05, 0.3)),
            Disturbance("dip" if index % 2 else "one-phase-dip", 0.2 * seconds, 0.2 * seconds + 0.15),
        ]
        farm.turbines[name], classes = simulate_generator(
            int(rng.integers(2**62)),
            seconds,
            faults,
            disturbances,
            rate_hz=rate_hz,
            grid_hz=60.0 if index % 4 == 3 else 50.0,
            wind_ms=rng.uniform(6.5, 12.5),
        )
        farm.labels[name] = np.array(["", *CHANNELS])[classes]
        for fault in faults:
            onset = rfc3339(START + round(fault.at_s * SECOND))
            farm.planted.append(
                Planted(name, "generator", fault.channel, onset, round(100 * fault.size, 1), "%")
            )
    return farm


@compiled
def _run(
    rng: np.random.Generator,
    constants: _Floats,
    wind: _Floats,
    hertz: _Floats,
    grid: _Floats,
    distortion: NDArray[np.complex128],
    offsets: _Floats,
    gains: _Floats,
    rate_hz: int,
    out: _Floats,
) -> None:
    """Integrate the machine and its controller, and write the per-unit readings to `out`.

    The fluxes are in the stator frame. The controller locks its frame to the measured voltage with a phase-locked
    loop and trims its references by the measured powers, so a fault in any of the nine sensors feeds back into the
    machine.
    """
    rs, rr, lm = constants[0], constants[1], constants[2]
    ls, lr = lm + constants[3], lm + constants[4]
    determinant, base = ls * lr - lm * lm, 2 * math.pi * round(hertz[0] / 10) * 10
    nominal_lm, nominal_ls, leakage = (
        _CONSTANTS[2],
        _CONSTANTS[2] + _CONSTANTS[3],
        _CONSTANTS[3] + _CONSTANTS[4],
    )
    substeps = -(-10_000 // rate_hz)
    step, first = 1 / (rate_hz * substeps), -round(_SETTLING_MS / 1000 * rate_hz) * substeps
    speed = min(max(wind[0] / SYNCHRONOUS_WIND_MS, 0.7), 1.2)
    phase, angle, pll_angle, pll_speed = 0.0, rng.uniform(0, 6.28), 0.0, base
    stator_flux, rotor_flux, trim, integral, demand = -1j, -1j * lr / lm, 0j, 0j, 0.0
    readings, true = np.zeros(9), np.zeros(3, np.complex128)
    for tick in range(first, len(out) * substeps):
        now = min(int(tick * step * 1000 + _SETTLING_MS + 1e-6), len(wind) - 1)
        turn, rotor_turn = cmath.rect(1.0, phase), cmath.rect(1.0, angle)
        lost = grid[now, _UNBALANCE] * turn.real / 3
        volts = grid[now, _VOLTS] * turn + distortion[0] * turn.conjugate() - 2 * lost
        volts += distortion[1] * turn.conjugate() ** 5 + distortion[2] * turn**7
        if grid[now, _STOPPED]:
            stator_flux, rotor_flux, trim, integral, demand = -1j * turn, -1j * turn * lr / lm, 0j, 0j, 0.0
        amps, rotor = (
            (lr * stator_flux - lm * rotor_flux) / determinant,
            (ls * rotor_flux - lm * stator_flux) / determinant,
        )
        true[0], true[1], true[2] = volts, amps, rotor * rotor_turn.conjugate()
        true *= 1 - grid[now, _STOPPED]
        common = ((distortion[3] * turn**3).real - lost) * (1 - grid[now, _STOPPED])
        for sensor in range(9):
            value = (true[sensor // 3] * _AXES[sensor % 3].conjugate()).real + (common if sensor < 3 else 0.0)
            readings[sensor] = (
                value * gains[now, sensor] + offsets[now, sensor] + 0.003 * rng.standard_normal()
            )
        frame = cmath.rect(1.0, -pll_angle)
        measured_volts, measured_amps = _vector(readings[:3]) * frame, _vector(readings[3:6]) * frame
        measured_rotor = _vector(readings[6:]) * rotor_turn * frame
        pll_speed += step * 400 * measured_volts.imag
        pll_angle += step * (pll_speed + 40 * measured_volts.imag)
        torque = min(max(0.5 * speed**2 + 8 * max(speed - 1.19, 0) - 8 * max(0.72 - speed, 0), 0), 0.85)
        demand += step / 0.01 * (min(torque, grid[now, _POWER_LIMIT] / speed) - demand)
        trim += step * 4 * (demand + (measured_volts.conjugate() * measured_amps))
        error = nominal_ls / nominal_lm * demand - 1j / nominal_lm + trim - measured_rotor
        drive = leakage * 600 / base * error + integral
        drive += (1 - speed) * (1j * leakage * measured_rotor + nominal_lm / nominal_ls)
        if abs(drive) > 0.6:
            drive *= 0.6 / abs(drive)
        else:
            integral += step * leakage * 600 / base * 30 * error
        drive *= frame.conjugate()
        if tick >= 0 and tick % substeps == 0:
            row = out[tick // substeps]
            row[:9], row[12] = readings, angle
            for index in range(3):
                row[9 + index] = (drive * (rotor_turn * _AXES[index]).conjugate()).real * (
                    1 - grid[now, _STOPPED]
                )
        # Rotating the rotor flux exactly and applying the voltages at mid-step keeps the integration error small.
        half, spin = cmath.rect(1.0, base * step / 2), cmath.rect(1.0, base * speed * step / 2)
        stator_flux += base * step * (volts - rs * amps) * half
        rotor_flux = (rotor_flux * spin + base * step * (drive - rr * rotor) * half) * spin
        ratio = speed * SYNCHRONOUS_WIND_MS / wind[now]
        wind_power = 0.5 * (wind[now] / SYNCHRONOUS_WIND_MS) ** 3 * max(1 - 2 * (ratio - 1) ** 2, 0)
        pitched = min(wind_power, 1.05) * min(max(1 - 12 * (speed - 1.22), 0), 1)
        speed += step / (2 * _INERTIA_S) * (pitched / speed + (stator_flux.conjugate() * amps).imag)
        phase = (phase + 2 * math.pi * hertz[now] * step) % (2 * math.pi)
        angle = (angle + base * speed * step) % (2 * math.pi)
        if grid[now, _STOPPED]:
            pll_angle, pll_speed = phase, base


@compiled
def _vector(phases: _Floats) -> complex:
    """Return the space vector of three phase values (the Clarke transform)."""
    return complex((2 * phases[0] - phases[1] - phases[2]) / 3, (phases[1] - phases[2]) / math.sqrt(3))
