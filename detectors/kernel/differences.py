"""Robust statistics of differences between days, which a step or a drift barely affects.

These are not in the paper, which fits its regression and bandwidth to the whole series, fault included. A live
monitor that did so would absorb a growing fault into its model of normal behaviour.
"""

import numpy as np

from detectors.arrays import MAD_TO_SD, Floats, compiled

# The lags, in samples, at which differences are taken. The longer ones show how heavy parts follow the weather.
_LAGS = (1, 3, 10)
# The number of iterations of reweighted least squares.
_REWEIGHTINGS = 3
# The tuning constant of the Cauchy weight function, in robust standard deviations, for 95 % efficiency.
_CAUCHY_WIDTH = 2.4


def fit_differences(signals: Floats, regressors: Floats, ridge: float) -> Floats:
    """Estimate the slopes of eq. 8 by a robust regression of differences on differences.

    `signals` has shape (days, m) and may have NaN. `regressors` has shape (days, k). The slopes have shape (k, m), and
    come from iteratively reweighted least squares with Cauchy weights. `ridge` pulls them towards zero with the weight
    of so many typical differences.
    """
    y, x = (np.concatenate([table[lag:] - table[:-lag] for lag in _LAGS]) for table in (signals, regressors))
    scale = np.abs(x).mean(axis=0) + 1e-12
    x /= scale
    # Down-weight rows of high leverage: an outlier in a regressor would set its slope and leave no large residual.
    leverage_weights = 1 / np.maximum(np.abs(x).max(axis=1, initial=0.0) / 4, 1.0) ** 4
    products = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)
    errors, known, y = y, np.isfinite(y) * leverage_weights[:, None], np.nan_to_num(y)
    for _ in range(_REWEIGHTINGS):
        width = _CAUCHY_WIDTH * robust_sds(errors) + 1e-12
        weights = known / (1 + np.nan_to_num(errors / width) ** 2)
        normal = (weights.T @ products).reshape(y.shape[1], len(scale), len(scale)) + ridge * np.eye(
            len(scale)
        )
        slopes = np.linalg.solve(normal, ((weights * y).T @ x)[:, :, None])[:, :, 0].T
        errors = np.where(known > 0, y - x @ slopes, np.nan)
    return np.asarray(slopes / scale[:, None])


@compiled
def robust_sds(deviations: Floats) -> Floats:
    """Estimate the standard deviation of each column about zero, from its median size. NaN is left out."""
    sds = np.zeros(deviations.shape[1])
    for column in range(len(sds)):
        sizes = np.abs(deviations[:, column])
        sizes = sizes[np.isfinite(sizes)]
        sds[column] = MAD_TO_SD * np.median(sizes) if len(sizes) else 0.0
    return sds


@compiled
def median(x: Floats) -> float:
    """Return the median. On a few weeks of daily values, numpy's takes twenty times as long."""
    return float(np.median(x))
