"""A plain model of the tracking error, for a drive whose error is mostly the wind's.

The wind's load is smooth and repeats with each turn of the rotor. The full regression of `response` would fit that by
chance, and then extrapolate it. This model has only a constant and a lag, and one standard deviation for the rest.
"""

import dataclasses

import numpy as np

from detectors.arrays import MAD_TO_SD, Floats
from detectors.load.response import Response, expect
from detectors.load.ticks import ERROR, SPEED

# The columns of the design matrix that hold the constant and the speed.
_TERMS = [0, 3]
# A constant error, such as an offset, counts as explained only up to this multiple of the part that varies.
_MAX_CONSTANT = 6.0
# Speeds up to this multiple of the highest one learned are not new.
_SPEED_MARGIN = 1.5


def explained_ratio(response: Response, ticks: Floats) -> float:
    """Return the upper quartile of the error that the full regression explains, over the median that it leaves.

    At about 12, a change of 8 % in the error is as large as what is left.
    """
    usual = expect(response, ticks)
    expected, residuals = usual.error, np.abs(ticks[:, ERROR] - usual.error)
    size, variation = (
        _upper_quartile(expected - centre) for centre in (0.0, np.sort(expected)[len(ticks) // 2])
    )
    # Static friction leaves a residual at rest only, whereas the wind leaves one in motion too.
    moving = residuals[usual.is_moving] if usual.is_moving.mean() > 0.25 else residuals
    left = min(np.sort(part)[len(part) // 2] for part in (residuals, moving))
    return float(min(size, _MAX_CONSTANT * variation) / max(left, 1e-9 * response.units[1]))


def _upper_quartile(values: Floats) -> float:
    return float(np.sort(np.abs(values))[len(values) * 3 // 4])


def fit_lag(response: Response, ticks: Floats) -> Response:
    """Fit the constant and the lag by iteratively reweighted least squares, in the units of a full regression."""
    errors, speeds = ticks[:, ERROR], ticks[:, SPEED]
    design, fitted = np.column_stack([np.ones(len(ticks)), speeds / response.units[2]]), np.zeros(2)
    for _ in range(6):
        residuals = errors - design @ fitted
        sd = max(MAD_TO_SD * float(np.median(np.abs(residuals))), 1e-4 * response.units[1])
        weighted = design.T / (1 + (residuals / (3 * sd)) ** 2)
        fitted = np.linalg.solve(weighted @ design + 1e-6 * np.eye(2), weighted @ errors)
    weights, fastest = np.zeros(len(response.weights)), _SPEED_MARGIN * np.quantile(np.abs(speeds), 0.99)
    weights[_TERMS] = fitted
    bounds = np.tile([[-np.inf, -fastest], [np.inf, fastest]], (3, 1, 1))
    return dataclasses.replace(
        response,
        bounds=bounds,
        weights=weights,
        covariance=0 * response.covariance,
        noises=np.full(2, sd),
        unrest=0.0,
    )
