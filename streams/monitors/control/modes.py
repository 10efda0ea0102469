"""Gives each sample of the rolling buffer a state, by multi-PELT and the paper's iteration."""

from typing import NamedTuple

import numpy as np

from connectors.contract.times import HOUR
from detectors.arrays import Bools, Floats, Ints, compiled
from detectors.multimode.penalties import CHANGE_IN_VARIANCES
from detectors.multimode.real_controller import CAPPED, OTHER, RATED_TORQUE, RUNNING_LOW, mode_costs
from detectors.multimode.solver import solve_from_known
from streams.monitors.control.state import CURTAILED, MPPT_GAIN, RATED_POWER, RATED_SPEED, ControlState
from streams.monitors.state_intervals import NO_STATE

_MODE_PENALTY = 2.0
"""β of the iteration, in variances. It is low because four in ten stays in a mode last five samples or fewer."""
_PARAMETER_PENALTY = 40.0
"""λ, in variances: the rule of `penalties_from_noise` for a buffer of 150 samples."""
_FAR = 3.0
"""A sample this many standard deviations from its mode's known value is not explained by it."""
_CAP_REMEMBERED = HOUR
"""For this long after a cap was last held, a return to it pays no penalty. That spans the lulls in a curtailment."""
_NOISE_MEMORY = 300
"""The number of samples over which a mode's noise is averaged."""
_MIN_NOISE, _MAX_NOISE = 0.002, (0.02, 0.1, 0.02, 0.01)
"""The bounds of each mode's noise. ROSCO's tip-speed-ratio tracking scatters the gain by 7 %."""


class Decoded(NamedTuple):
    """For each sample: its state, its mode in the solver or -1, and its distance from that mode's fitted value."""

    states: Ints
    modes: Ints
    residuals: Floats
    is_unexplained: Bools
    cap_kw: float


def decode(state: ControlState, nameplate_kw: float, capped_under: float) -> Decoded:
    """Solve the buffer of samples, without changing the state."""
    samples, curve, (cap_time, cap_kw) = state.samples.values, state.curve, state.last_cap
    running = (samples[:, -1] < 0).nonzero()[0]
    caps = cap_kw if state.samples.times[0] - cap_time < _CAP_REMEMBERED else 0.0, nameplate_kw, capped_under
    sums, ranges, known = mode_costs(samples[running], curve.values, curve.noise, *caps)
    penalties = CHANGE_IN_VARIANCES, _MODE_PENALTY, _PARAMETER_PENALTY
    modes, thetas = solve_from_known(sums, ranges, np.zeros(len(known)), *penalties)
    _drop_lower_ceilings(modes[len(known) :], thetas[len(known) :], _FAR * curve.noise[RATED_POWER])
    return Decoded(*_interpret(samples[:, -1], running, sums, known, modes, thetas))


@compiled
def _drop_lower_ceilings(modes: Ints, thetas: Floats, margin: float) -> None:
    """Rated power is a ceiling. Where the solver finds a new and higher one, samples at the old one are in no mode."""
    ceiling = 0.0
    for row, mode in enumerate(modes):
        ceiling = max(ceiling, thetas[row] if RATED_POWER <= mode <= RATED_TORQUE else 0.0)
    for row, mode in enumerate(modes):
        if RATED_POWER <= mode <= RATED_TORQUE and thetas[row] + margin < ceiling > margin:
            modes[row] = OTHER


@compiled
def _interpret(
    marks: Floats, running: Ints, sums: Floats, known: Floats, solved: Ints, thetas: Floats
) -> tuple[Ints, Ints, Floats, Bools, float]:
    """Return the fields of `Decoded`. Once the curve is known, a sample in no mode gets the nearest one's state."""
    states, modes, cap_kw = marks.astype(np.int64), np.full(len(marks), -1), 0.0
    residuals, is_unexplained = np.zeros(len(marks)), np.zeros(len(marks), np.bool_)
    has_curve = np.isfinite(known[MPPT_GAIN] + known[RATED_SPEED])
    for index, row in enumerate(running):
        column = len(known) + index
        mode = modes[row] = solved[column]
        if mode == OTHER:
            nearest = np.argmin(sums[:RATED_TORQUE, 2, column]) if has_curve else NO_STATE
            states[row], is_unexplained[row] = CURTAILED if states[row] == RUNNING_LOW else nearest, True
            continue
        weight, offset = sums[mode, 0, column], sums[mode, 1, column] / sums[mode, 0, column]
        states[row] = CURTAILED if mode == CAPPED else min(mode, RATED_POWER)
        residuals[row] = offset - thetas[column]
        is_unexplained[row] = mode != CAPPED and weight * offset**2 > _FAR**2
        if mode == CAPPED:
            cap_kw = np.exp(known[mode] + thetas[column])
    return states, modes, residuals, is_unexplained, cap_kw


@compiled
def follow_noise(noise: Floats, power_lead: float, modes: Ints, residuals: Floats) -> float:
    """Update each mode's noise in place, and return the new `Curve.power_lead`."""
    for row, mode in enumerate(modes):
        if 0 <= mode <= RATED_TORQUE:
            own = min(mode, RATED_POWER)
            variance = noise[own] ** 2 + (residuals[row] ** 2 - noise[own] ** 2) / _NOISE_MEMORY
            noise[own] = min(max(np.sqrt(variance), _MIN_NOISE), _MAX_NOISE[own])
        if RATED_POWER <= mode <= RATED_TORQUE:
            power_lead += ((1 if mode == RATED_POWER else -1) - power_lead) / _NOISE_MEMORY
    return power_lead
