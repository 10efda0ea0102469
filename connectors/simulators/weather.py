"""Wind and air temperature at a site."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from connectors.simulators.jit import compiled

_DAY_S = 86_400
_WEIBULL_SCALE_MS = 8.5


def wandering(rng: np.random.Generator, count: int, step_s: float, memory_s: float) -> NDArray[np.float64]:
    """Noise of unit variance that forgets itself in about `memory_s`."""
    kept = np.exp(-step_s / memory_s)
    shocks = rng.standard_normal(count) * np.sqrt(1 - kept**2)
    return decaying_sum(shocks, kept, rng.standard_normal())


@compiled
def decaying_sum(shocks: NDArray[np.float64], kept: float, before: float) -> NDArray[np.float64]:
    """scipy.signal has this filter, but takes a second to import."""
    sums = np.empty(len(shocks))
    for index, shock in enumerate(shocks):
        before = sums[index] = kept * before + shock
    return sums


def mean_wind_ms(rng: np.random.Generator, count: int, step_s: float) -> NDArray[np.float64]:
    """Weibull wind of shape 2, in weather that lasts about a day."""
    normal = 0.95 * wandering(rng, count, step_s, _DAY_S) + 0.31 * wandering(rng, count, step_s, 3600)
    return np.asarray(_WEIBULL_SCALE_MS * np.sqrt(-log_ndtr(-normal)))


def ambient_temp_c(
    rng: np.random.Generator, time_s: NDArray[np.float64], step_s: float
) -> NDArray[np.float64]:
    """Seasons, days and spells of weather."""
    days = time_s / _DAY_S
    seasons = -8 * np.cos(2 * np.pi * (days - 20) / 365.25)
    daily = -3 * np.cos(2 * np.pi * (days - 0.15))
    return np.asarray(10 + seasons + daily + 3.5 * wandering(rng, len(time_s), step_s, 4 * _DAY_S))
