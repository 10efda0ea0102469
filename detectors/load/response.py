"""What tracking error each movement usually takes.

Under proportional control the error is the drive, so it follows from the place, the speed, the acceleration and the
sense of friction, whatever pattern of reference asked for them. More load scales it up.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.arrays import Bools, Floats, compiled
from detectors.load.ticks import ACCELERATION, ERROR, MOVED, REFERENCE, SPEED, TIME, UNREST

_SENSE, _MOVING = 6, 7
_STILL = 0.004
_MAX_LEVERAGE = 0.5


@dataclass(frozen=True)
class Response:
    """`bounds` has, for falling, rest and rising, the lowest and highest reference and speed that count as seen.
    `noises` are for rest and movement."""

    bounds: Floats
    units: Floats
    still: float
    weights: Floats
    covariance: Floats
    noises: Floats
    unrest: float


@dataclass(frozen=True)
class Expected:
    error: Floats
    spread: Floats
    is_moving: Bools
    is_new: Bools


def fit_response(ticks: Floats) -> Response:
    """By least squares in which unsteady ticks, glitches among them, and outliers weigh little."""
    ends = np.array([_quantile(ticks[:, [REFERENCE, SPEED]], share) for share in (0.005, 0.995)])
    error = float(_quantile(np.abs(ticks[:, ERROR])))
    span = max(ends[1, 0] - ends[0, 0], error, 1e-9 * np.abs(ends[:, 0]).max(), 1e-30)
    jitter = float(_quantile(np.abs(np.diff(ticks[:, MOVED])), 0.25))
    still, step = max(_STILL * span, 5 * jitter), max(float(_quantile(np.abs(np.diff(ticks[:, TIME])))), 0.05)
    speed = max(float(_quantile(np.abs(ticks[:, SPEED]), 0.9)), still / step)
    units = np.array([ends[:, 0].mean(), span / 2, speed, speed / step])
    design, is_moving = design_of(ticks, units, still)
    errors, unrest = ticks[:, ERROR], ticks[:, UNREST]
    floor = max(0.02 * error, 1e-4 * span)
    # At rest, friction holds the error wherever the movement left it.
    held = 0.15 * float(_quantile(np.abs(errors if is_moving.all() else errors[~is_moving]), 0.9))
    floors = np.array([max(held, 1e-3 * span), floor])
    noises, share, trust = np.maximum(_quantile(unrest), floors), 1.0, np.ones(len(ticks))
    for _ in range(6):
        spread = np.hypot(noises[is_moving.astype(int)], share * unrest)
        weighted = design * (trust / spread**2)[:, None]
        covariance = np.linalg.inv(weighted.T @ design + np.eye(design.shape[1]) / (span + error) ** 2)
        weights = covariance @ (weighted.T @ errors)
        misfit = np.abs(errors - design @ weights)
        trust = 1 / (1 + (misfit / (3 * spread)) ** 2)
        for kind, own in enumerate((~is_moving, is_moving)):
            calm = own & (unrest <= _quantile(unrest[own])) if own.sum() >= 10 else np.ones(len(ticks), bool)
            noises[kind] = max(1.5 * float(_quantile(misfit[calm])), floors[kind])
        lively = unrest >= _quantile(unrest, 0.8)
        share = min(max(1.5 * float(_quantile(misfit[lively] / (unrest[lively] + floor))), 0.3), 3.0)
    bounds = np.tile([[np.inf], [-np.inf]], (3, 1, 2))
    for sense in range(3):
        if (own := design[:, _SENSE] == sense - 1).sum() >= 5:
            low, high = (_quantile(ticks[own][:, [REFERENCE, SPEED]], share) for share in (0.01, 0.99))
            margins = 0.25 * (high - low) + [2 * still, 0.3 * speed]
            bounds[sense] = low - margins, high + margins
    return Response(bounds, units, float(still), weights, covariance, noises, share)


def _quantile(values: Floats, share: float = 0.5) -> Any:
    """Of each column. On so few values, numpy's own spends most of its time on its arguments."""
    ordered, place = np.sort(values, axis=0), share * (len(values) - 1)
    lower, upper = ordered[math.floor(place)], ordered[math.ceil(place)]
    return lower + place % 1 * (upper - lower)


@compiled
def design_of(ticks: Floats, units: Floats, still: float) -> tuple[Floats, Bools]:
    design, is_moving = np.empty((len(ticks), 8)), np.empty(len(ticks), np.bool_)
    for row, tick in enumerate(ticks):
        place, speed = (tick[REFERENCE] - units[0]) / units[1], tick[SPEED] / units[2]
        moving = is_moving[row] = abs(tick[MOVED]) > still / 2
        acceleration, sense = tick[ACCELERATION] / units[3], np.sign(speed) * moving
        terms = 1.0, place, place**2, speed, speed * abs(speed), acceleration, sense, 1.0 * moving
        for column, term in enumerate(terms):
            design[row, column] = term
    return design, is_moving


def expect(response: Response, ticks: Floats) -> Expected:
    """`is_new` marks movements unlike those that were learned, of which nothing can be said."""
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
    error, spread, is_new = np.empty(len(ticks)), np.empty(len(ticks)), np.empty(len(ticks), np.bool_)
    for row, terms in enumerate(design):
        error[row] = variance = 0.0
        for one in range(len(terms)):
            error[row] += terms[one] * weights[one]
            for other in range(len(terms)):
                variance += terms[one] * covariance[one, other] * terms[other]
        # Neighbouring ticks are near copies, so the fit is less sure than their number suggests.
        doubt, noise = math.sqrt(abs(variance)), noises[int(terms[_MOVING])]
        spread[row] = math.hypot(math.hypot(noise, unrest * ticks[row, UNREST]), 3 * doubt)
        is_new[row], sense = (
            doubt > _MAX_LEVERAGE * spread[row],
            1 + (terms[_SENSE] > 0) - (terms[_SENSE] < 0),
        )
        for place, column in enumerate((REFERENCE, SPEED)):
            is_new[row] |= not bounds[sense, 0, place] <= ticks[row, column] <= bounds[sense, 1, place]
    return error, spread, is_new
