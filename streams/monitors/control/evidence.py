"""What samples say of the four parameters.

A sample speaks of a parameter if it lies well inside that mode's stretch, judged without the parameter itself,
so that the evidence still comes after a large change. Eight such samples make a level, if they have the
mode's shape: a wrong mode scatters.
"""

import numpy as np

from connectors.contract.times import SECOND
from detectors.arrays import Floats, compiled, inlined
from streams.monitors.control.settings import LEAST_CHANGE
from streams.monitors.control.state import (
    BATCH,
    CLOUD,
    EVIDENCE,
    LEVELS,
    MINIMUM_SPEED,
    MOST_PENDING,
    MPPT_GAIN,
    POWER,
    RATED_POWER,
    RATED_SPEED,
    SPEED,
    TORQUE,
    Record,
    is_averaged,
)

SPACING = 20 * SECOND
"""Samples closer than this say much the same."""

_NOISE_MEMORY = 200
_LEAST_RUNNING = 8


@inlined
def levels_needed(state: Record) -> int:
    """How many levels make a baseline."""
    return 10 if is_averaged(state) else 6


@inlined
def levels_to_confirm(state: Record) -> int:
    return MOST_PENDING if is_averaged(state) else MOST_PENDING - 1


@compiled
def gather(state: Record, cloud: Floats, place: int, decided: int, settings: Floats) -> None:
    time = state.times[place]
    speed, torque, power = (
        state.samples[place, SPEED],
        state.samples[place, TORQUE],
        state.samples[place, POWER],
    )
    minimum, gain, rated, rated_power = state.curve[0], state.curve[1], state.curve[2], state.curve[3]
    if power > 0.85 * state.cap > 0:
        return
    # Noise on an idle turbine's torque looks like a held speed, but is never positive for long.
    passed_over = state.running < _LEAST_RUNNING or (decided <= MPPT_GAIN and state.curve[decided] > 0)
    if (
        cloud.shape[1]
        and not passed_over
        and (not state.cloud_count or time - state.cloud_last >= SPACING // 2)
    ):
        for quantity in range(3):
            cloud[quantity, state.cloud_count % CLOUD] = state.samples[place, quantity]
        state.cloud_count, state.cloud_last = state.cloud_count + 1, time
    share = torque / (gain * speed**2) if gain else 0.0
    if minimum and speed < 1.3 * minimum and (0.05 < share < 0.85 if gain else decided == MINIMUM_SPEED):
        _add(state, MINIMUM_SPEED, time, speed, torque, settings)
    between = speed > 1.06 * minimum and speed < 0.94 * (rated or state.top[SPEED])
    if gain and between and ((minimum > 0 and rated > 0) or 0.8 < share < 1.25):
        if 0.93 < share < 1.07:
            state.torque_noise = _followed(state.torque_noise, torque - gain * speed**2, torque)
        _add(state, MPPT_GAIN, time, torque / speed**2, speed, settings)
    below_full = power < 0.96 * rated_power if rated_power else True
    if (
        rated
        and speed > 0.7 * rated
        and below_full
        and (share > (1.2 if is_averaged(state) else 1.08) if gain else decided == RATED_SPEED)
    ):
        _add(state, RATED_SPEED, time, speed, torque, settings)
    if rated_power and speed > 0.85 * rated and power > 0.88 * rated_power:
        if power > rated_power:  # Below it lie the samples of another mode.
            state.power_noise = _followed(state.power_noise, power - rated_power, power / 4)
        _add(state, RATED_POWER, time, power, speed, settings)


@inlined
def _followed(noise: float, error: float, size: float) -> float:
    """A running standard deviation that a wild sample cannot pull."""
    noise = noise or 0.01 * size
    return max(noise + (1.25 * min(abs(error), 3 * noise) - noise) / _NOISE_MEMORY, 1e-4 * size)


@inlined
def _add(state: Record, parameter: int, time: int, estimate: float, other: float, settings: Floats) -> None:
    """`other` is the quantity that moves along the mode."""
    count = state.evidence_count[parameter]
    if count and time - state.evidence_times[parameter, (count - 1) % EVIDENCE] < SPACING:
        return
    state.evidence_times[parameter, count % EVIDENCE] = time
    state.evidence[parameter, 0, count % EVIDENCE], state.evidence[parameter, 1, count % EVIDENCE] = (
        estimate,
        other,
    )
    state.evidence_count[parameter] = count + 1
    if (count + 1) % BATCH == 0:
        _close_batch(state, parameter, (count + 1 - BATCH) % EVIDENCE, settings)


@compiled
def _close_batch(state: Record, parameter: int, first: int, settings: Floats) -> None:
    estimates = _sorted(state.evidence[parameter, 0, first : first + BATCH])
    others = _sorted(state.evidence[parameter, 1, first : first + BATCH])
    level, where = (estimates[3] + estimates[4]) / 2, (others[3] + others[4]) / 2
    spread, travel = (estimates[-2] - estimates[1]) / level, (others[-2] - others[1]) / where
    if parameter == RATED_POWER:
        # The cap shows as the flat top of the batch; under constant torque, power swings with the speed.
        level = estimates[-3] if spread > 0.01 + travel else level
        has_shape = (estimates[-1] - estimates[3]) / level < 0.012 + travel / 2
    elif parameter == MPPT_GAIN:
        has_shape = spread < min(0.015 + 2 * travel, 0.12)
    else:
        has_shape = spread < min(travel / 4, 0.04)
    if has_shape:
        _take_level(state, parameter, state.evidence_times[parameter, first], level, where, settings)


@inlined
def _sorted(values: Floats) -> Floats:
    """Insertion, since numba's own sort is slow to start on eight values."""
    ordered = values.copy()
    for index in range(1, len(ordered)):
        value = ordered[index]
        while index and ordered[index - 1] > value:
            ordered[index], index = ordered[index - 1], index - 1
        ordered[index] = value
    return ordered


@inlined
def _take_level(
    state: Record, parameter: int, since: int, level: float, where: float, settings: Floats
) -> None:
    departure, pending = level / state.curve[parameter] - 1, state.pending_count[parameter]
    departs = abs(departure) > 0.7 * settings[LEAST_CHANGE] and state.level_count[parameter] >= levels_needed(
        state
    )
    if pending and not (
        departs and departure * (state.pending[parameter, 0, 0] - state.curve[parameter]) > 0
    ):
        accept_pending(state, parameter, pending)
    elif pending == MOST_PENDING:
        accept_pending(state, parameter, 1)
    if departs:
        pending = state.pending_count[parameter]
        state.pending[parameter, 0, pending], state.pending[parameter, 1, pending] = level, where
        state.pending_since[parameter, pending], state.pending_count[parameter] = since, pending + 1
        state.needs_judging |= pending + 1 >= levels_to_confirm(state)
    else:
        _accept(state, parameter, level, where)


@compiled
def accept_pending(state: Record, parameter: int, count: int) -> None:
    """Take the oldest `count` departing levels into the baseline."""
    for index in range(state.pending_count[parameter]):
        if index < count:
            _accept(state, parameter, state.pending[parameter, 0, index], state.pending[parameter, 1, index])
        else:
            state.pending_since[parameter, index - count] = state.pending_since[parameter, index]
            for row in range(2):
                state.pending[parameter, row, index - count] = state.pending[parameter, row, index]
    state.pending_count[parameter] -= count


@compiled
def _accept(state: Record, parameter: int, level: float, where: float) -> None:
    count = state.level_count[parameter]
    state.levels[parameter, 0, count % LEVELS], state.levels[parameter, 1, count % LEVELS] = level, where
    state.level_count[parameter] = count = count + 1
    if count > 2 and (count < 16 or count % 4 == 0):
        state.curve[parameter] = np.median(state.levels[parameter, 0, : min(count, LEVELS)])
    state.needs_judging |= count == levels_needed(state) or count % LEVELS == 0
