"""Predicts the rotor currents from the stator's voltage and current and the rotor's angle.

The rotor needs a model of the machine for two reasons. Its currents stand still at synchronous speed, and the current
controller makes a faulty reading look balanced. The machine's constants and its pole pairs are learned.
"""

import cmath
import math
from typing import Any

from detectors.arrays import compiled, inlined
from detectors.ensemble.tracking import POLE_PAIRS, expected_rotor, learn_constants

# The number of steps over which the candidates for the pole pairs are compared.
_SEARCH_STEPS = 8
# A candidate is taken if this fraction of the rotor current is synchronous with the stator voltage in its frame.
_MIN_COHERENCE = 0.8
# The model is dropped if its squared error on healthy sensors exceeds this fraction of the squared current.
_MAX_ERROR = 0.25


@inlined
def predict(
    machine: Any, volts: complex, amps: complex, rotor: complex, angle: float, interval_s: float
) -> complex:
    """Learn from one sample, and return the space vector of the expected rotor current, or NaN without a model."""
    if not machine.pole_pairs:
        for index, pairs in enumerate(POLE_PAIRS):
            machine.candidates[index] += rotor * cmath.rect(1.0, pairs * angle) * volts.conjugate()
        machine.candidate_weight += abs(rotor * volts)
        return complex(math.nan, math.nan)
    to_stator_frame = cmath.rect(1.0, machine.pole_pairs * angle)
    if machine.may_learn:
        learn_constants(machine.normal, volts, amps, rotor * to_stator_frame, interval_s)
    return expected_rotor(machine.normal, volts, amps) * to_stator_frame.conjugate()


@compiled
def review_model(machine: Any, is_healthy: bool, relative_error: float) -> None:
    """After each step, look for the pole pairs if they are unknown, and drop a model that no longer fits.

    `is_healthy` says that the machine runs and that no group of sensors has an abnormal residual.
    """
    machine.may_learn = is_healthy
    if machine.pole_pairs and is_healthy and relative_error >= 0:
        machine.error += 0.01 * (min(relative_error, 1.0) - machine.error)
        if machine.error > _MAX_ERROR:
            machine.pole_pairs, machine.error, machine.normal[:] = 0, 0.0, 0
    machine.candidate_steps += 1
    if machine.candidate_steps >= _SEARCH_STEPS:
        for index, pairs in enumerate(POLE_PAIRS):
            if abs(machine.candidates[index]) > _MIN_COHERENCE * machine.candidate_weight:
                machine.pole_pairs = pairs
        machine.candidates[:], machine.candidate_weight, machine.candidate_steps = 0, 0.0, 0
