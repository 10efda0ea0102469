"""From SCADA rows to samples of speed, torque and power, a second apart or more."""

import functools
import math

import numpy as np

from connectors.contract.times import HOUR, SECOND
from detectors.arrays import Floats, Ints, compiled, inlined
from streams.monitors.control.decoding import decide_all, take_sample
from streams.monitors.control.state import LIMIT, POWER, SPEED, TORQUE, Record, forget_parameter

CHANNELS = ("generator_speed_rpm", "rotor_speed_rpm", "generator_torque_nm", "power_kw", "power_limit_kw")

# A basis has a bit for each of the first four channels that it uses. A higher basis is a better one.
BY_GENERATOR, BY_ROTOR, WITH_TORQUE, WITH_POWER = 8, 4, 2, 1

KW_PER_NM_RPM = math.pi / 30 / 1000
_LARGEST = 1e9
_NEW_BASIS_AFTER = 6 * HOUR
_AVERAGED_WITHIN = 95 * SECOND // 100


@functools.lru_cache(maxsize=1024)
def columns_of(channels: tuple[str, ...]) -> Ints:
    return np.array([channels.index(name) if name in channels else -1 for name in CHANNELS])


@compiled
def take_rows(
    states: Record,
    cloud: Floats,
    times: Ints,
    values: Floats,
    columns: Ints,
    settings: Floats,
    finished: Ints,
) -> int:
    """Writes each interval that ends to `finished`, as state, start and end, and returns their count."""
    state, row_values, count = states[0], np.empty(len(columns)), 0
    for row, time in enumerate(times):
        offered = 0
        for index, column in enumerate(columns):
            known = column >= 0 and abs(values[row, column]) < _LARGEST
            row_values[index] = values[row, column] if known else 0.0
            offered |= known * (8 >> index)
        best = offered & ~BY_ROTOR if offered & BY_GENERATOR else offered
        if best & (BY_GENERATOR | BY_ROTOR) and best & (WITH_TORQUE | WITH_POWER):
            if _calls_for_new_basis(state, best, time):
                count = decide_all(state, cloud, settings, finished, count)
                start_anew(state)
                state.basis = best
            if offered & state.basis == state.basis:
                if state.bin_count and time - state.bin_start >= _AVERAGED_WITHIN:
                    for quantity in range(4):
                        state.bin[quantity] /= state.bin_count
                    count = take_sample(state, cloud, settings, finished, count)
                    state.bin[:], state.bin_count = 0.0, 0
                _add_to_bin(state, time, row_values)
    return count


@inlined
def _calls_for_new_basis(state: Record, best: int, time: int) -> bool:
    """Torque from power is a few per cent off measured torque, so the two are never compared."""
    if best == state.basis:
        state.other_basis_since = time
        return False
    has_learned = state.curve.max() > 0
    return bool((best > state.basis and not has_learned) or time - state.other_basis_since > _NEW_BASIS_AFTER)


@compiled
def start_anew(state: Record) -> None:
    for parameter in range(4):
        forget_parameter(state, parameter)
    state.bin[:] = state.top[:] = 0.0
    state.bin_count = state.cloud_count = state.cloud_tried = state.flat_count = 0
    state.torque_noise = state.power_noise = state.cap = 0.0


@inlined
def _add_to_bin(state: Record, time: int, row: Floats) -> None:
    speed = row[0] if state.basis & BY_GENERATOR else row[1]
    # At a standstill, the turbine's own consumption would pass for a huge torque.
    from_power = (
        max(row[3], 0.0) / KW_PER_NM_RPM / speed if speed > 0.01 * state.top[SPEED] and speed > 0 else 0.0
    )
    torque = row[2] if state.basis & WITH_TORQUE else from_power
    state.bin[SPEED] += speed
    state.bin[TORQUE] += torque
    state.bin[POWER] += row[3] if state.basis & WITH_POWER else torque * speed * KW_PER_NM_RPM
    state.bin[LIMIT] += row[4]
    if not state.bin_count:
        state.bin_start = time
    state.bin_count += 1
