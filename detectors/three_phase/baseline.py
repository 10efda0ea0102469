"""What a group's residuals are with healthy sensors.

Real sensors differ in gain and offset, so their sum is a linear function of the space vector. That function is
learned by Bayesian linear regression. Learning goes on for as long as the machine shows something new, such as a
higher load or another angle of the rotor current, and then stops, so that a drifting sensor is not learned.
"""

import math
from typing import Any

from detectors.arrays import compiled, inlined
from detectors.three_phase.state import ERROR, ONE, RESIDUAL, VECTOR

# The prior standard deviations: of the constant as a fraction of the peak, and of the mismatch of gains.
_OFFSET_PRIOR, _STATOR_GAIN_PRIOR, _ROTOR_GAIN_PRIOR = 0.02, 0.2, 0.03
# The smallest standard error of one step's mean sum, as a fraction of the peak.
_STEP_ERROR = 0.01
# Learning stops where the prediction is as certain as this many steps would make it.
_ENOUGH_STEPS = 50
# The largest constant in the sum that is normal, as a fraction of the peak, and the largest fundamental, as a
# fraction of the amplitude. Anything larger is a fault even if it is there from the start.
_MAX_OFFSET, _MAX_STATOR_MISMATCH, _MAX_ROTOR_MISMATCH = 0.035, 0.45, 0.06
# The same for the change from a constant that is already known.
_MAX_CHANGE = 0.012
# The load is rising if the amplitude exceeds this multiple of what it was an estimate earlier.
_RISING = 1.01
# The noise and the unbalance are means over this many steps.
_RECENT_STEPS = 100
# One step counts for no more than this fraction of the amplitude, so that a network fault is not learned.
_MAX_DEVIATION = 0.02

_REGRESSORS = (ONE, VECTOR, VECTOR + 1)


@inlined
def usual_sum(baseline: Any, vector: complex) -> float:
    """Return the sum of the phases that healthy sensors give for this space vector."""
    constant, real, imaginary = baseline.coefficients[0], baseline.coefficients[1], baseline.coefficients[2]
    return float(constant + real * vector.real + imaginary * vector.imag)


@inlined
def _covariance(baseline: Any, peak: float, is_rotor: bool) -> Any:
    """Return the posterior covariance of the coefficients, in units of the variance of one step, as nested tuples."""
    normal = baseline.normal
    ridge = (_STEP_ERROR * peak / (_ROTOR_GAIN_PRIOR if is_rotor else _STATOR_GAIN_PRIOR)) ** 2
    a, b, c = normal[0, 0] + (_STEP_ERROR / _OFFSET_PRIOR) ** 2, normal[0, 1], normal[0, 2]
    d, e, f = normal[1, 1] + ridge, normal[1, 2], normal[2, 2] + ridge
    scale = 1 / (a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d))
    return (
        ((d * f - e * e) * scale, (c * e - b * f) * scale, (b * e - c * d) * scale),
        ((c * e - b * f) * scale, (a * f - c * c) * scale, (b * c - a * e) * scale),
        ((b * e - c * d) * scale, (b * c - a * e) * scale, (a * d - b * b) * scale),
    )


@compiled
def standard_error(baseline: Any, moments: Any, peak: float, is_rotor: bool) -> float:
    """Return the standard error of `usual_sum` over the samples of one step, whose totals are `moments`."""
    covariance, leverage = _covariance(baseline, peak, is_rotor), 0.0
    for i in range(3):
        for j in range(3):
            leverage += covariance[i][j] * moments[_REGRESSORS[i], _REGRESSORS[j]]
    step_variance = max((_STEP_ERROR * peak) ** 2, baseline.variance / moments[ONE, ONE])
    return math.sqrt(step_variance * max(leverage, 0.0) / moments[ONE, ONE])


@compiled
def _solve(baseline: Any, peak: float, is_rotor: bool) -> None:
    covariance, target = _covariance(baseline, peak, is_rotor), baseline.target
    for i in range(3):
        row = covariance[i]
        baseline.coefficients[i] = row[0] * target[0] + row[1] * target[1] + row[2] * target[2]


@compiled
def learn(group: Any, step: Any, is_rotor: bool, error: float) -> None:
    """Learn from the step that has just ended. `step` holds its totals, and `error` is its `standard_error`."""
    baseline, moments, cycle = group.baseline, group.moments, group.cycle
    count, amplitude = moments[ONE, ONE], math.sqrt(cycle.power)
    baseline.steps = min(baseline.steps + 1, _RECENT_STEPS)
    weight, limit = 1 / baseline.steps, _MAX_DEVIATION if baseline.is_ready else math.inf
    is_new = error * math.sqrt(_ENOUGH_STEPS) > _STEP_ERROR * group.peak or not baseline.is_ready
    if is_new and group.missing < 0:
        for i in range(3):
            baseline.target[i] += moments[_REGRESSORS[i], RESIDUAL] / count
            for j in range(3):
                product = moments[_REGRESSORS[i], _REGRESSORS[j]] / count
                baseline.normal[i, j] += product
                baseline.target[i] += product * baseline.coefficients[j]
        if baseline.is_ready:
            _solve(baseline, group.peak, is_rotor)
    if not is_rotor:
        # A mismatch of gains gives a negative sequence that is a third of its zero sequence. The rest is real.
        unbalance = (step.negative_sequence - step.zero_sequence / 3) / max(step.model_power, 1e-300)
        constant = complex(moments[ONE, ERROR], moments[ONE, ERROR + 1]) / count
        baseline.unbalance += weight * _limited(unbalance, limit)
        if baseline.steps < _RECENT_STEPS:
            baseline.constant += weight * _limited(constant, limit * amplitude)
    variance = moments[RESIDUAL, RESIDUAL] / count
    if baseline.is_ready:
        variance = min(
            max(cycle.square - cycle.offset**2, 0.0), 2 * baseline.variance + (limit * amplitude) ** 2
        )
    # Noise scatters the mean by no more than white noise of the same roughness would. The rest is a slow signal.
    scatter = min(group.offset_variance, 2 * group.roughness / count / cycle.count)
    scatter = min(scatter, 9 * baseline.offset_variance + (0.1 * limit * amplitude) ** 2)
    baseline.offset_variance += weight * (scatter - baseline.offset_variance)
    baseline.variance += weight * (variance - baseline.variance)
    baseline.amplitude += weight * (amplitude - baseline.amplitude)


@inlined
def _limited(value: complex, limit: float) -> complex:
    return value if abs(value) <= limit else value * (limit / abs(value))


@compiled
def finish_first_estimate(baseline: Any, peak: float, is_rotor: bool) -> None:
    """Start to use what the first steps have shown, without the parts that are too large to be normal.

    While the load is rising, an offset that seems too large may be small against the load to come. The first steps
    are then taken again.
    """
    _solve(baseline, peak, is_rotor)
    coefficients = baseline.coefficients
    for i in range(3):
        baseline.variance -= coefficients[i] * baseline.target[i] / baseline.steps
    baseline.variance = max(baseline.variance, 0.0)
    mismatch = complex(coefficients[1], -coefficients[2])
    is_known = not math.isnan(baseline.known_offset)
    offset = abs(coefficients[0] - (baseline.known_offset if is_known else 0.0)) / peak
    has_offset = offset > (_MAX_CHANGE if is_known else max(_MAX_OFFSET, math.sqrt(baseline.variance) / peak))
    has_wrong_gain = abs(mismatch) > _MAX_STATOR_MISMATCH
    if is_rotor:  # The rotor current may have stood still, and then only the total is known.
        has_offset = has_wrong_gain = offset + abs(mismatch) > (
            _MAX_CHANGE if is_known else _MAX_ROTOR_MISMATCH
        )
    if has_offset and not is_known and baseline.amplitude > _RISING * baseline.earlier_amplitude:
        baseline.earlier_amplitude, baseline.steps = baseline.amplitude, 0
        baseline.normal[:], baseline.target[:], coefficients[:] = 0.0, 0.0, 0.0
        return
    if has_offset:
        coefficients[0], baseline.constant = baseline.known_offset if is_known else 0.0, 0j
    if has_wrong_gain:
        coefficients[1:], baseline.unbalance, mismatch = 0.0, 0j, 0j
    if is_rotor and has_offset:  # Learning on would take the fault for a mismatch, as the current turns.
        for i in range(3):
            baseline.normal[i, i] += 1e6 * (peak**2 if i else 1.0)
    baseline.unbalance += 0 if is_rotor else mismatch / 3
    for i in range(3):
        baseline.target[i] = 0.0
        for j in range(3):
            baseline.target[i] += baseline.normal[i, j] * coefficients[j]
    baseline.is_ready = True


@inlined
def usual_variance(baseline: Any, amplitude: float) -> float:
    """Return the usual variance of the zero-sequence residual. Harmonics grow with the load, so it may too."""
    return float(baseline.variance * max(amplitude / baseline.amplitude, 1.0) ** 2)
