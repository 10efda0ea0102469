"""Simulate the throttle valve rig of Gibergans-Báguena et al. under its proportional controller.

A change of load is modelled as resistance added in series with the motor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from connectors.bridges.frames import CHANNELS, FULL_COUNT, FULL_DUTY, FULL_VOLTS, PERIOD
from connectors.contract.samples import Block
from connectors.contract.times import SECOND, rfc3339
from connectors.simulators.farm import START, Planted, SimulatedFarm
from connectors.simulators.jit import compiled

_Floats = NDArray[np.float64]

RATE_HZ = SECOND // PERIOD

# In SI units at the shaft. They were chosen to reproduce the paper's error statistics, not identified on hardware.
_OHMS, _NM_PER_AMP, _INERTIA, _VISCOUS = 2.0, 0.4, 0.002, 0.01
_PRELOAD_NM, _SPRING_NM_PER_RAD, _FRICTION_NM = 0.44, 0.22, 0.12
_DEAD_VOLTS, _DRIVE_VOLTS = 0.7, 12.0
_CLOSED_VOLTS, _OPEN_VOLTS, _OPEN_RAD = 0.79, 4.6, math.pi / 2
_NOISE_VOLTS = 0.005
_SUBSTEPS = 10


class Throttle:
    """The valve without a controller, for tests in which the controller runs elsewhere."""

    def __init__(self, seed: int = 0) -> None:
        self._rng, self._motion = np.random.default_rng(seed), np.zeros(2)

    def step(self, duty: float, added_ohms: float = 0.0) -> float:
        """Drive the motor for 5 ms at a duty cycle from -1 to 1, and return the position sensor's voltage."""
        return float(_move(self._motion, float(duty), float(added_ohms)) + self._rng.normal(0, _NOISE_VOLTS))


def ramps(rng: np.random.Generator, count: int) -> _Floats:
    """Return a reference in volts that mimics a hand-turned knob: ramps to random levels, with some pauses."""
    knots = count // 50 + 2
    levels, rests = rng.uniform(1.2, 4.0, knots), rng.random(knots) < 0.25
    levels = np.where(rests, np.roll(levels, 1), levels)
    return np.interp(
        np.arange(count), np.r_[0, np.cumsum(rng.uniform(0.4, 2.0, knots - 1) * RATE_HZ)], levels
    )


def simulate_rig(seed: int, added_ohms: _Floats, reference: _Floats | None = None) -> Block:
    """Return one sample every 5 ms, for each entry of `added_ohms`. Reference and position are in volts."""
    rng, count = np.random.default_rng(seed), len(added_ohms)
    reference = ramps(rng, count) if reference is None else reference
    values = np.empty((count, 3))
    _control(reference, np.asarray(added_ohms, np.float64), rng.normal(0, _NOISE_VOLTS, (count, 2)), values)
    return Block(START + np.arange(count) * PERIOD, CHANNELS, values.round(4))


def simulate_rigs(*, turbines: int, seconds: int, seed: int, healthy: bool = False) -> SimulatedFarm:
    """Simulate several rigs. Unless `healthy` is set, every third has 0.5 Ω added for the last quarter."""
    farm, count = SimulatedFarm(), seconds * RATE_HZ
    for index in range(turbines):
        name, ohms, first = f"T{index + 1:02}", np.zeros(count), count * 3 // 4
        if not healthy and index % 3 == 0:
            ohms[first:] = 0.5
            farm.planted.append(
                Planted(name, "actuator", "position", rfc3339(START + first * PERIOD), 0.5, "Ω")
            )
        farm.turbines[name] = simulate_rig(1000 * seed + index, ohms)
    return farm


@compiled
def _control(reference: _Floats, ohms: _Floats, noise: _Floats, out: _Floats) -> None:
    """Run the closed loop after a second of settling, and write reference, position and duty to `out`."""
    motion, position, count = np.zeros(2), _CLOSED_VOLTS, FULL_VOLTS / FULL_COUNT
    for tick in range(-RATE_HZ, len(out)):
        now = max(tick, 0)
        setpoint, measured = (
            round((reference[now] + noise[now, 0]) / count),
            round((position + noise[now, 1]) / count),
        )
        duty = min(max(setpoint - measured, -FULL_DUTY), FULL_DUTY) / FULL_DUTY
        out[now, 0], out[now, 1], out[now, 2] = setpoint * count, measured * count, duty
        position = _move(motion, duty, ohms[now])


@compiled
def _move(motion: _Floats, duty: float, added_ohms: float) -> float:
    """Advance the valve by one sampling period, and return its position in volts.

    This is the paper's equations 1 to 3, with the return spring that the paper leaves out. `motion` holds the angle
    and the angular speed, and is updated in place.
    """
    volts, step = (
        math.copysign(max(abs(duty) * _DRIVE_VOLTS - _DEAD_VOLTS, 0), duty),
        PERIOD / SECOND / _SUBSTEPS,
    )
    for _ in range(_SUBSTEPS):
        torque = _NM_PER_AMP * (volts - _NM_PER_AMP * motion[1]) / (_OHMS + added_ohms)
        torque -= _VISCOUS * motion[1] + _PRELOAD_NM + _SPRING_NM_PER_RAD * motion[0]
        speed = motion[1] + step * torque / _INERTIA
        motion[1] = math.copysign(max(abs(speed) - step * _FRICTION_NM / _INERTIA, 0), speed)
        motion[0] += step * motion[1]
        if not 0 <= motion[0] <= _OPEN_RAD:
            motion[0], motion[1] = min(max(motion[0], 0), _OPEN_RAD), 0
    return float(_CLOSED_VOLTS + (_OPEN_VOLTS - _CLOSED_VOLTS) * motion[0] / _OPEN_RAD)
