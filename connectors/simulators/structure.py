"""Simulate the tower and blade bending moments of a turbine, at 25 Hz or any other whole number of hertz."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from connectors.contract.samples import Block
from connectors.contract.times import MINUTE, SECOND, rfc3339
from connectors.simulators.farm import START, Planted, SimulatedFarm, state_changes
from connectors.simulators.jit import compiled
from connectors.simulators.turbine import operate
from connectors.simulators.weather import ar1_noise, mean_wind_ms

MOMENTS = tuple(
    f"{name}_moment_knm"
    for name in ("tower_base_x", "tower_base_y", "tower_top_x", "tower_top_y", "blade_flap", "blade_edge")
)
CHANNELS = (*MOMENTS, "wind_speed_ms", "power_kw", "rotor_speed_rpm")

# The tower's first natural frequency.
_TOWER_HZ = 0.36
_HUB_M = 80.0
_SWEPT_M2 = math.pi * 41.0**2
_FULL_SCALE_KNM = np.array([24_000.0, 24_000.0, 5000.0, 5000.0, 2800.0, 1000.0])
# The standard deviation of each gauge's slow zero drift, as a fraction of full scale.
_DRIFT = 0.008

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class StructureFault:
    """A fault that starts `at_s` seconds into the run.

    `gain` multiplies the reading of `channel` by `size`, and `anemometer` does the same to the wind speed. `offset`
    adds `size` times the channel's full scale. `stiffness` multiplies the tower's stiffness by `size`.
    """

    at_s: int
    kind: Literal["gain", "offset", "stiffness", "anemometer"]
    size: float
    channel: str = MOMENTS[0]


class Structure:
    """One turbine's simulated loads. `minute_wind_ms` has the true mean wind speed of each minute.

    The tower's strain gauges are fixed while the nacelle yaws, so in a plot of x against y the moments at low and
    high wind lie on concentric rings.
    """

    def __init__(
        self,
        seed: int,
        hours: int,
        fault: StructureFault | None = None,
        rate_hz: int = 25,
        wind_ms: _Floats | None = None,
        direction_deg: _Floats | None = None,
        interruptions: bool = True,
    ) -> None:
        rng, seconds = np.random.default_rng([seed, 25]), hours * 3600
        self._seed, self._fault, self._rate_hz = seed, fault, rate_hz
        mean_wind = mean_wind_ms(rng, seconds, 1) if wind_ms is None else wind_ms
        run = operate(rng, seconds, 1, wind_ms=mean_wind, interruptions=interruptions)
        self._channels, self._wind = run.channels, run.true_wind_ms
        self.minute_wind_ms = self._wind.reshape(-1, 60).mean(axis=1)
        turning = 100 * ar1_noise(rng, hours + 1, 3600, 2 * 86_400)
        by_second = np.interp(np.arange(seconds) / 3600, np.arange(hours + 1), turning)
        yaw_deg = (by_second if direction_deg is None else direction_deg) + 4 * ar1_noise(
            rng, seconds, 1, 600
        )
        self._yaw = np.radians(yaw_deg)
        self._drift = (
            np.array([ar1_noise(rng, hours, 3600, 5 * 86_400) for _ in MOMENTS]).T * _DRIFT * _FULL_SCALE_KNM
        )

    def hours(self) -> Iterator[Block]:
        """Yield the samples one hour at a time, so that a long run need not fit in memory."""
        rng, motion, fault = np.random.default_rng([self._seed, 26]), np.zeros(6), self._fault
        for hour, drift in enumerate(self._drift):
            seconds = np.arange(hour * 3600, (hour + 1) * 3600)
            is_faulty = seconds >= fault.at_s if fault else np.zeros(3600, bool)
            stiffness = np.where(is_faulty, fault.size if fault and fault.kind == "stiffness" else 1.0, 1.0)
            scada = np.column_stack([self._channels[name][seconds] for name in CHANNELS[-3:]])
            inputs = self._wind[seconds], scada[:, 1].clip(0), scada[:, 2].clip(0), self._yaw[seconds]
            values = np.empty((3600 * self._rate_hz, len(CHANNELS)))
            _vibrate(rng, *inputs, _TOWER_HZ * np.sqrt(stiffness), drift, motion, self._rate_hz, values)
            values[:, len(MOMENTS) :] = scada.repeat(self._rate_hz, axis=0)
            if fault and fault.kind != "stiffness":
                column = CHANNELS.index("wind_speed_ms" if fault.kind == "anemometer" else fault.channel)
                rows = is_faulty.repeat(self._rate_hz)
                if fault.kind == "offset":
                    values[rows, column] += fault.size * _FULL_SCALE_KNM[column]
                else:
                    values[rows, column] *= fault.size
            times = START + (hour * len(values) + np.arange(len(values))) * SECOND // self._rate_hz
            yield Block(times, CHANNELS, values)


def simulate_structures(
    *, turbines: int, days: int, rate_hz: int, seed: int, healthy: bool = False
) -> SimulatedFarm:
    """Simulate the loads of several turbines, with their true wind regimes.

    Unless `healthy` is set, one tower gauge of every third turbine reads 30 % low for the last quarter.
    """
    farm = SimulatedFarm()
    for index in range(turbines):
        name, fault = (
            f"T{index + 1:02}",
            None if healthy or index % 3 else StructureFault(days * 64_800, "gain", 0.7),
        )
        structure = Structure(1000 * seed + index, days * 24, fault, rate_hz)
        block = farm.turbines[name] = Block.joined(list(structure.hours()))
        block.values.round(2, out=block.values)
        high = (structure.minute_wind_ms > 8).astype(np.int64)
        farm.states[name] = state_changes(
            START + np.arange(len(high)) * MINUTE, high, ("low-wind", "high-wind")
        )
        if fault:
            farm.planted.append(
                Planted(name, "structure", fault.channel, rfc3339(START + fault.at_s * SECOND), -30.0, "%")
            )
    return farm


@compiled
def _thrust_kn(wind_ms: float, power_kw: float) -> float:
    """Return the rotor thrust by momentum theory, which peaks at rated wind, plus a parked rotor's drag."""
    pressure_kn = 0.5 * 1.225 * _SWEPT_M2 * wind_ms**2 / 1000
    coefficient, induction = min(power_kw / 0.82 / (pressure_kn * wind_ms), 0.58), 0.0
    for _ in range(6):
        induction = coefficient / 4 / (1 - induction) ** 2
    return pressure_kn * (4 * induction * (1 - induction) + 0.03)


@compiled
def _vibrate(
    rng: np.random.Generator,
    wind: _Floats,
    power: _Floats,
    rpm: _Floats,
    yaw: _Floats,
    tower_hz: _Floats,
    drift: _Floats,
    motion: _Floats,
    rate_hz: int,
    out: _Floats,
) -> None:
    """Integrate the tower's motion, and write the six moments to `out`. The inputs have one value a second.

    `motion` carries the state between calls: the fore-aft deflection and its rate, the side-to-side deflection and
    its rate, the rotor azimuth, and the filtered thrust.
    """
    substeps = -(-10 // rate_hz)  # The tower's motion needs at least ten integration steps a second.
    step = 1 / (rate_hz * substeps)
    for second in range(len(wind)):
        thrust, omega = _thrust_kn(wind[second], power[second]), 2 * math.pi * tower_hz[second]
        torque = power[second] / max(rpm[second] * math.pi / 30, 0.5)
        cos, sin, turbulence = (
            math.cos(yaw[second]),
            math.sin(yaw[second]),
            wind[second] * (0.25 + rpm[second] / 16),
        )
        for sample in range(second * rate_hz, (second + 1) * rate_hz):
            for _ in range(substeps):
                motion[4] += step * rpm[second] * math.pi / 30
                motion[5] += step * (thrust - motion[5]) / 2
                wave_1p = math.sin(motion[4])
                wave_3p = wave_1p * (3 - 4 * wave_1p * wave_1p)
                gusts = turbulence / math.sqrt(step)
                fore = motion[5] * (1 + 0.02 * wave_3p) + 0.5 * gusts * rng.standard_normal()
                side = (
                    torque / _HUB_M
                    + 0.002 * rpm[second] ** 2 * wave_1p
                    + 0.08 * gusts * rng.standard_normal()
                )
                motion[1] += step * (
                    omega**2 * (fore - motion[0]) - 2 * (0.015 + 0.003 * rpm[second]) * omega * motion[1]
                )
                motion[3] += step * (omega**2 * (side - motion[2]) - 2 * 0.015 * omega * motion[3])
                motion[0] += step * motion[1]
                motion[2] += step * motion[3]
            for level, (arm_m, overhang, share) in enumerate(((_HUB_M, -900.0, 0.0), (18.0, -900.0, 0.75))):
                along, across = arm_m * motion[0] + overhang, arm_m * motion[2] + share * torque
                out[sample, 2 * level], out[sample, 2 * level + 1] = (
                    along * cos - across * sin,
                    along * sin + across * cos,
                )
            out[sample, 4] = 9 * motion[5] * (1 + 0.08 * wave_1p) + 8 * turbulence * wave_1p
            out[sample, 5] = torque / 3 + 700 * math.cos(motion[4])
            for channel in range(6):
                out[sample, channel] += drift[channel] + 0.003 * _FULL_SCALE_KNM[channel] * (
                    rng.random() - 0.5
                )
