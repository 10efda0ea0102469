"""An observer of a stator's space vector, with a frequency-locked loop.

Its states are the positive sequence, the negative sequence and a constant. Sensor faults go into the last two, and so
leave the positive sequence and the frequency undisturbed. This is the multiple complex-coefficient filter of grid
synchronisation (Guo, Wu and Chen 2011).
"""

import cmath
import math
from typing import Any

from detectors.arrays import compiled, inlined
from detectors.three_phase.state import STEP

# The frequencies that the loop can follow, in rad/s.
_MIN_SPEED, _MAX_SPEED = 2 * math.pi * 3, 2 * math.pi * 200
# The observer's bandwidth as a fraction of the frequency, with which it settles in about one cycle.
_BANDWIDTH = 0.5
# The corner of the filter that removes switching ripple before the first estimate of the frequency, in rad/s.
_RIPPLE_CORNER = 800.0
# The observer is locked while its squared error is below this fraction of the squared signal.
_MAX_ERROR = 0.3
_STEP_S = STEP * 1e-6


@inlined
def squared(value: complex) -> float:
    """Return the squared magnitude."""
    return value.real * value.real + value.imag * value.imag


@inlined
def observe(observer: Any, vector: complex, interval_s: float) -> complex:
    """Advance by one sample, and return the positive sequence that was predicted for it, or 0 if not locked."""
    turn = cmath.rect(1.0, observer.speed * interval_s)
    positive, negative = observer.positive * turn, observer.negative * turn.conjugate()
    error = vector - positive - negative - observer.constant
    correction = min(_BANDWIDTH * abs(observer.speed) * interval_s, 0.3) * error
    observer.positive, observer.negative = positive + correction, negative + correction
    observer.constant += 0.4 * correction
    observer.phase_error += (error * (positive - negative).conjugate()).imag
    observer.error += squared(error)
    observer.energy += squared(vector - observer.constant)
    smoothed = observer.smoothed + min(_RIPPLE_CORNER * interval_s, 1.0) * (vector - observer.smoothed)
    observer.rotation += smoothed * observer.smoothed.conjugate()
    observer.smoothed, observer.ellipse = smoothed, observer.ellipse + smoothed * smoothed
    observer.interval_s += 0.1 * (min(interval_s, _STEP_S) - observer.interval_s)
    return positive if observer.is_locked else 0j


@compiled
def steps_per_cycle(observer: Any) -> int:
    """Return the length of one cycle in steps. It is at least 2, which is also the result without a lock."""
    return max(round(2 * math.pi / abs(observer.speed) / _STEP_S), 2) if observer.is_locked else 2


@compiled
def follow_frequency(observer: Any, samples: float) -> None:
    """Correct the frequency after a step of `samples` samples, or start afresh if the lock has been lost."""
    if observer.error < _MAX_ERROR * observer.energy:
        observer.is_locked = True
        observer.patience = 3 + 2 * steps_per_cycle(observer)
    else:
        observer.patience -= 1
    speed, power = observer.speed, squared(observer.positive) + squared(observer.negative)
    if observer.patience <= 0:
        # A negative sequence flattens the vector's circle to an ellipse, and slows its mean rotation by as much.
        roundness = math.sqrt(
            max(1 - squared(observer.ellipse) / (squared(observer.rotation) + 1e-300), 0.25)
        )
        speed = cmath.phase(observer.rotation) / observer.interval_s / roundness
        observer.positive, observer.negative, observer.constant = observer.smoothed, 0, 0
        observer.error = observer.energy = observer.rotation = observer.ellipse = 0
        observer.is_locked, observer.patience = False, 5
    elif power > 0:
        bandwidth = _BANDWIDTH * abs(speed)
        deviation = bandwidth * observer.phase_error / (samples * power)
        speed += min(0.2 * bandwidth * _STEP_S, 0.3) * min(max(deviation, -bandwidth), bandwidth)
    # The larger sequence is called the positive one, so that the order of the phases does not matter.
    if abs(observer.negative) > 1.3 * abs(observer.positive):
        observer.positive, observer.negative, speed = observer.negative, observer.positive, -speed
    observer.speed = math.copysign(min(max(abs(speed), _MIN_SPEED), _MAX_SPEED), speed)
    observer.phase_error = 0
    observer.error *= 0.6
    observer.energy *= 0.6
    observer.rotation *= 0.8
    observer.ellipse *= 0.8
