"""Looks for the modes that are still unknown, and drops learned values that have proved wrong."""

import numpy as np

from detectors.arrays import Bools, Floats, compiled
from detectors.multimode.shapes import MIN_SAMPLES, fill_unknown
from streams.monitors.control.modes import Decoded
from streams.monitors.control.state import FINE_PITCH, RATED_POWER, RATED_SPEED, STARTING, ControlState

_MIN_SLOW_UNEXPLAINED, _MAX_UNEXPLAINED = 72, 200
"""The number of samples to learn from. Means blur the shapes, so more of them are needed."""
_NEW_SHARE = 1 / 4
"""Learning is tried again when this share of those samples is new."""
_MIN_RUNNING = 8
"""Noise on an idle turbine's torque looks like a held speed, but is not positive for this many samples in a row."""
_MAX_TOP_GROWTH = 1.1
"""The top speed grows by at most this factor in a run, so that a spell of wild readings barely moves it."""
_IDLING_RATIO = 6
"""A minimum speed or a gain this many times under the turbine's top was an idling rotor's, so all is learned again."""
_AT_LIMIT = 0.985
"""A rated power of this share of the highest logged limit may be only that limit."""


def learn(state: ControlState, decoded: Decoded, first: int, nameplate_kw: float, uncapped: float) -> None:
    """Learn from the buffer's samples from number `first` on. A cap lies under `uncapped` times rated power."""
    curve, times, samples = state.curve, state.samples.times, state.samples.values
    is_steady, (high_speed, high_torque, high_kw), state.has_pitch = _survey(samples, first)
    curve.running_time += state.step * int(np.count_nonzero(is_steady))
    minimum, gain, rated, rated_kw, _ = curve.values.tolist()
    if minimum > 0 or gain > 0:
        high_speed = min(max(high_speed, curve.top_speed), _MAX_TOP_GROWTH * (curve.top_speed or high_speed))
    top = curve.top_speed = rated if rated > 0 else high_speed or curve.top_speed
    was_idling = minimum * _IDLING_RATIO < top or gain * top**2 * _IDLING_RATIO < high_torque
    # A turbine that was capped when watching began has had its cap taken for its rating.
    was_capped = rated_kw < uncapped * min(high_kw, nameplate_kw or np.inf)
    state.contradictions = state.contradictions + 1 if was_idling or was_capped else 0
    if state.contradictions > (0 if state.is_slow else 1):
        forget_rating(state)
        if was_idling:
            state.forget_curve()
    elif np.isnan(curve.values[:FINE_PITCH].sum()):
        may_be_rated = (decoded.modes == RATED_SPEED) & np.isnan(rated_kw)
        chosen = is_steady & (decoded.is_unexplained | may_be_rated)
        if count := int(np.count_nonzero(chosen)):
            state.unexplained.extend(times[chosen], samples[chosen], _MAX_UNEXPLAINED)
            state.untried, gathered = state.untried + count, len(state.unexplained.times)
            has_enough = gathered >= _MIN_SLOW_UNEXPLAINED or not state.is_slow
            if has_enough and state.untried >= max(MIN_SAMPLES, _NEW_SHARE * gathered):
                state.untried = 0
                fill_unknown(curve.values, state.unexplained.values, uncapped * nameplate_kw)
    else:
        state.unexplained.keep(slice(0))


def follow_limit(state: ControlState, old_top_limit_kw: float) -> None:
    """Forget a rating that was only the logged limit, now that this has been lifted for the first time."""
    rated_kw = state.curve.values[RATED_POWER]
    if 0 < old_top_limit_kw < _AT_LIMIT * state.top_limit_kw and rated_kw > _AT_LIMIT * old_top_limit_kw:
        forget_rating(state)


def forget_rating(state: ControlState) -> None:
    """Learn rated power again, and rated speed with it, since some controllers slow down under a cap."""
    state.forget_parameter(RATED_POWER)
    state.forget_parameter(RATED_SPEED)
    state.unexplained.keep(slice(0))


@compiled
def _survey(samples: Floats, first: int) -> tuple[Bools, Floats, bool]:
    """Mark the new samples of steady running. Return also the speed, the torque and the power that `MIN_SAMPLES` of
    them reach, and whether the buffer has pitch."""
    is_steady, streak, highs = np.zeros(len(samples), np.bool_), 0, np.zeros(3)
    for row, mark in enumerate(samples[:, -1]):
        streak = 0 if mark >= STARTING else streak + 1
        is_steady[row] = row >= first and streak >= _MIN_RUNNING
    steady = samples[is_steady]
    for column in range(len(highs) if len(steady) else 0):
        highs[column] = np.sort(steady[:, column])[-min(MIN_SAMPLES, len(steady) // 2 + 1)]
    return is_steady, highs, bool(np.isfinite(samples[:, 3]).any())
