"""What tracking error each movement usually takes.

Under proportional control the error is the drive, so it follows from the place, the speed, the acceleration and the
sense of friction, whatever pattern of reference asked for them. More load scales it up.
"""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints

TICK = 50_000
TIME, REFERENCE, ERROR, SPEED, ACCELERATION, MOVED, UNREST = range(7)
"""The columns of a table of ticks. `MOVED` is the position's change in a tick, and `UNREST` the error's."""

_SENSE = 6
_STILL = 0.004
_MOST_LEVERAGE = 0.5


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


def means_of(times: Ints, reference: Floats, position: Floats) -> Floats:
    """A row for each 50 ms that has samples: the mean time in seconds, reference and position, and the largest
    distance of an error from their mean."""
    known = (np.abs(reference) < 1e30) & (np.abs(position) < 1e30)
    times, reference, position = times[known], reference[known], position[known]
    if not len(times):
        return np.zeros((0, 4))
    numbers, errors = times // TICK, reference - position
    starts = np.flatnonzero(np.concatenate([[True], numbers[1:] != numbers[:-1]]))
    sums = np.add.reduceat(np.array([times % TICK, reference, position, np.ones(len(times))]), starts, axis=1)
    means = sums / sums[3]
    means[0] = (numbers[starts] * TICK + means[0]) / 1e6
    means[3] = (np.maximum.reduceat(errors, starts) - np.minimum.reduceat(errors, starts)) / 2
    return np.asarray(means.T)


def ticks_of(means: Floats) -> Floats:
    """The table of ticks, for all but the first and last of `means` and those beside a gap."""
    steps = means[1:] - means[:-1]
    speeds, moves = steps[:, 2] / steps[:, 0], np.abs(steps[:, 1] - steps[:, 2])
    span, inner, moved = steps[1:, 0] + steps[:-1, 0], means[1:-1], steps[1:, 2] + steps[:-1, 2]
    ticks = np.array(
        [
            inner[:, 0],
            inner[:, 1],
            inner[:, 1] - inner[:, 2],
            moved / span,
            2 * (speeds[1:] - speeds[:-1]) / span,
            moved / 2,
            np.maximum(np.maximum(moves[1:], moves[:-1]), inner[:, 3]),
        ]
    ).T
    return np.asarray(ticks[np.abs(steps[1:, 0] - steps[:-1, 0]) < 0.6 * span])


def fit_response(ticks: Floats) -> Response:
    """By least squares in which unsteady ticks, glitches among them, and outliers weigh little."""
    ends = np.quantile(ticks[:, [REFERENCE, SPEED]], [0.005, 0.995], axis=0)
    error = float(np.median(np.abs(ticks[:, ERROR])))
    span = max(ends[1, 0] - ends[0, 0], error, 1e-9 * np.abs(ends[:, 0]).max(), 1e-30)
    jitter = float(np.quantile(np.abs(np.diff(ticks[:, MOVED])), 0.25))
    still, step = max(_STILL * span, 5 * jitter), max(float(np.median(np.abs(np.diff(ticks[:, TIME])))), 0.05)
    speed = max(float(np.quantile(np.abs(ticks[:, SPEED]), 0.9)), still / step)
    units = np.array([ends[:, 0].mean(), span / 2, speed, speed / step])
    design, is_moving = design_of(ticks, units, still)
    errors, unrest = ticks[:, ERROR], ticks[:, UNREST]
    floor = max(0.02 * error, 1e-4 * span)
    # At rest, friction holds the error wherever the movement left it.
    held = 0.15 * float(np.quantile(np.abs(errors if is_moving.all() else errors[~is_moving]), 0.9))
    floors = np.array([max(held, 1e-3 * span), floor])
    noises, share, trust = np.maximum(np.median(unrest), floors), 1.0, np.ones(len(ticks))
    for _ in range(6):
        spread = np.hypot(noises[is_moving.astype(int)], share * unrest)
        weighted = design * (trust / spread**2)[:, None]
        covariance = np.linalg.inv(weighted.T @ design + np.eye(design.shape[1]) / (span + error) ** 2)
        weights = covariance @ (weighted.T @ errors)
        misfit = np.abs(errors - design @ weights)
        trust = 1 / (1 + (misfit / (3 * spread)) ** 2)
        for kind, own in enumerate((~is_moving, is_moving)):
            calm = own & (unrest <= np.median(unrest[own])) if own.sum() >= 10 else np.ones(len(ticks), bool)
            noises[kind] = max(1.5 * float(np.median(misfit[calm])), floors[kind])
        lively = unrest >= np.quantile(unrest, 0.8)
        share = min(max(1.5 * float(np.median(misfit[lively] / (unrest[lively] + floor))), 0.3), 3.0)
    bounds = np.tile([[np.inf], [-np.inf]], (3, 1, 2))
    for sense in range(3):
        if (own := design[:, _SENSE] == sense - 1).sum() >= 5:
            low, high = np.quantile(ticks[own][:, [REFERENCE, SPEED]], [0.01, 0.99], axis=0)
            margins = 0.25 * (high - low) + [2 * still, 0.3 * speed]
            bounds[sense] = low - margins, high + margins
    return Response(bounds, units, float(still), weights, covariance, noises, share)


def design_of(ticks: Floats, units: Floats, still: float) -> tuple[Floats, Bools]:
    place, speed = (ticks[:, REFERENCE] - units[0]) / units[1], ticks[:, SPEED] / units[2]
    is_moving = np.abs(ticks[:, MOVED]) > still / 2
    sense, acceleration = np.sign(speed) * is_moving, ticks[:, ACCELERATION] / units[3]
    columns = (
        np.ones(len(ticks)),
        place,
        place**2,
        speed,
        speed * np.abs(speed),
        acceleration,
        sense,
        is_moving,
    )
    return np.array(columns).T, is_moving


def expect(response: Response, ticks: Floats) -> Expected:
    """`is_new` marks movements unlike those that were learned, of which nothing can be said."""
    design, is_moving = design_of(ticks, response.units, response.still)
    spread = np.hypot(response.noises[is_moving.astype(int)], response.unrest * ticks[:, UNREST])
    doubt = np.sqrt(np.abs((design @ response.covariance * design).sum(axis=1)))
    seen, bounds = ticks[:, [REFERENCE, SPEED]], response.bounds[design[:, _SENSE].astype(int) + 1]
    is_outside = ((seen < bounds[:, 0]) | (seen > bounds[:, 1])).any(axis=1)
    # Neighbouring ticks are near copies, so the fit is less sure than their number suggests.
    spread, is_new = np.hypot(spread, 3 * doubt), is_outside | (doubt > _MOST_LEVERAGE * spread)
    return Expected(design @ response.weights, spread, is_moving, is_new)
