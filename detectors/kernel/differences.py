"""Statistics of day-to-day differences, which a step or a drift barely touches. Not in the paper.

The paper fits its regression and bandwidth to the whole series, fault included. Live, that would learn the
fault as it grows.
"""

import numpy as np

from detectors.arrays import Floats, compiled

_MAD_TO_SD = 1.4826
_LAGS = (1, 3)
_REWEIGHTINGS = 5
_CAUCHY_WIDTH = 2.4
_RIDGE = 1e-3


@compiled
def fit_differences(signal: Floats, regressors: Floats) -> Floats:
    """The slopes of eq. 8, from a regression of differences on differences with Cauchy weights."""
    count = regressors.shape[1]
    if count == 0:
        return np.zeros(0)
    y = np.concatenate((signal[_LAGS[0] :] - signal[: -_LAGS[0]], signal[_LAGS[1] :] - signal[: -_LAGS[1]]))
    x = np.concatenate(
        (regressors[_LAGS[0] :] - regressors[: -_LAGS[0]], regressors[_LAGS[1] :] - regressors[: -_LAGS[1]])
    )
    # One wild day of a regressor would decide its slope while leaving no large error to give it away.
    trust, scale = np.ones(len(y)), np.ones(count)
    for column in range(count):
        size = np.abs(x[:, column])
        scale[column] = _MAD_TO_SD * np.median(size) or size.mean() or 1.0
        x[:, column] /= scale[column]
        trust /= np.maximum(size / scale[column] / 4, 1.0) ** 4
    slopes: Floats = np.zeros(count)
    errors = y.copy()
    for _ in range(_REWEIGHTINGS):
        width = _CAUCHY_WIDTH * _MAD_TO_SD * np.median(np.abs(errors)) + 1e-12
        normal, target = _RIDGE * len(y) * np.eye(count), np.zeros(count)
        for row in range(len(y)):
            weight = trust[row] / (1.0 + (errors[row] / width) ** 2)
            for i in range(count):
                target[i] += weight * x[row, i] * y[row]
                for j in range(count):
                    normal[i, j] += weight * x[row, i] * x[row, j]
        slopes = np.linalg.solve(normal, target)
        errors = y - x @ slopes
    return slopes / scale


@compiled
def median(x: Floats) -> float:
    """numpy's own spends twenty times as long on a few weeks."""
    return float(np.median(x))


@compiled
def spread_of_differences(x: Floats) -> float:
    """The standard deviation of one point, were the points independent."""
    return float(_MAD_TO_SD * np.median(np.abs(x[1:] - x[:-1])) / np.sqrt(2.0))


@compiled
def spread_of_levels(x: Floats, width: int) -> float:
    """The standard deviation of the difference between the medians of two adjacent runs of `width` points."""
    if len(x) < 2 * width:
        return 0.0
    levels = np.array([np.median(x[start : start + width]) for start in range(len(x) - width + 1)])
    return float(_MAD_TO_SD * np.median(np.abs(levels[width:] - levels[:-width])))
