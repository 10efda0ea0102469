"""Condenses the samples of each mode into estimates of its parameter, one for every two minutes of the clock.

Only samples from well inside a mode count. Near its ends, a controller blends its set points and a mean mixes modes.
"""

import numpy as np

from connectors.contract.times import MINUTE, SECOND
from detectors.arrays import Floats, Ints, compiled
from detectors.multimode.real_controller import AT_FINE_PITCH_DEG, OTHER, RATED_TORQUE, RUNNING
from streams.monitors.control.state import MINIMUM_SPEED, MPPT_GAIN, RATED_POWER, RATED_SPEED, ControlState

MAX_ESTIMATES = 160
"""The length of a window: five hours in a mode with fast rows, and 160 rows with slow ones."""

_PERIOD, _LONG_PERIOD, _LONG_PERIOD_STEP = 2 * MINUTE, 10 * MINUTE, 15 * SECOND
"""The gain of a tracked tip-speed ratio is so noisy that it takes the long period, from this step between rows."""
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
_PART_LOAD = 0.55
"""Fine pitch counts under this share of rated power. ROSCO starts to pitch at 0.6, to limit the thrust."""
_TREND_MEMORY = 2000
"""The number of estimates over which the gain's dependence on speed is averaged."""


def add_estimates(
    state: ControlState, times: Ints, samples: Floats, modes: Ints, has_sharp_line: bool
) -> list[int]:
    """Extend each parameter's window, and return the numbers of new estimates.

    Without `has_sharp_line`, rated speed is read only above rated power.
    """
    curve, periods, coverages = state.curve, np.full(len(_MIN_COVERAGE), _PERIOD), np.array(_MIN_COVERAGE)
    if curve.tracks_ratio and not state.is_slow:
        coverages[MPPT_GAIN] = _UNBROKEN_COVERAGE
        periods[MPPT_GAIN] = _LONG_PERIOD if state.step >= _LONG_PERIOD_STEP else _PERIOD
    implied = _implied(samples, modes, int(state.is_slow), curve.values, has_sharp_line, curve.top_speed)
    starts, rows, counts = _means(times, samples, implied, periods, coverages * periods / max(state.step, 1))
    for parameter, count in enumerate(counts.tolist()):
        if count:
            state.estimates[parameter].extend(
                starts[parameter, :count], rows[parameter, :count], MAX_ESTIMATES
            )
    _follow_trend(curve.gain_trend, state.estimates[MPPT_GAIN].values[-counts[MPPT_GAIN] - 1 :])
    return list(counts.tolist())


@compiled
def _implied(
    samples: Floats, modes: Ints, is_slow: int, values: Floats, has_sharp_line: bool, top: float
) -> Floats:
    """Return what each sample says of each parameter, or NaN. A comparison with an unknown value is false."""
    implied = np.full((len(samples), len(values)), np.nan)
    minimum, known_gain, _, rated_kw, fine_pitch = values
    for row, (speed, torque, power, pitch, mark) in enumerate(samples.astype(np.float64)):
        mode, gain, pitched_deg = modes[row], torque / speed**2, pitch - fine_pitch
        share, is_pitched = gain / known_gain, pitched_deg > AT_FINE_PITCH_DEG
        is_placed = share > 0 or not is_slow  # Without the gain, a mean cannot be placed on the curve.
        if mode == MINIMUM_SPEED and is_placed and not share > _UNDER_CURVE[is_slow]:
            implied[row, MINIMUM_SPEED] = speed

        may_be_minimum = is_slow == 1 and speed < _HIGHEST_MINIMUM * top and share < _UNDER_CURVE[0]
        near_minimum = speed < _ABOVE_MINIMUM * minimum if minimum > 0 else may_be_minimum
        is_stray = (
            mode == OTHER and mark == RUNNING and 1 / _MAX_STRAY < share < _MAX_STRAY and not is_pitched
        )
        if (mode == MPPT_GAIN or is_stray) and speed < _BELOW_RATED * top and not near_minimum:
            implied[row, MPPT_GAIN] = gain
            implied[row, -1] = np.nan if power > _PART_LOAD * rated_kw else pitch

        on_line = has_sharp_line and is_placed and not (is_pitched or share < _OVER_CURVE[is_slow])
        # A mean that is pitched this far is at rated speed, even if lulls keep its power under rated.
        has_lulls = is_slow == 1 and pitched_deg > _ABOVE_RATED_DEG[is_slow]
        if RATED_POWER <= mode <= RATED_TORQUE and not pitched_deg < _ABOVE_RATED_DEG[is_slow]:
            implied[row, RATED_SPEED], implied[row, RATED_POWER] = speed, power
        elif mode == RATED_SPEED and (on_line or has_lulls):
            implied[row, RATED_SPEED] = speed
    return implied


@compiled
def _means(
    times: Ints, samples: Floats, implied: Floats, periods: Ints, needed: Floats
) -> tuple[Ints, Floats, Ints]:
    """For each parameter, return the first time and the means of each period with enough samples, and their number."""
    starts, rows = np.zeros(implied.T.shape, np.int64), np.zeros((*implied.T.shape, 3))
    counts = np.zeros(len(periods), np.int64)
    for parameter, period in enumerate(periods):
        count, size, weights, speed, torque, value = 0, 0, 0.0, 0.0, 0.0, 0.0
        for row, time in enumerate(times):
            if np.isfinite(implied[row, parameter]):
                # This weight makes the gain the ratio of mean torque to mean squared speed.
                weight = samples[row, 0] ** 2 if parameter == MPPT_GAIN else 1.0
                starts[parameter, count] = starts[parameter, count] if size else time
                speed, torque = speed + weight * samples[row, 0], torque + weight * samples[row, 1]
                size, weights, value = size + 1, weights + weight, value + weight * implied[row, parameter]
            if size and (row + 1 == len(times) or times[row + 1] // period != time // period):
                rows[parameter, count] = speed / weights, torque / weights, value / weights
                counts[parameter] = count = count + (size >= needed[parameter])
                size, weights, speed, torque, value = 0, 0.0, 0.0, 0.0, 0.0
    return starts, rows, counts


@compiled
def _follow_trend(trend: Floats, estimates: Floats) -> None:
    """Update `Curve.gain_trend` from the differences between successive estimates, which a change barely affects."""
    for speed, _, gain in np.log(estimates[1:] / estimates[:-1]):
        trend[0] += (speed * speed - trend[0]) / _TREND_MEMORY
        trend[1] += (speed * gain - trend[1]) / _TREND_MEMORY
