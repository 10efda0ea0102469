"""Turns the pooled moments of an excursion into a pattern for the classifier, and into the sizes of faults.

The features are ratios, so that one model serves machines and faults of any size. Each lies within a few units of
zero. A feature that needs a missing reading is NaN.
"""

from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.ensemble.tracking import AXES
from detectors.three_phase.state import ERROR, MODEL, ONE, RESIDUAL, ROTOR, VECTOR

PHASE_FEATURES = ("share", "offset", "gain", "gain_unexplained", "motion")
"""The features of each phase. With the other two phases as the estimate of its true signal, they are:

- `share`: the correlation of its output error with the zero-sequence residual. It is largest in the faulty phase.
- `offset`: the mean of its output error, over the size of the residual.
- `gain`: the slope of its reading on the estimate, less 1.
- `gain_unexplained`: the part of the residual that this slope does not explain.
- `motion`: the square root of its reading's standard deviation over the estimate's. It is 0 for a dead sensor.
"""
GROUP_FEATURES = (
    "constant",
    "alternating",
    "distortion",
    "roughness",
    "unbalance",
    "other_unbalance",
    "sweep",
    "gain_or_offset",
)
"""The features of the whole group:

- `constant`, `alternating` and `distortion`: the parts of the zero-sequence residual that are constant, that follow
  the machine's signal, and that do neither. `roughness` is high if the last is noise, and low if it is smooth.
- `unbalance`: the negative sequence that no error of gain explains, as from a network fault or a shorted winding.
- `other_unbalance`: for the voltages, the same in the currents. A real unbalance of the voltages drives one.
- `sweep`: how far the space vector has turned. A rotor current may stand still.
- `gain_or_offset`: towards -1 if a wrong gain fits the residual better than a constant, and towards 1 if worse.
"""
FEATURES = (*(f"{name}_{phase}" for name in PHASE_FEATURES for phase in "abc"), *GROUP_FEATURES)

_AXES = np.array([AXES.real, AXES.imag])
_REGRESSORS = [ONE, MODEL, MODEL + 1]
# Signals below these fractions of the peak are too small to show a gain, or a reading's motion.
_MIN_SIGNAL, _MIN_MOTION = 0.03, 0.005
# The currents' unbalance varies by this fraction of their peak without any disturbance.
_USUAL_UNBALANCE = 0.02
# A jump locates a fault only if this part of the residual is constant.
_MIN_CONSTANT = 0.9


class Patterns(NamedTuple):
    """One row for each pooled record. `table` has the `FEATURES`, and the rest are for the size of a fault.

    `offsets` and `gains` hold each phase's offset and gain, if it alone is faulty. `readings` are the phases' means,
    and `sizes` the root mean square of the residual. All but the gains are in the unit of the readings.
    """

    table: Floats
    offsets: Floats
    gains: Floats
    readings: Floats
    sizes: Floats


def patterns_of(pooled: Any, jumps: Floats) -> Patterns:
    """Compute the patterns of `POOLED` records.

    `jumps` has a row for each record, from `jump.jump_shares`. It stands in for the output error of a rotor that has
    no model.
    """
    moments, peak = pooled["moments"], pooled["peak"][:, None]
    mean, square = moments[:, ONE, RESIDUAL, None], moments[:, RESIDUAL, RESIDUAL, None]
    is_rotor, has_sum = pooled["group"][:, None] == ROTOR, pooled["missing"][:, None] < 0
    is_read = pooled["missing"][:, None] != np.arange(3)

    # The residual is split into its least-squares fit on 1 and the model's vector, and a remainder. Only so much of
    # the remainder counts as exceeds the usual noise. `products` are the means of what counts times each signal.
    normal = moments[:, _REGRESSORS][:, :, _REGRESSORS] + np.diag([0, 1, 1]) * (1e-3 * peak[:, :, None]) ** 2
    fit = np.linalg.solve(normal, moments[:, _REGRESSORS, RESIDUAL, None])
    fitted = (fit * moments[:, _REGRESSORS]).sum(axis=1)
    explained = fitted[:, RESIDUAL, None]
    remainder = np.maximum(square - explained, (1e-9 * peak) ** 2)
    distortion = np.maximum(remainder - 2 * pooled["variance"][:, None], 0)
    products = fitted + distortion / remainder * (moments[:, RESIDUAL] - fitted)

    errors = moments[:, ONE, ERROR : ERROR + 2] @ _AXES + mean / 3
    largest_error = np.abs(np.where(is_read, errors, 0)).max(axis=1, keepdims=True)
    size = np.where(has_sum, np.sqrt(np.abs(explained + distortion)), largest_error)
    size = np.maximum(size, 0.25 * pooled["threshold"][:, None])
    sign = np.sign(np.where(is_read, errors, 0).sum(axis=1, keepdims=True))
    shares = products[:, ERROR : ERROR + 2] @ _AXES / size**2 + 1 / 3
    has_model = pooled["has_model"][:, None] > 0
    jumps = np.where(np.abs(mean) > _MIN_CONSTANT * size, jumps, np.nan)
    shares, errors = np.where(has_model, shares, jumps), np.where(has_model, errors, jumps * mean)

    readings, _, reading_variance = _phase_moments(moments, 1 / 3)
    _, estimate_square, estimate_variance = _phase_moments(moments, -2 / 3)
    along = products[:, VECTOR : VECTOR + 2] @ _AXES - 2 / 3 * products[:, RESIDUAL, None]
    slopes = along / (estimate_square + (_MIN_SIGNAL * peak) ** 2)
    unexplained = np.sqrt(np.clip(1 - along**2 / (estimate_square + (1e-9 * peak) ** 2) / size**2, 0, 1))
    largest_variance = np.where(is_read, reading_variance, 0).max(axis=1, keepdims=True)
    floor = (_MIN_MOTION * peak) ** 2
    motion = np.sqrt(
        (reading_variance + floor) / (np.where(has_sum, estimate_variance, largest_variance) + floor)
    )

    model_power = (
        moments[:, MODEL, MODEL, None] + moments[:, MODEL + 1, MODEL + 1, None] + (_MIN_SIGNAL * peak) ** 2
    )
    model_variance = model_power - (moments[:, ONE, MODEL : MODEL + 2] ** 2).sum(axis=1, keepdims=True)
    unbalance = np.where(is_rotor, 0, _real_unbalance(moments) / np.sqrt(model_power))
    alternating = np.sqrt(np.maximum(explained - mean**2, 0)) / size
    other_unbalance = np.maximum(pooled["other_unbalance"][:, None] - _USUAL_UNBALANCE, 0)
    by_sum = np.where(has_sum, 1, np.nan)
    table = np.hstack(
        [
            by_sum * _squashed(shares, 2),
            np.where(is_read, _squashed(sign * errors / size, 2), np.nan),
            by_sum * _squashed(slopes, 3),
            by_sum * unexplained,
            np.where(is_read, np.sqrt(np.minimum(motion, 2)), np.nan),
            by_sum * np.abs(mean) / size,
            by_sum * alternating,
            by_sum * 2 * np.sqrt(distortion) / size,
            by_sum * np.sqrt(distortion * np.minimum(pooled["roughness"][:, None] / remainder, 2)) / size,
            _squashed(3 * unbalance / size, 2),
            np.where(has_sum, _squashed(4 * other_unbalance * peak / size, 2), np.nan),
            np.sqrt(np.maximum(model_variance - (_MIN_SIGNAL * peak) ** 2, 0) / model_power),
            by_sum
            * np.tanh(np.log((unexplained.min(axis=1, keepdims=True) + 0.01) / (alternating + 0.01)) / 2),
        ]
    )
    gains = np.where(has_sum, 1 + along / (estimate_square + (1e-9 * peak) ** 2), np.nan)
    return Patterns(table, np.where(has_sum, mean, errors), gains, readings, size[:, 0])


def _phase_moments(moments: Floats, residual_weight: float) -> tuple[Floats, Floats, Floats]:
    """Return the mean, the mean square and the variance of each phase of the vector plus a multiple of the residual.

    A third of the residual gives the phase's reading, and minus two thirds the estimate from the other two phases.
    """
    weights = np.vstack([np.full(3, residual_weight), _AXES])
    signals = [RESIDUAL, VECTOR, VECTOR + 1]
    mean = moments[:, ONE, signals] @ weights
    square = (moments[:, signals][:, :, signals] @ weights * weights).sum(axis=1)
    return mean, square, np.maximum(square - mean**2, 0)


def _real_unbalance(moments: Floats) -> Floats:
    """Return the negative sequence less a third of the zero sequence, times the model's amplitude."""
    means = moments[:, ONE, :, None]
    covariance = moments - means * means.transpose(0, 2, 1)
    with_model = covariance[:, :, MODEL] + 1j * covariance[:, :, MODEL + 1]
    negative, zero = with_model[:, ERROR] + 1j * with_model[:, ERROR + 1], 2 * with_model[:, RESIDUAL].conj()
    return np.asarray(np.abs(negative - zero / 3)[:, None])


def _squashed(values: Floats, limit: float) -> Floats:
    """Leave small values nearly as they are, and keep large ones within `limit` of zero."""
    return np.asarray(limit * np.tanh(values / limit))
