"""Robust statistics of day-to-day differences, which a step or a drift barely affects.

These are not in the paper, which fits its regression and bandwidth to the whole series, fault included. A live
monitor that did so would absorb a growing fault into its model of normal behaviour.
"""

import numpy as np

from detectors.arrays import Floats, compiled

# Converts a median absolute deviation to a standard deviation, for normally distributed data.
_MAD_TO_SD = 1.4826
# The lags, in samples, at which differences are taken.
_LAGS = (1, 3)
# The number of iterations of reweighted least squares.
_REWEIGHTINGS = 5
# The tuning constant of the Cauchy weight function, in robust standard deviations.
_CAUCHY_WIDTH = 2.4
# The ridge penalty per row, for regressors scaled to unit spread.
_RIDGE = 1e-3


@compiled
def fit_differences(signal: Floats, regressors: Floats) -> Floats:
    """Estimate the slopes of eq. 8 by a robust regression of differences on differences.

    `signal` has shape (days,) and `regressors` has shape (days, k). The k slopes come from iteratively reweighted
    least squares with Cauchy weights.
    """
    count = regressors.shape[1]
    if count == 0:
        return np.zeros(0)
    y = np.concatenate((signal[_LAGS[0] :] - signal[: -_LAGS[0]], signal[_LAGS[1] :] - signal[: -_LAGS[1]]))
    x = np.concatenate(
        (regressors[_LAGS[0] :] - regressors[: -_LAGS[0]], regressors[_LAGS[1] :] - regressors[: -_LAGS[1]])
    )
    # Down-weight rows of high leverage: an outlier in a regressor would set its slope and leave no large residual.
    leverage_weights, scale = np.ones(len(y)), np.ones(count)
    for column in range(count):
        size = np.abs(x[:, column])
        scale[column] = _MAD_TO_SD * np.median(size) or size.mean() or 1.0
        x[:, column] /= scale[column]
        leverage_weights /= np.maximum(size / scale[column] / 4, 1.0) ** 4
    slopes: Floats = np.zeros(count)
    errors = y.copy()
    for _ in range(_REWEIGHTINGS):
        width = _CAUCHY_WIDTH * _MAD_TO_SD * np.median(np.abs(errors)) + 1e-12
        normal, target = _RIDGE * len(y) * np.eye(count), np.zeros(count)
        for row in range(len(y)):
            weight = leverage_weights[row] / (1.0 + (errors[row] / width) ** 2)
            for i in range(count):
                target[i] += weight * x[row, i] * y[row]
                for j in range(count):
                    normal[i, j] += weight * x[row, i] * x[row, j]
        slopes = np.linalg.solve(normal, target)
        errors = y - x @ slopes
    return slopes / scale


@compiled
def median(x: Floats) -> float:
    """Return the median. On a few weeks of daily values, numpy's takes twenty times as long."""
    return float(np.median(x))


@compiled
def sd_from_differences(x: Floats) -> float:
    """Estimate the standard deviation of one point from first differences, assuming independent points."""
    return float(_MAD_TO_SD * np.median(np.abs(x[1:] - x[:-1])) / np.sqrt(2.0))


@compiled
def sd_of_level_shifts(x: Floats, width: int) -> float:
    """Estimate the standard deviation of the difference between the medians of adjacent windows.

    Each window has `width` points. The result is 0 if `x` is shorter than two windows.
    """
    if len(x) < 2 * width:
        return 0.0
    levels = np.array([np.median(x[start : start + width]) for start in range(len(x) - width + 1)])
    return float(_MAD_TO_SD * np.median(np.abs(levels[width:] - levels[:-width])))
