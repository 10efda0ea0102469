"""Temperatures and oil pressure of a running turbine."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from connectors.simulators.weather import decaying_sum, wandering

_Floats = NDArray[np.float64]


class _Part(NamedTuple):
    idle: float
    by_ambient: float
    by_load: float
    by_speed: float
    lag_s: float
    noise: float


_PARTS = {
    "gear_oil_temp_c": _Part(35, 0.3, 12, 10, 5400, 0.5),
    "gear_bearing_temp_c": _Part(36, 0.3, 16, 16, 2400, 0.5),
    "generator_bearing_temp_c": _Part(18, 0.7, 10, 12, 3600, 0.7),
    "generator_stator_temp_c": _Part(30, 0.6, 50, 8, 2700, 0.9),
    "gear_oil_pressure_bar": _Part(1.2, -0.01, -0.2, 2.0, 60, 0.03),
}


def thermal_signals(
    rng: np.random.Generator, step_s: float, load: _Floats, speed: _Floats, ambient_c: _Floats
) -> dict[str, _Floats]:
    """`load` and `speed` are shares of rated. Losses are not linear, parts lag, and each wanders for days."""
    signals = {}
    for channel, part in _PARTS.items():
        steady = part.idle + part.by_ambient * ambient_c + part.by_load * load**1.5 + part.by_speed * speed
        kept = np.exp(-step_s / part.lag_s)
        lagged = decaying_sum((1 - kept) * steady, kept, steady[0])
        unexplained = 0.7 * wandering(rng, len(load), step_s, 2 * 86_400) + 0.5 * rng.standard_normal(
            len(load)
        )
        signals[channel] = lagged + part.noise * unexplained
    return signals
