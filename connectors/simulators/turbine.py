"""A 2 MW geared turbine, second by second: turbulent wind, rotor inertia, torque and pitch control."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from connectors.simulators.jit import compiled
from connectors.simulators.weather import mean_wind_ms

STATES = ("starting", "minimum-speed", "mppt", "rated-speed", "rated-power", "curtailed", "stopped")
DESIGN = {"minimum_speed": 1050.0, "mppt_gain": 0.0019, "rated_speed": 1750.0, "rated_power": 2000.0}
GEAR_RATIO = 105.0

_RPM = math.pi / 30
_RADIUS_M = 41.0
_INERTIA_KGM2 = 600.0  # on the generator's side of the gearbox
_EFFICIENCY = 0.96
_TURBULENCE = 0.11
_GUST_S = 120.0
_ROTOR_AVERAGES_S = 15.0
_AVERAGED_FROM_S = 60
_LONGEST_RUN_S = 600
_STARTING, _MINIMUM, _MPPT, _RATED_SPEED, _RATED_POWER, _CURTAILED, _STOPPED = range(7)

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Retune:
    """From `at_s` on, one of DESIGN is multiplied by `factor`."""

    at_s: float
    parameter: str
    factor: float


@dataclass(frozen=True)
class Operation:
    """`states` indexes STATES: the controller's own state, or in an averaged row its most frequent one."""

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
    """Rows under a minute apart are snapshots. Slower ones are means, of their first ten minutes at most.

    With `interruptions`, about every fifth day has a stop, and as many have a cap of 30 to 80 % of rated.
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
    rows, states = _run(rng, wind, settings, limit, min(step_s, _LONGEST_RUN_S), step_s >= _AVERAGED_FROM_S)
    noise = rng.standard_normal((5, count)) * (0.3 if step_s >= _AVERAGED_FROM_S else 1.0)
    felt, speed, torque, power, pitch = rows.T
    on_line = np.where(torque > 0, 1.0, 0.07)
    channels = {
        "wind_speed_ms": np.abs(felt + 0.3 * noise[0]),
        "generator_speed_rpm": speed + 2.0 * noise[1],
        "rotor_speed_rpm": (speed + 4.0 * noise[2]) / GEAR_RATIO,
        "generator_torque_nm": torque + 30.0 * noise[3] * on_line,
        "power_kw": power + 5.0 * noise[4] * on_line,
        "pitch_deg": pitch,
        "power_limit_kw": np.where((limit > 0) & np.isfinite(limit), limit, 1.1 * DESIGN["rated_power"]),
    }
    return Operation(channels, states, felt)


@compiled
def _run(
    rng: np.random.Generator, wind: _Floats, settings: _Floats, limit: _Floats, seconds: int, averaged: bool
) -> tuple[_Floats, NDArray[np.int64]]:
    """A limit of zero is a stop. Two PI loops hold the minimum and the rated speed within the torque limits."""
    rows, states = np.zeros((len(wind), 5)), np.zeros(len(wind), np.int64)
    speed, torque, pitch, gust, last_speed = 1200.0, 2700.0, 0.0, 0.0, 1200.0
    swept, kept, on_line, tally = 0.0, math.exp(-1 / _GUST_S), True, np.zeros(len(STATES))
    for row in range(len(wind)):
        minimum, gain, rated, rated_power = (
            settings[row, 0],
            settings[row, 1],
            settings[row, 2],
            settings[row, 3],
        )
        halted = limit[row] == 0 or not 2.8 < wind[row] < 25
        tally[:] = 0
        for second in range(seconds):
            gust = kept * gust + math.sqrt(1 - kept**2) * rng.standard_normal()
            swept += (gust - swept) / _ROTOR_AVERAGES_S  # Small eddies cancel over the rotor's disc.
            felt = max(wind[row] * (1 + _TURBULENCE * swept), 0.1)
            rise, last_speed = speed - last_speed, speed
            on_line = not halted and speed > (0.85 if on_line else 1.0) * minimum
            most = min(rated_power, limit[row]) * 1000 / _EFFICIENCY / max(speed * _RPM, 1.0)
            best = min(gain * speed**2, most)
            if not on_line:
                torque, state = 0.0, _STOPPED if speed < rated / 5 else _STARTING
            elif pitch > 0:
                torque = most
            elif speed < (minimum + rated) / 2:
                torque = min(max(min(torque, best) + 40 * rise + 9 * (speed - minimum), 0.0), best)
                state = _STARTING if torque == 0 else _MINIMUM if torque < best else _MPPT
            else:
                torque = min(max(max(torque, best) + 40 * rise + 9 * (speed - rated), best), most)
                state = _RATED_SPEED if torque > best else _MPPT
            if on_line and torque == most:
                state = _CURTAILED if limit[row] < rated_power else _RATED_POWER
                turn = (0.06 * rise + 0.012 * (speed - rated)) / (1 + pitch / 12)
                pitch = max(pitch + min(max(turn, -6.0), 6.0), 0.0)
            else:
                pitch = min(pitch + 4, 88.0) if halted else max(pitch - 4, 0.0)
            if averaged or second == 0:
                power = torque * speed * _RPM * _EFFICIENCY / 1000
                for column, value in enumerate((felt, speed, torque, power, pitch)):
                    rows[row, column] += value / (seconds if averaged else 1)
                tally[state] += 1
            speed = max(speed + (_wind_torque_nm(felt, speed, pitch) - torque) / _INERTIA_KGM2 / _RPM, 0.0)
            if halted:
                speed *= 0.97
        states[row] = np.argmax(tally)
    return rows, states


@compiled
def _wind_torque_nm(wind_ms: float, speed_rpm: float, pitch_deg: float) -> float:
    """A smooth power coefficient that peaks at 0.47 for a tip-speed ratio of 8, and falls with pitch."""
    ratio = speed_rpm * _RPM / GEAR_RATIO * _RADIUS_M / wind_ms
    angle = max(ratio * (1 + pitch_deg / 9) / 8, 0.15)
    per_ratio = 0.47 * angle * (3 - 2 * angle) if angle < 1 else 0.47 * (1 - 0.7 * (angle - 1) ** 2) / angle
    coefficient = max(per_ratio, -0.4) / 8
    return 0.5 * 1.225 * math.pi * _RADIUS_M**3 * wind_ms**2 * coefficient / GEAR_RATIO
