"""Simulate a 2 MW geared turbine in steps of one second: turbulent wind, rotor inertia, torque and pitch control."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from connectors.simulators.jit import compiled
from connectors.simulators.weather import mean_wind_ms

STATES = ("starting", "minimum-speed", "mppt", "rated-speed", "rated-power", "curtailed", "stopped")
# The controller's parameters: generator speeds in rpm, the MPPT gain in Nm/rpm², and the power in kW.
DESIGN = {"minimum_speed": 1050.0, "mppt_gain": 0.0019, "rated_speed": 1750.0, "rated_power": 2000.0}
GEAR_RATIO = 105.0

# One rpm in rad/s.
_RPM = math.pi / 30
_RADIUS_M = 41.0
_INERTIA_KGM2 = 600.0  # on the generator's side of the gearbox
_EFFICIENCY = 0.96
_TURBULENCE = 0.11
# The correlation time of gusts.
_GUST_S = 120.0
# The time constant of the low-pass filter that stands for averaging over the rotor disc.
_ROTOR_AVERAGES_S = 15.0
_AVERAGED_FROM_S = 60
_MAX_AVERAGING_S = 600
_STARTING, _MINIMUM, _MPPT, _RATED_SPEED, _RATED_POWER, _CURTAILED, _STOPPED = range(7)

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Retune:
    """A change of controller parameter: from `at_s` on, one entry of `DESIGN` is multiplied by `factor`."""

    at_s: float
    parameter: str
    factor: float


@dataclass(frozen=True)
class Operation:
    """A turbine's measured channels, with its true control states and rotor-effective wind speed.

    `states` indexes `STATES`. An averaged row has the controller's most frequent state in its period.
    """

    channels: dict[str, _Floats]
    states: NDArray[np.int64]
    true_wind_ms: _Floats


def operate(
    rng: np.random.Generator,
    count: int,
    step_s: int,
    retunes: Sequence[Retune] = (),
    wind_ms: _Floats | None = None,
    interruptions: bool = True,
) -> Operation:
    """Simulate `count` rows, `step_s` seconds apart. `wind_ms` is each row's mean wind, and is random if None.

    Rows less than a minute apart are instantaneous values. Slower rows are means over at most the first ten minutes
    of their period. With `interruptions`, about every fifth day has a stop, and as many have a curtailment to
    between 30 and 80 % of rated power.
    """
    seconds = np.arange(count) * step_s
    settings = np.tile(list(DESIGN.values()), (count, 1))
    for retune in retunes:
        settings[seconds >= retune.at_s, list(DESIGN).index(retune.parameter)] *= retune.factor
    wind = mean_wind_ms(rng, count, step_s) if wind_ms is None else wind_ms
    limit = np.full(count, np.inf)
    for start in rng.uniform(0, count * step_s, rng.poisson(count * step_s / 86_400 / 2.5) * interruptions):
        cap = rng.uniform(0.3, 0.8) * DESIGN["rated_power"] * rng.integers(2)
        limit[int(start // step_s) : int((start + rng.uniform(1, 6) * 3600) // step_s)] = cap
    rows, states = _run(rng, wind, settings, limit, min(step_s, _MAX_AVERAGING_S), step_s >= _AVERAGED_FROM_S)
    noise = rng.standard_normal((5, count)) * (0.3 if step_s >= _AVERAGED_FROM_S else 1.0)
    rotor_wind, speed, torque, power, pitch = rows.T
    on_line = np.where(torque > 0, 1.0, 0.07)
    channels = {
        "wind_speed_ms": np.abs(rotor_wind + 0.3 * noise[0]),
        "generator_speed_rpm": speed + 2.0 * noise[1],
        "rotor_speed_rpm": (speed + 4.0 * noise[2]) / GEAR_RATIO,
        "generator_torque_nm": torque + 30.0 * noise[3] * on_line,
        "power_kw": power + 5.0 * noise[4] * on_line,
        "pitch_deg": pitch,
        "power_limit_kw": np.where((limit > 0) & np.isfinite(limit), limit, 1.1 * DESIGN["rated_power"]),
    }
    return Operation(channels, states, rotor_wind)


@compiled
def _run(
    rng: np.random.Generator, wind: _Floats, settings: _Floats, limit: _Floats, seconds: int, averaged: bool
) -> tuple[_Floats, NDArray[np.int64]]:
    """Return each row's wind, speed, torque, power and pitch, and its control state.

    Two PI loops hold the minimum and the rated speed within the torque limits. A power limit of zero is a stop.
    """
    rows, states = np.zeros((len(wind), 5)), np.zeros(len(wind), np.int64)
    speed, torque, pitch, gust, last_speed = 1200.0, 2700.0, 0.0, 0.0, 1200.0
    filtered_gust, decay, on_line, state_counts = 0.0, math.exp(-1 / _GUST_S), True, np.zeros(len(STATES))
    for row in range(len(wind)):
        minimum, gain, rated, rated_power = (
            settings[row, 0],
            settings[row, 1],
            settings[row, 2],
            settings[row, 3],
        )
        halted = limit[row] == 0 or not 2.8 < wind[row] < 25
        state_counts[:] = 0
        for second in range(seconds):
            gust = decay * gust + math.sqrt(1 - decay**2) * rng.standard_normal()
            filtered_gust += (
                gust - filtered_gust
            ) / _ROTOR_AVERAGES_S  # Small eddies cancel over the rotor's disc.
            rotor_wind = max(wind[row] * (1 + _TURBULENCE * filtered_gust), 0.1)
            rise, last_speed = speed - last_speed, speed
            on_line = not halted and speed > (0.85 if on_line else 1.0) * minimum
            max_torque = min(rated_power, limit[row]) * 1000 / _EFFICIENCY / max(speed * _RPM, 1.0)
            mppt_torque = min(gain * speed**2, max_torque)
            if not on_line:
                torque, state = 0.0, _STOPPED if speed < rated / 5 else _STARTING
            elif pitch > 0:
                torque = max_torque
            elif speed < (minimum + rated) / 2:
                torque = min(
                    max(min(torque, mppt_torque) + 40 * rise + 9 * (speed - minimum), 0.0), mppt_torque
                )
                state = _STARTING if torque == 0 else _MINIMUM if torque < mppt_torque else _MPPT
            else:
                torque = min(
                    max(max(torque, mppt_torque) + 40 * rise + 9 * (speed - rated), mppt_torque), max_torque
                )
                state = _RATED_SPEED if torque > mppt_torque else _MPPT
            if on_line and torque == max_torque:
                state = _CURTAILED if limit[row] < rated_power else _RATED_POWER
                pitch_rate = (0.06 * rise + 0.012 * (speed - rated)) / (1 + pitch / 12)
                pitch = max(pitch + min(max(pitch_rate, -6.0), 6.0), 0.0)
            else:
                pitch = min(pitch + 4, 88.0) if halted else max(pitch - 4, 0.0)
            if averaged or second == 0:
                power = torque * speed * _RPM * _EFFICIENCY / 1000
                for column, value in enumerate((rotor_wind, speed, torque, power, pitch)):
                    rows[row, column] += value / (seconds if averaged else 1)
                state_counts[state] += 1
            speed = max(
                speed + (_wind_torque_nm(rotor_wind, speed, pitch) - torque) / _INERTIA_KGM2 / _RPM, 0.0
            )
            if halted:
                speed *= 0.97
        states[row] = np.argmax(state_counts)
    return rows, states


@compiled
def _wind_torque_nm(wind_ms: float, speed_rpm: float, pitch_deg: float) -> float:
    """Return the aerodynamic torque on the generator's side of the gearbox.

    The power coefficient is a smooth curve that peaks at 0.47 for a tip-speed ratio of 8, and falls with pitch.
    """
    ratio = speed_rpm * _RPM / GEAR_RATIO * _RADIUS_M / wind_ms
    angle = max(ratio * (1 + pitch_deg / 9) / 8, 0.15)
    per_ratio = 0.47 * angle * (3 - 2 * angle) if angle < 1 else 0.47 * (1 - 0.7 * (angle - 1) ** 2) / angle
    coefficient = max(per_ratio, -0.4) / 8
    return 0.5 * 1.225 * math.pi * _RADIUS_M**3 * wind_ms**2 * coefficient / GEAR_RATIO
