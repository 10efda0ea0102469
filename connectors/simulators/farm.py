"""A small wind farm with planted faults."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from connectors.samples import Block
from connectors.simulators.thermal import thermal_signals
from connectors.simulators.weather import ambient_temp_c, mean_wind_ms
from connectors.times import DAY, SECOND, from_datetime, rfc3339

START = from_datetime(datetime(2015, 1, 1, tzinfo=UTC))


@dataclass(frozen=True)
class Planted:
    turbine: str
    monitor: str
    channel: str
    onset: str
    size: float
    unit: str


@dataclass(frozen=True)
class SimulatedFarm:
    turbines: dict[str, Block]
    planted: list[Planted]


def simulate_farm(
    *, turbines: int, days: int, step_s: float, seed: int, healthy: bool = False
) -> SimulatedFarm:
    """Unless it is `healthy`, the gear oil of every third turbine turns 6 K hotter for the last quarter."""
    farm = SimulatedFarm({}, [])
    for index in range(turbines):
        name = f"T{index + 1:02}"
        block = farm.turbines[name] = _healthy_turbine(np.random.default_rng([seed, index]), days, step_s)
        if not healthy and index % 3 == 0:
            onset = START + days * 3 // 4 * DAY
            block.values[block.times >= onset, block.channels.index("gear_oil_temp_c")] += 6.0
            farm.planted.append(Planted(name, "condition", "gear_oil_temp_c", rfc3339(onset), 6.0, "K"))
        block.values.round(3, out=block.values)
    return farm


def _healthy_turbine(rng: np.random.Generator, days: int, step_s: float) -> Block:
    count = int(days * 86_400 / step_s)
    times = START + np.round(np.arange(count) * step_s * SECOND).astype(np.int64)
    wind, ambient = mean_wind_ms(rng, count, step_s), ambient_temp_c(rng, times / SECOND, step_s)
    running = np.where((wind > 3) & (wind < 25), 1.0, 0.0)
    load, speed = running * np.minimum(wind / 11.5, 1) ** 3, running * np.clip(wind / 9.5, 0.6, 1)
    channels = {"wind_speed_ms": wind, "ambient_temp_c": ambient, "power_kw": 2000 * load}
    channels |= {"rotor_speed_rpm": 16 * speed} | thermal_signals(rng, step_s, load, speed, ambient)
    return Block(times, tuple(channels), np.column_stack(list(channels.values())))
