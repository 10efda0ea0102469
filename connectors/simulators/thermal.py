"""Simulate a turbine's component temperatures and gear oil pressure."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from connectors.simulators.weather import ar1_noise, decaying_sum

_Floats = NDArray[np.float64]


class _Part(NamedTuple):
    """A signal's steady-state coefficients, time constant and noise level, in the signal's own unit."""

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
    """Return each signal by channel name. `load` and `speed` are fractions of their rated values.

    Each signal is a first-order lag of a steady state that is nonlinear in load, plus white noise and a slow
    variation with a correlation time of two days.
    """
    signals = {}
    for channel, part in _PARTS.items():
        steady = part.idle + part.by_ambient * ambient_c + part.by_load * load**1.5 + part.by_speed * speed
        decay = np.exp(-step_s / part.lag_s)
        lagged = decaying_sum((1 - decay) * steady, decay, steady[0])
        unexplained = 0.7 * ar1_noise(rng, len(load), step_s, 2 * 86_400) + 0.5 * rng.standard_normal(
            len(load)
        )
        signals[channel] = lagged + part.noise * unexplained
    return signals
