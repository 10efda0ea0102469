"""Condenses the samples of each mode into estimates of its parameter, one for every two minutes of the clock.

Only samples from well inside a mode count. Near its ends, a controller blends its set points and a mean mixes modes.
"""

import math

import numpy as np

from connectors.contract.times import MINUTE
from detectors.arrays import Floats, Ints, compiled
from streams.monitors.control.costs import AT_FINE_PITCH_DEG, OTHER, RATED_TORQUE
from streams.monitors.control.state import (
    ESTIMATE_COLUMNS,
    FINE_PITCH,
    GIVEN_STATE,
    MINIMUM_SPEED,
    MPPT_GAIN,
    PARAMETERS,
    PITCH,
    POWER,
    RATED_POWER,
    RATED_SPEED,
    RUNNING,
    SLOW_STEP,
    SPEED,
    TORQUE,
)

ESTIMATE_PERIOD = 2 * MINUTE

_MIN_COVERAGE = (0.25, 0.25, 0.25, 0.5, 0.25)
"""The share of a period's samples that an estimate of each parameter needs."""
_UNBROKEN_COVERAGE = 0.8
"""A tracked tip-speed ratio spends torque on changing the rotor's speed, which averages out only over this share."""
_ABOVE_MINIMUM, _BELOW_RATED = 1.08, 0.9
"""MPPT counts between these multiples of minimum and rated speed. ROSCO starts to pitch at 0.9."""
_HIGHEST_MINIMUM = 0.76
"""An unknown minimum speed may be up to this share of rated speed. On EDP's turbines it is 0.74."""
_UNDER_CURVE, _OVER_CURVE = (0.9, 0.5), (1.12, 1.4)
"""Minimum and rated speed count where torque is beyond this multiple of the MPPT curve, for fast and for slow rows."""
_ABOVE_RATED_DEG = (2.0, 7.0)
"""Rated power counts this far from fine pitch, for fast and for slow rows."""
_MAX_STRAY = 1.3
"""A sample in no mode counts for the gain within this factor of the curve. A short stay does not pay for a new gain
in the solver, and leaving it out would date a change late and read it too small."""
_TREND_MEMORY = 2000
"""The number of samples over which the gain's dependence on speed is averaged."""


@compiled
def estimates_of(
    times: Ints,
    samples: Floats,
    modes: Ints,
    step: int,
    values: Floats,
    has_sharp_line: bool,
    tracks_ratio: bool,
    top_speed: float,
) -> tuple[Ints, Floats, Ints]:
    """Return the times and the rows of each parameter's new estimates, and how many there are of each.

    Without `has_sharp_line`, rated speed is read only above rated power.
    """
    shape = len(PARAMETERS), len(times)
    starts, rows = np.zeros(shape, np.int64), np.zeros((*shape, len(ESTIMATE_COLUMNS)))
    counts, (sizes, weights) = np.zeros(len(PARAMETERS), np.int64), np.zeros((2, len(PARAMETERS)))
    for row, sample in enumerate(samples):
        implied = _implied(sample, modes[row], int(step >= SLOW_STEP), values, has_sharp_line, top_speed)
        ends_period = (
            row + 1 == len(times) or times[row + 1] // ESTIMATE_PERIOD != times[row] // ESTIMATE_PERIOD
        )
        for parameter, value in enumerate(implied):
            totals = rows[parameter, counts[parameter]]
            if np.isfinite(value):
                if not sizes[parameter]:
                    starts[parameter, counts[parameter]], totals[:] = times[row], 0.0
                # This weight makes the gain the ratio of mean torque to mean squared speed.
                weight = np.float64(sample[SPEED]) ** 2 if parameter == MPPT_GAIN else 1.0
                for column, term in enumerate((np.float64(sample[SPEED]), np.float64(sample[TORQUE]), value)):
                    totals[column] += weight * term
                sizes[parameter] += 1
                weights[parameter] += weight
            if ends_period and sizes[parameter]:
                totals /= weights[parameter]
                coverage = (
                    _UNBROKEN_COVERAGE
                    if tracks_ratio and parameter == MPPT_GAIN
                    else _MIN_COVERAGE[parameter]
                )
                counts[parameter] += sizes[parameter] * step >= coverage * ESTIMATE_PERIOD
                sizes[parameter] = weights[parameter] = 0
    return starts, rows, counts


@compiled
def _implied(
    sample: Floats, mode: int, is_slow: int, values: Floats, has_sharp_line: bool, top_speed: float
) -> tuple[float, float, float, float, float]:
    """Return what one sample says of each parameter, or NaN. A comparison with an unknown value is false."""
    speed, pitch = np.float64(sample[SPEED]), np.float64(sample[PITCH])
    gain, pitched_deg = sample[TORQUE] / speed**2, pitch - values[FINE_PITCH]
    share, is_pitched = gain / values[MPPT_GAIN], pitched_deg > AT_FINE_PITCH_DEG
    # Without the gain, a mean cannot be placed on the curve under rated power.
    is_placed = share > 0 or not is_slow

    at_minimum = mode == MINIMUM_SPEED and is_placed and not share > _UNDER_CURVE[is_slow]

    full_speed = values[RATED_SPEED] if values[RATED_SPEED] > 0 else top_speed
    if values[MINIMUM_SPEED] > 0:
        near_minimum = speed < _ABOVE_MINIMUM * values[MINIMUM_SPEED]
    else:
        near_minimum = is_slow == 1 and speed < _HIGHEST_MINIMUM * full_speed and share < _UNDER_CURVE[0]
    is_stray = mode == OTHER and sample[GIVEN_STATE] == RUNNING and 1 / _MAX_STRAY < share < _MAX_STRAY
    is_inside = speed < _BELOW_RATED * full_speed and not near_minimum
    tracks = is_inside and (mode == MPPT_GAIN or (is_stray and not is_pitched))

    above_rated = RATED_POWER <= mode <= RATED_TORQUE and not pitched_deg < _ABOVE_RATED_DEG[is_slow]
    on_line = has_sharp_line and is_placed and not (is_pitched or share < _OVER_CURVE[is_slow])
    # A mean that is pitched this far is at rated speed, even if lulls keep its power under rated.
    has_lulls = is_slow == 1 and pitched_deg > _ABOVE_RATED_DEG[is_slow]
    return (
        speed if at_minimum else np.nan,
        gain if tracks else np.nan,
        speed if above_rated or (mode == RATED_SPEED and (on_line or has_lulls)) else np.nan,
        np.float64(sample[POWER]) if above_rated else np.nan,
        pitch if tracks else np.nan,
    )


@compiled
def follow_gain_trend(trend: Floats, rows: Floats) -> None:
    """Update `Curve.gain_trend` from the differences between successive estimates, which a change barely affects."""
    for row in range(1, len(rows)):
        speed, gain = math.log(rows[row, 0] / rows[row - 1, 0]), math.log(rows[row, 2] / rows[row - 1, 2])
        trend[0] += (speed * speed - trend[0]) / _TREND_MEMORY
        trend[1] += (speed * gain - trend[1]) / _TREND_MEMORY
