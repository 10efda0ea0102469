"""Turns SCADA rows into samples of speed, torque, power and pitch, and marks those that are not in a control mode."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from connectors.contract.samples import Block
from connectors.contract.times import HOUR, SECOND
from detectors.arrays import Floats, Ints, compiled
from streams.monitors.control.state import (
    CHANNELS,
    CURTAILED,
    GIVEN_STATE,
    POWER,
    RATED_POWER,
    RATED_SPEED,
    RUNNING,
    RUNNING_LOW,
    SAMPLE_COLUMNS,
    SPEED,
    STARTING,
    STOPPED,
    ControlState,
)
from streams.monitors.operating_state import OperatingState

KW_PER_NM_RPM = math.pi / 30 / 1000

# A basis has a bit for each of the first four `CHANNELS` that it uses. A higher basis is a better one.
BY_GENERATOR, BY_ROTOR, WITH_TORQUE, WITH_POWER = 8, 4, 2, 1

_NEW_BASIS_AFTER = 6 * HOUR
"""Torque from power is a few per cent off measured torque, so a change of basis means learning again."""
_SLOT = 4 * SECOND
"""Only the first row of each such period is used. A rotor's inertia makes closer rows nearly equal."""
_MAX_READING = 1e9
_STOPPED_SPEED = 1 / 5
"""A turbine without torque is stopped under this share of rated speed, and starting above it."""
_NO_LOAD = 0.002
"""The share of rated power that a meter cannot tell from zero."""
_AT_LIMIT = 0.98
"""The share of a logged limit from which the turbine is held by it."""
_SAME_LIMIT = 0.995
"""A limit of this share of rated power or more does not curtail."""


@functools.lru_cache(maxsize=1024)
def _columns_of(channels: tuple[str, ...]) -> Ints:
    return np.array([channels.index(name) if name in channels else -1 for name in CHANNELS])


def usable_rows(block: Block, last_time: int) -> tuple[Ints, Floats]:
    """Return the times and the `CHANNELS` of the rows that have a speed, and torque or power."""
    return _usable_rows(block.times, block.values, _columns_of(block.channels), last_time)


@compiled
def _usable_rows(times: Ints, values: Floats, columns: Ints, last_time: int) -> tuple[Ints, Floats]:
    kept, rows, count = np.empty(len(times), np.int64), np.empty((len(times), len(columns)), np.float32), 0
    for row, time in enumerate(times):
        for index, column in enumerate(columns):
            is_known = column >= 0 and abs(values[row, column]) < _MAX_READING
            rows[count, index] = values[row, column] if is_known else np.nan
        if time // _SLOT != last_time // _SLOT and _basis_of(_offered(rows[count])):
            kept[count], last_time, count = time, time, count + 1
    return kept[:count], rows[:count]


@compiled
def _offered(row: Floats) -> int:
    offered = 0
    for index in range(4):
        offered |= (BY_GENERATOR >> index) * np.isfinite(row[index])
    return offered


@compiled
def _basis_of(offered: int) -> int:
    best = offered & ~BY_ROTOR if offered & BY_GENERATOR else offered
    return best if best & (BY_GENERATOR | BY_ROTOR) and best & (WITH_TORQUE | WITH_POWER) else 0


@compiled
def _commonest_basis(rows: Floats) -> int:
    counts = np.zeros(2 * BY_GENERATOR, np.int64)
    for row in rows:
        counts[_basis_of(_offered(row))] += 1
    return int(np.argmax(counts))


def follow_basis(state: ControlState) -> None:
    """Choose the channels that give speed, torque and power, given the rows that wait."""
    best, times = _commonest_basis(state.rows.values), state.rows.times
    if best and best != state.basis:
        since = state.other_basis_since = state.other_basis_since or int(times[0])
        is_free = best > state.basis and bool(np.isnan(state.curve.values).all())
        if not is_free and times[-1] - since <= _NEW_BASIS_AFTER:
            return
        state.forget_curve()
    state.basis, state.other_basis_since = best or state.basis, None


def samples_of(state: ControlState, nameplate_kw: float | None) -> tuple[Ints, Floats]:
    """Return the waiting rows as samples. This advances the operating state and the highest limit seen."""
    times, samples, readings = _quantities(state.rows.times, state.rows.values, state.basis)
    block = Block(times, ("power_kw", "wind_speed_ms", "power_limit_kw"), readings)
    operating, loads = state.operating_state.classify(block, nameplate_kw)
    values, old_limit_kw = state.curve.values, state.cap.top_limit_kw
    full_speed = np.fmax(values[RATED_SPEED], state.curve.top_speed)
    rated_kw = np.fmax(values[RATED_POWER], nameplate_kw or np.nan)
    state.cap.top_limit_kw = _mark(
        samples, readings[:, 2], operating, loads, full_speed, rated_kw, old_limit_kw
    )
    return times, samples


@compiled
def _quantities(times: Ints, rows: Floats, basis: int) -> tuple[Ints, Floats, NDArray[np.float64]]:
    """Return the samples of the rows that have the whole basis, and their power, wind and limit."""
    kept, count = np.empty(len(times), np.int64), 0
    samples, readings = np.empty((len(times), len(SAMPLE_COLUMNS)), np.float32), np.empty((len(times), 3))
    for row, time in enumerate(times):
        if _offered(rows[row]) & basis == basis:
            generator_rpm, rotor_rpm, torque, power, pitch, limit, wind = rows[row]
            speed = generator_rpm if basis & BY_GENERATOR else rotor_rpm
            if not basis & WITH_TORQUE:
                torque = power / KW_PER_NM_RPM / speed
            if not basis & WITH_POWER:
                power = torque * speed * KW_PER_NM_RPM
            samples[count, 0], samples[count, 1], samples[count, 2], samples[count, 3] = (
                speed,
                torque,
                power,
                pitch,
            )
            readings[count, 0], readings[count, 1], readings[count, 2] = power, wind, limit
            kept[count], count = time, count + 1
    return kept[:count], samples[:count], readings[:count]


@compiled
def _mark(
    samples: Floats,
    limits: Floats,
    operating: Ints,
    loads: Floats,
    full_speed: float,
    rated_kw: float,
    top_limit_kw: float,
) -> float:
    """Fill in each sample's given state, and return the highest limit so far."""
    for row, sample in enumerate(samples):
        top_limit_kw = max(top_limit_kw, limits[row] if limits[row] > 0 else 0.0)
        is_limited = 0 < limits[row] < _SAME_LIMIT * (rated_kw if rated_kw > 0 else top_limit_kw)
        is_slow = not sample[SPEED] > _STOPPED_SPEED * full_speed
        is_unloaded = operating[row] == OperatingState.STOPPED.value and loads[row] <= _NO_LOAD
        if is_slow or is_unloaded or not min(sample[: POWER + 1]) > 0:
            sample[GIVEN_STATE] = STOPPED if is_slow or not full_speed else STARTING
        elif is_limited and sample[POWER] > _AT_LIMIT * limits[row]:
            sample[GIVEN_STATE] = CURTAILED
        else:
            sample[GIVEN_STATE] = RUNNING_LOW if operating[row] == OperatingState.CURTAILED.value else RUNNING
    return top_limit_kw
