"""A normal behaviour model of the tracking error, as a robust linear regression on the movement.

Under proportional control, the drive signal is proportional to the error. The error is therefore determined by the
position, the speed, the acceleration and the direction of friction, whichever reference pattern caused them. A
larger load scales it up.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.arrays import Bools, Floats, compiled
from detectors.load.ticks import ACCELERATION, ERROR, MOVED, REFERENCE, SPEED, TIME, UNREST

# The columns of the design matrix that hold the direction of movement (-1, 0 or 1) and whether there is any.
_DIRECTION, _MOVING = 6, 7
# The minimum of `Response.still`, as a fraction of the reference's range.
_MIN_STILL_FRACTION = 0.004


@dataclass(frozen=True)
class Response:
    """The fitted regression. Checkpoints store its fields by name.

    Attributes
    ----------
    bounds : ndarray, shape (3, 2, 2)
        The range covered by the training data, indexed by direction (falling, at rest, rising), by lower or upper
        bound, and by reference or speed.
    units : ndarray, shape (4,)
        The centre and half range of the reference, and the scales of speed and acceleration.
    still : float
        The actuator is at rest if it moves by no more than half of this distance in a tick.
    weights, covariance : ndarray
        The regression coefficients and their covariance matrix.
    noises : ndarray, shape (2,)
        The standard deviation of the residuals, at rest and in motion.
    unrest : float
        The factor that converts a tick's `UNREST` to an additional standard deviation.
    """

    bounds: Floats
    units: Floats
    still: float
    weights: Floats
    covariance: Floats
    noises: Floats
    unrest: float


@dataclass(frozen=True)
class Expected:
    """The model's prediction for each tick.

    `error` is the predicted tracking error, and `spread` is the standard deviation around it. `is_new` marks movements
    unlike those in the training data, for which the prediction is an extrapolation and cannot be used.
    """

    error: Floats
    spread: Floats
    is_moving: Bools
    is_new: Bools


def fit_response(ticks: Floats) -> Response:
    """Fit the model by iteratively reweighted least squares.

    Outliers get little weight, as do ticks in which the error changes quickly, which includes sensor glitches.
    """
    ends = np.array([_quantile(ticks[:, [REFERENCE, SPEED]], share) for share in (0.005, 0.995)])
    error = float(_quantile(np.abs(ticks[:, ERROR])))
    span = max(ends[1, 0] - ends[0, 0], error, 1e-9 * np.abs(ends[:, 0]).max(), 1e-30)
    jitter = float(_quantile(np.abs(np.diff(ticks[:, MOVED])), 0.25))
    still, step = (
        max(_MIN_STILL_FRACTION * span, 5 * jitter),
        max(float(_quantile(np.abs(np.diff(ticks[:, TIME])))), 0.05),
    )
    speed = max(float(_quantile(np.abs(ticks[:, SPEED]), 0.9)), still / step)
    units = np.array([ends[:, 0].mean(), span / 2, speed, speed / step])
    design, is_moving = design_of(ticks, units, still)
    errors, unrest = ticks[:, ERROR], ticks[:, UNREST]
    floor = max(0.02 * error, 1e-4 * span)
    # At rest, static friction holds the error wherever the last movement left it, which sets a noise floor.
    friction_floor = 0.15 * float(_quantile(np.abs(errors if is_moving.all() else errors[~is_moving]), 0.9))
    floors = np.array([max(friction_floor, 1e-3 * span), floor])
    noises, share, robust_weights = np.maximum(_quantile(unrest), floors), 1.0, np.ones(len(ticks))
    # The noise at rest and in motion is measured on the steadier half of those ticks, and `share` on the unsteadiest.
    steady = [
        np.flatnonzero(kind & (unrest <= _quantile(unrest[kind])))
        if kind.sum() >= 10
        else np.arange(len(ticks))
        for kind in (~is_moving, is_moving)
    ]
    unsteady, kinds = np.flatnonzero(unrest >= _quantile(unrest, 0.8)), is_moving.astype(int)
    ridge = np.eye(design.shape[1]) / (span + error) ** 2
    for _ in range(6):
        variances = noises[kinds] ** 2 + (share * unrest) ** 2
        weighted = design.T * (robust_weights / variances)
        covariance = np.linalg.inv(weighted @ design + ridge)
        weights = covariance @ (weighted @ errors)
        abs_residuals = np.abs(errors - design @ weights)
        robust_weights = 1 / (1 + abs_residuals**2 / (9 * variances))
        noises = np.maximum([1.5 * _quantile(abs_residuals[rows]) for rows in steady], floors)
        ratios = abs_residuals[unsteady] / (unrest[unsteady] + floor)
        share = min(max(1.5 * float(_quantile(ratios)), 0.3), 3.0)
    bounds = np.tile([[np.inf], [-np.inf]], (3, 1, 2))
    for direction in range(3):
        if (selected := design[:, _DIRECTION] == direction - 1).sum() >= 5:
            low, high = (_quantile(ticks[selected][:, [REFERENCE, SPEED]], share) for share in (0.01, 0.99))
            margins = 0.25 * (high - low) + [2 * still, 0.3 * speed]
            bounds[direction] = low - margins, high + margins
    return Response(bounds, units, float(still), weights, covariance, noises, share)


def _quantile(values: Floats, share: float = 0.5) -> Any:
    """Return a quantile of each column. On so few values, numpy's spends most of its time on argument handling."""
    ordered, place = np.sort(values, axis=0), share * (len(values) - 1)
    lower, upper = ordered[math.floor(place)], ordered[math.ceil(place)]
    return lower + place % 1 * (upper - lower)


@compiled
def design_of(ticks: Floats, units: Floats, still: float) -> tuple[Floats, Bools]:
    """Return the regression's design matrix, and whether the actuator is moving in each tick."""
    design, is_moving = np.empty((len(ticks), 8)), np.empty(len(ticks), np.bool_)
    for row, tick in enumerate(ticks):
        place, speed = (tick[REFERENCE] - units[0]) / units[1], tick[SPEED] / units[2]
        moving = is_moving[row] = abs(tick[MOVED]) > still / 2
        acceleration, direction = tick[ACCELERATION] / units[3], np.sign(speed) * moving
        terms = 1.0, place, place**2, speed, speed * abs(speed), acceleration, direction, 1.0 * moving
        for column, term in enumerate(terms):
            design[row, column] = term
    return design, is_moving


def expect(response: Response, ticks: Floats) -> Expected:
    """Predict the tracking error of each tick, and mark the ticks that lie outside the training data."""
    design, is_moving = design_of(ticks, response.units, response.still)
    fit = response.weights, response.covariance, response.noises, response.unrest, response.bounds
    error, spread, is_new = _expect(ticks, design, *fit)
    return Expected(error, spread, is_moving, is_new)


@compiled
def _expect(
    ticks: Floats,
    design: Floats,
    weights: Floats,
    covariance: Floats,
    noises: Floats,
    unrest: float,
    bounds: Floats,
) -> tuple[Floats, Floats, Bools]:
    error, spread, is_new = np.empty(len(ticks)), np.empty(len(ticks)), np.zeros(len(ticks), np.bool_)
    for row, terms in enumerate(design):
        error[row] = variance = 0.0
        for one in range(len(terms)):
            error[row] += terms[one] * weights[one]
            for other in range(len(terms)):
                variance += terms[one] * covariance[one, other] * terms[other]
        # Neighbouring ticks are strongly correlated, so the nominal standard error is too small, and is tripled.
        standard_error, noise = math.sqrt(abs(variance)), noises[int(terms[_MOVING])]
        spread[row] = math.hypot(math.hypot(noise, unrest * ticks[row, UNREST]), 3 * standard_error)
        direction = 1 + (terms[_DIRECTION] > 0) - (terms[_DIRECTION] < 0)
        for place, column in enumerate((REFERENCE, SPEED)):
            is_new[row] |= (
                not bounds[direction, 0, place] <= ticks[row, column] <= bounds[direction, 1, place]
            )
    return error, spread, is_new
