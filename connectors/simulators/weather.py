"""Simulate the wind speed and air temperature at a site."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from connectors.simulators.jit import compiled

_DAY_S = 86_400
_WEIBULL_SCALE_MS = 8.5


def ar1_noise(rng: np.random.Generator, count: int, step_s: float, memory_s: float) -> NDArray[np.float64]:
    """Return first-order autoregressive noise with unit variance and a correlation time of `memory_s`."""
    decay = np.exp(-step_s / memory_s)
    shocks = rng.standard_normal(count) * np.sqrt(1 - decay**2)
    return decaying_sum(shocks, decay, rng.standard_normal())


@compiled
def decaying_sum(shocks: NDArray[np.float64], decay: float, before: float) -> NDArray[np.float64]:
    """Apply the filter y[i] = decay * y[i - 1] + shocks[i], starting from y[-1] = `before`.

    scipy.signal has this filter, but takes a second to import.
    """
    sums = np.empty(len(shocks))
    for index, shock in enumerate(shocks):
        before = sums[index] = decay * before + shock
    return sums


def mean_wind_ms(rng: np.random.Generator, count: int, step_s: float) -> NDArray[np.float64]:
    """Return wind speeds with a Weibull distribution of shape 2, and a correlation time of about a day."""
    normal = 0.95 * ar1_noise(rng, count, step_s, _DAY_S) + 0.31 * ar1_noise(rng, count, step_s, 3600)
    return np.asarray(_WEIBULL_SCALE_MS * np.sqrt(-log_ndtr(-normal)))


def ambient_temp_c(
    rng: np.random.Generator, time_s: NDArray[np.float64], step_s: float
) -> NDArray[np.float64]:
    """Return air temperatures with an annual cycle, a daily cycle and random spells of weather."""
    days = time_s / _DAY_S
    seasons = -8 * np.cos(2 * np.pi * (days - 20) / 365.25)
    daily = -3 * np.cos(2 * np.pi * (days - 0.15))
    return np.asarray(10 + seasons + daily + 3.5 * ar1_noise(rng, len(time_s), step_s, 4 * _DAY_S))
