"""Each sample's state, given the parameters: the shortest path of model P2, decided a few samples late.

A mode costs what a sample's distance from its own stretch of the curve is worth in log-likelihood. Costs are
capped, so that a sample far from the curve still goes to the nearest mode.
"""

import numpy as np

from connectors.contract.times import HOUR, MINUTE, SECOND
from detectors.arrays import Floats, Ints, compiled, inlined
from streams.monitors.control.evidence import gather
from streams.monitors.control.settings import CAP_UNDER, NAMEPLATE_KW
from streams.monitors.control.state import (
    CURTAILED,
    LAG,
    LIMIT,
    MINIMUM_SPEED,
    MPPT_GAIN,
    POWER,
    RATED_POWER,
    RATED_SPEED,
    SPEED,
    STARTING,
    STOPPED,
    TORQUE,
    UNKNOWN,
    Record,
    forget_parameter,
    is_averaged,
)

_SWITCH = 1.0
_ALONG_A_LINE = 2.5
_UNEXPLAINED = 7.0
_NEVER = 50.0
_SPEED_SWING = 0.015
_NO_TORQUE = 0.002
_LEAST_LAG = 4
_LAG_TIME = 2 * MINUTE
_FLAT_FOR = 88 * SECOND
_CAP_REMEMBERED = HOUR
_PATH_BITS = (1 << 3 * LAG) - 1


@compiled
def take_sample(state: Record, cloud: Floats, settings: Floats, finished: Ints, count: int) -> int:
    """Takes the sample in `state.bin`."""
    time, step = state.bin_start, state.bin_start - state.last
    if state.seen:
        if state.step and step > max(3 * state.step, state.step + MINUTE):
            count = decide_all(state, cloud, settings, finished, count)
        state.step = state.step + (min(step, 4 * state.step) - state.step) // 4 if state.step else step
    if (
        state.bin[LIMIT] > 1.005 * state.top[LIMIT] > 0
        and state.curve[RATED_POWER] > 0.985 * state.top[LIMIT]
    ):
        forget_parameter(state, RATED_POWER)  # It was only the limit, which had never been lifted.
    state.last = state.times[state.seen % LAG] = time
    for quantity in range(4):
        value = state.samples[state.seen % LAG, quantity] = state.bin[quantity]
        # The top creeps towards a high value, so that one wild row barely moves it.
        if value > state.top[quantity]:
            state.top[quantity] = (
                min(value, 1.1 * state.top[quantity]) if state.top[quantity] > value / 1e3 else value
            )
    state.seen += 1
    _advance(state, _is_capped(state, settings))
    while state.seen - state.decided > _LEAST_LAG:
        if state.seen - state.decided < LAG and time - state.times[state.decided % LAG] <= _LAG_TIME:
            break
        count = _decide(state, cloud, settings, finished, count)
    return count


@inlined
def _far(distance: float) -> float:
    """Gaussian nearby, and then slowly rising."""
    square = distance * distance
    return square / 2 if square < 9 else 9 - 13.5 / abs(distance)


@inlined
def _advance(state: Record, is_capped: bool) -> None:
    speed, torque, power = state.bin[SPEED], state.bin[TORQUE], state.bin[POWER]
    minimum, gain, rated, rated_power = state.curve[0], state.curve[1], state.curve[2], state.curve[3]
    low = mppt = high = full = capped = starting = stopped = unknown = _NEVER
    full_speed = rated or max(minimum / 0.6, state.top[SPEED] if minimum or gain or rated_power else 0.0)
    no_torque = torque <= _NO_TORQUE * state.top[TORQUE] or power <= 0 or speed <= 0
    if speed < full_speed / 5 or (no_torque and not full_speed):
        stopped = 0.0
    elif no_torque:
        starting = 0.0
    elif is_capped:
        capped = 0.0
    else:
        above = (torque - gain * speed**2) / max(state.torque_noise, 0.002 * torque) if gain else 0.0
        short = (
            (power - rated_power) / max(state.power_noise, 0.002 * rated_power) if rated_power else -np.inf
        )
        if minimum:
            low = _ALONG_A_LINE + _far((speed / minimum - 1) / _SPEED_SWING) + _far(max(above, 0.0))
            if speed < 0.93 * minimum and above <= 0:
                starting = _ALONG_A_LINE + 5
        if gain:
            beyond = max(1 - speed / minimum if minimum else 0.0, speed / rated - 1 if rated else 0.0, 0.0)
            mppt = _far(above) + _far(beyond / _SPEED_SWING)
        elif minimum < speed < rated and minimum:
            mppt = _UNEXPLAINED - 1
        if rated:
            high = _ALONG_A_LINE + _far((speed / rated - 1) / _SPEED_SWING) + _far(min(above, 0.0))
            high += _far(max(short, 0.0))
        if rated_power and speed > 0.85 * rated:
            # Some controllers hold the torque above rated, and not the power.
            steady_torque = (power * rated / speed - rated_power) / max(
                state.power_noise, 0.002 * rated_power
            )
            full = min(_far(min(short, 0.0)), 1.5 + _far(steady_torque))
            full += _NEVER * (power < 0.9 * rated_power)
        if state.curve.min() == 0:
            unknown = _UNEXPLAINED
    costs = (low, mppt, high, full, capped, starting, stopped, unknown)
    source = np.argmin(state.costs)
    lowest, path = state.costs[source], state.paths[source]
    for index in range(len(costs)):
        stays = state.costs[index] - lowest <= _SWITCH
        state.paths[index] = ((state.paths[index] if stays else path) << 3 | index) & _PATH_BITS
        state.costs[index] = min(state.costs[index] - lowest, _SWITCH) + costs[index]


@inlined
def _is_capped(state: Record, settings: Floats) -> bool:
    """By the logged limit; else by power that lies flat, well under rated, or far under the curve at full speed."""
    time, speed, power, limit = state.last, state.bin[SPEED], state.bin[POWER], state.bin[LIMIT]
    rated_power = state.curve[RATED_POWER] or settings[NAMEPLATE_KW]
    if 0 < limit < 0.995 * (rated_power or state.top[LIMIT]):
        state.cap, state.cap_seen = limit, time
        return bool(power > 0.98 * limit)
    tolerance = (0.01 if is_averaged(state) else 0.015) * power + 2 * state.power_noise * (
        not is_averaged(state)
    )
    if abs(power - state.flat_power) > tolerance or not state.flat_count:
        state.flat_since, state.flat_count, state.flat_power = time, 0, power
    state.flat_count += 1
    state.flat_power += (power - state.flat_power) / state.flat_count
    on_curve = state.curve[MPPT_GAIN] * speed**2
    at_full_speed = speed > 0.95 * state.curve[RATED_SPEED] > 0
    off_mppt = (
        abs(state.bin[TORQUE] - on_curve) > 0.05 * on_curve and speed > 1.08 * state.curve[MINIMUM_SPEED]
    )
    # A cap can lie on the curve itself, where MPPT meets rated speed. No wind is that steady for an hour.
    off_mppt |= at_full_speed and state.flat_count > 6 and time - state.flat_since >= HOUR
    is_low = (0.05 * rated_power < power < (1 - settings[CAP_UNDER]) * rated_power) if rated_power else False
    if is_low and limit == 0 and (off_mppt or state.cap > 0):
        flat = state.flat_count >= _LEAST_LAG and time - state.flat_since >= _FLAT_FOR
        if flat and (
            (off_mppt and (on_curve > 0 or at_full_speed)) or abs(power / (state.cap or -1.0) - 1) < 0.03
        ):
            state.cap, state.cap_seen = state.flat_power, time
            run = (1 << 3 * min(state.flat_count - 1, LAG)) - 1
            for index in range(len(state.paths)):
                state.paths[index] = state.paths[index] & ~run | run // 7 * CURTAILED
    if power > 1.06 * state.cap + 4 * state.power_noise or time - state.cap_seen > _CAP_REMEMBERED:
        state.cap = 0.0
    at_cap = limit == 0 and state.cap > 0 and power > 0.98 * state.cap - 2 * state.power_noise
    return bool(at_cap or (at_full_speed and state.bin[TORQUE] < 0.7 * on_curve))


@compiled
def _decide(state: Record, cloud: Floats, settings: Floats, finished: Ints, count: int) -> int:
    """Decide the oldest undecided sample."""
    age, place = state.seen - 1 - state.decided, state.decided % LAG
    decided, time = state.paths[np.argmin(state.costs)] >> 3 * age & 7, state.times[place]
    if decided != state.state:
        count = _end_interval(state, time, finished, count)
        state.state, state.state_since = decided, time
    state.decided += 1
    state.running = 0 if decided in (STARTING, STOPPED) else state.running + 1
    if decided < CURTAILED or decided == UNKNOWN:
        gather(state, cloud, place, decided, settings)
    return count


@compiled
def decide_all(state: Record, cloud: Floats, settings: Floats, finished: Ints, count: int) -> int:
    """At a gap, the last interval ends one step after its last sample."""
    while state.decided < state.seen:
        count = _decide(state, cloud, settings, finished, count)
    count = _end_interval(state, state.last + state.step, finished, count)
    state.state, state.flat_count, state.costs[:] = UNKNOWN, 0, 0.0
    return count


@inlined
def _end_interval(state: Record, end: int, finished: Ints, count: int) -> int:
    if state.state == UNKNOWN or end <= state.state_since:
        return count
    finished[count, 0], finished[count, 1], finished[count, 2] = state.state, state.state_since, end
    return count + 1
