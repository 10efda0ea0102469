"""Turns SCADA rows into samples of speed, torque, power and pitch, and marks those that are not in a control mode."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from connectors.contract.samples import Block
from connectors.contract.times import HOUR, SECOND
from detectors.arrays import Floats, Ints, compiled
from detectors.multimode.real_controller import RATED_POWER, RUNNING, RUNNING_LOW
from streams.monitors.control.state import CHANNELS, CURTAILED, STARTING, STOPPED, ControlState
from streams.monitors.operating_state import OperatingState

KW_PER_NM_RPM = math.pi / 30 / 1000

# A basis has a bit for each of the first four `CHANNELS` that it uses. A higher basis is a better one.
BY_GENERATOR, BY_ROTOR, WITH_TORQUE, WITH_POWER = 8, 4, 2, 1

_NEW_BASIS_AFTER = 6 * HOUR
"""Torque from power is a few per cent off measured torque, so a change of basis means learning again."""
_SLOT = 4 * SECOND
"""Only the first row of each such period is used. A rotor's inertia makes closer rows nearly equal."""
_MAX_READING, _MAX_PITCH_DEG = 1e9, 180
"""Anything larger is a logger's mark for a missing value."""
_STOPPED_SPEED = 1 / 5
"""A turbine without torque is stopped under this share of rated speed, and starting above it."""
_NO_LOAD = 0.002
"""The share of rated power that a meter cannot tell from zero."""
_AT_LIMIT = (0.98, 0.85)
"""The share of a logged limit from which the turbine is held by it, for fast rows and for means, which have lulls."""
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


def samples_of(state: ControlState, nameplate_kw: float) -> tuple[Ints, Floats]:
    """Return the waiting rows as samples. This advances the operating state and the highest limit seen."""
    times, samples, readings = _quantities(state.rows.times, state.rows.values, state.basis)
    block = Block(times, ("power_kw", "wind_speed_ms", "power_limit_kw"), readings)
    operating, loads = state.operating_state.classify(block, nameplate_kw)
    limits_kw = readings[:, 2]
    state.top_limit_kw = float(np.fmax.reduce(limits_kw, initial=state.top_limit_kw))
    rated_kw = max(nameplate_kw, state.curve.values[RATED_POWER]) or state.top_limit_kw
    _mark(samples, operating, loads, limits_kw, _SAME_LIMIT * rated_kw, state.is_slow, state.curve.top_speed)
    return times, samples


@compiled
def _quantities(times: Ints, rows: Floats, basis: int) -> tuple[Ints, Floats, NDArray[np.float64]]:
    """Return the samples of the rows that have the whole basis, and their power, wind and limit."""
    kept = np.array([_offered(row) & basis == basis for row in rows])
    generator_rpm, rotor_rpm, torque, power, pitch, limit, wind = rows[kept].T.astype(np.float64)
    speed = generator_rpm if basis & BY_GENERATOR else rotor_rpm
    torque = torque if basis & WITH_TORQUE else power / KW_PER_NM_RPM / speed
    power = power if basis & WITH_POWER else torque * speed * KW_PER_NM_RPM
    pitch[np.abs(pitch) > _MAX_PITCH_DEG] = np.nan
    samples = np.column_stack((speed, torque, power, pitch, np.zeros(len(speed))))
    return times[kept], samples, np.column_stack((power, wind, limit))


@compiled
def _mark(
    samples: Floats, operating: Ints, loads: Floats, limits: Floats, full_kw: float, is_slow: bool, top: float
) -> None:
    """Fill in each sample's mark. A limit under `full_kw` curtails, and `top` is the turbine's top speed."""
    for row, (speed, torque, power, _, _) in enumerate(samples):
        is_still = not speed > _STOPPED_SPEED * top
        is_unloaded = operating[row] == OperatingState.STOPPED.value and loads[row] <= _NO_LOAD
        if is_still or is_unloaded or not min(torque, power) > 0:
            samples[row, -1] = STOPPED if is_still or not top else STARTING
        elif 0 < limits[row] < full_kw and power > _AT_LIMIT[int(is_slow)] * limits[row]:
            samples[row, -1] = CURTAILED
        else:
            samples[row, -1] = RUNNING_LOW if operating[row] == OperatingState.CURTAILED.value else RUNNING
