"""The numba kernels that classify each channel, row by row, as valid, frozen, out of range or missing.

Each check accumulates only the time during which rows show a problem, so a pause in the data adds nothing.
Throughout, `min_fault_s` is how long a channel must be frozen or invalid, and `min_gap_s` how long it must be
missing, before its classification changes.
"""

from typing import Any

import numpy as np

from detectors.arrays import Floats, Ints, compiled, inlined
from streams.monitors.quality.profiles import (
    COARSE_RESOLUTION,
    KIND,
    MAX_VALUE,
    MAY_BE_CONSTANT,
    MIN_VALUE,
    OSCILLATING,
    POSITION,
    POWER,
    SPEED,
    THERMAL,
    UNCHECKED,
    WIND,
    is_invalid,
)

VALID, FROZEN, OUT_OF_RANGE, GAP = range(4)

CHANNEL_RECORD = np.dtype(
    [
        # The classification: VALID, FROZEN, OUT_OF_RANGE or GAP.
        ("quality", "<i1"),
        # The number of rows that support a new classification, and of changes of value seen. Both are capped.
        ("rows", "<i1"),
        ("changes", "<i1"),
        # The time of the last row with a value, in microseconds.
        ("last", "<i8"),
        # When the value became constant or invalid. For a channel that is not VALID, when it began to recover.
        ("since", "<i8"),
        ("value", "<f8"),
        # In seconds: the last sample interval (-1 before any row), and the time accumulated towards each fault.
        ("step", "<f4"),
        ("stuck", "<f4"),
        ("invalid", "<f4"),
        ("missing", "<f4"),
        # Normal behaviour: the mean and maximum seconds at one value, the smallest change, the share of values
        # that are integers (as the means of a coarse sensor often are), and the range of valid values seen.
        ("mean_stuck", "<f4"),
        ("max_stuck", "<f4"),
        ("resolution", "<f4"),
        ("integer_share", "<f4"),
        ("low", "<f4"),
        ("high", "<f4"),
        # The related channel's value when this one last changed, or this channel's last invalid value.
        ("anchor", "<f4"),
    ]
)
"""The state of one channel. Checkpoints store its raw bytes, so the order and the types of the fields are fixed. The
first record of an array describes the topic's rows as a whole."""

_Record = Any
_MIN_CHANGES = 12
"""How often a channel's value must have changed before it can be classified as frozen."""
_MIN_FROZEN_ROWS, _MIN_ROWS = 5, 3
"""The number of rows needed to classify a channel as frozen, and as out of range or valid again."""
_COARSE_SENSOR_FACTOR = 30.0
"""How long a coarse sensor may stay constant, as a multiple of `min_fault_s`."""
_CLEARING_FRACTION = 0.25
"""How long a channel must be good to be valid again, as a fraction of `min_fault_s`."""
MIN_GAP_STEPS = 6.0
"""The shortest gap, in sample intervals."""
_CALM_WIND_MS = 3.0
"""The wind speed, in m/s, up to which an anemometer may stand still unless the turbine is known to run."""


def new_records(count: int) -> Any:
    """Return the records of `count` channels that have had no value yet."""
    records = np.zeros(count, CHANNEL_RECORD)
    records["value"], records["resolution"], records["low"], records["high"] = np.nan, np.inf, np.inf, -np.inf
    records["step"] = -1
    return records


@compiled
def check_rows(
    times: Ints,
    values: Floats,
    start: int,
    columns: Ints,
    related: Ints,
    profiles: Floats,
    records: Any,
    min_fault_s: float,
    min_gap_s: float,
) -> tuple[int, bool]:
    """Update `records` with the rows from `start` on. Return the next row, and whether a classification changed.

    Stops after a row that changes a classification, or before a row that ends a gap in the whole topic.

    `columns` and `profiles` have one entry for each record after the first: its column in `values` (-1 if absent)
    and its profile. `related` holds the record indices of power, speed, wind speed and the actuator's reference,
    with 0 for any that is absent.
    """
    topic = records[0]
    for row in range(start, len(times)):
        time = times[row]
        if is_empty(values[row]):
            continue
        if row > start and (time - topic.last) / 1e6 >= max(min_gap_s, MIN_GAP_STEPS * topic.step):
            return row, False
        elapsed, present, repeats, has_suspect_repeat = _advance(topic, time), 0, 0, False
        power, speed = records[related[0]], records[related[1]]
        is_running_known = related[0] > 0 or related[1] > 0
        is_running = (
            power.value > 0.01 * power.high > 0 if related[0] else not speed.value <= 0.2 * speed.high
        )
        for index, column in enumerate(columns):
            record, kind = records[index + 1], profiles[index, KIND]
            if column >= 0 and not np.isnan(values[row, column]) and kind != UNCHECKED:
                present += 1
                if values[row, column] == record.value:
                    repeats += 1
                    has_suspect_repeat |= (
                        int(kind) in (THERMAL, WIND, OSCILLATING)
                        and _should_move(record, kind, is_running, is_running_known, np.nan, np.nan)
                        and _frozen_threshold_s(record, profiles[index, COARSE_RESOLUTION], min_fault_s)
                        <= 3 * min_fault_s
                    )
        all_repeat = repeats == present > 1 and (
            topic.quality == FROZEN or (is_running and has_suspect_repeat)
        )
        has_changed = present > 0 and _check_all_frozen(topic, time, elapsed, all_repeat, min_fault_s)
        for index, column in enumerate(columns):
            record, kind = records[index + 1], profiles[index, KIND]
            quality, value = record.quality, values[row, column] if column >= 0 else np.nan
            if kind == UNCHECKED or (record.step < 0 and np.isnan(value)):
                continue
            if np.isnan(value):
                record.missing += elapsed * is_running
                if quality == VALID and record.missing >= max(min_gap_s, MIN_GAP_STEPS * record.step):
                    record.quality, record.rows = GAP, 0
            elif is_invalid(value, kind, profiles[index, MIN_VALUE], profiles[index, MAX_VALUE]):
                _update_invalid(record, time, value, min_fault_s)
            else:
                related_record = records[related[3 if kind == POSITION else 2 if kind == POWER else 0]]
                is_stuck = value == record.value and not all_repeat
                if is_stuck:
                    is_stuck = _should_move(
                        record,
                        kind,
                        is_running,
                        is_running_known,
                        related_record.value,
                        related_record.high - related_record.low,
                    )
                _update_valid(record, time, value, is_stuck, related_record.value, min_fault_s)
                is_suspect = is_stuck and quality == VALID and record.rows >= _MIN_FROZEN_ROWS
                coarse_resolution = profiles[index, COARSE_RESOLUTION]
                if is_suspect and record.stuck >= _frozen_threshold_s(record, coarse_resolution, min_fault_s):
                    record.quality, record.rows = FROZEN, 0
            has_changed |= record.quality != quality
        if has_changed:
            return row + 1, True
    return len(times), False


@compiled
def is_empty(row: Floats) -> bool:
    """Return whether every value in the row is NaN."""
    for value in row:  # noqa: SIM110
        if not np.isnan(value):
            return False
    return True


@inlined
def _advance(record: _Record, time: int) -> float:
    """Move a record to `time`, and return the seconds that the row counts for: the shorter of the last two steps."""
    step = (time - record.last) / 1e6 if record.step >= 0 else 0.0
    elapsed = min(step, record.step) if record.step > 0 else step
    record.last, record.step, record.missing = time, step, 0
    return float(elapsed)


@inlined
def _should_move(
    record: _Record, kind: float, is_running: bool, is_running_known: bool, related_value: float, span: float
) -> bool:
    """Return whether a working sensor of this kind would be changing in the current conditions.

    `related_value` is the wind speed for power and torque, the power for a speed, and the reference for a position.
    `span` is the range of values seen on that related channel.
    """
    value, largest = record.value, max(record.high, -record.low)
    if kind == THERMAL:
        return is_running
    if kind == WIND:
        return bool(value > _CALM_WIND_MS or (is_running and is_running_known))
    if kind == OSCILLATING:
        return bool(abs(value) > 0.02 * largest)
    if kind == POWER:  # Power can be constant at a limit, but only in enough wind to reach that limit.
        return bool(is_running and value > 0 and related_value**3 < 512 * value / largest)
    if kind == SPEED:  # The controller holds the minimum and the rated speed on purpose.
        return bool(is_running and value < 0.85 * largest and abs(related_value - record.anchor) > 0.3 * span)
    margin = 0.02 * (record.high - record.low)
    is_inside = record.low + margin < value < record.high - margin
    return bool(kind != MAY_BE_CONSTANT and is_inside and abs(related_value - record.anchor) > 0.2 * span)


@inlined
def _frozen_threshold_s(record: _Record, coarse_resolution: float, min_fault_s: float) -> float:
    """Return how many seconds a channel must be stuck to count as frozen.

    The threshold is higher for a sensor that has often been constant before, or that has a coarse resolution.
    """
    if record.changes < _MIN_CHANGES:
        return np.inf
    usual_s = _COARSE_SENSOR_FACTOR * min_fault_s
    if record.resolution < coarse_resolution and not (
        coarse_resolution < np.inf and record.integer_share > 0.05 and record.value % 1 == 0
    ):
        usual_s = min(usual_s, 60.0 * record.mean_stuck)
    return float(max(min_fault_s, usual_s, 2.5 * record.max_stuck))


@inlined
def _update_invalid(record: _Record, time: int, value: float, min_fault_s: float) -> None:
    """Update a record with an invalid value, and classify it as out of range once that has lasted long enough."""
    elapsed = _advance(record, time)
    if record.quality == VALID and record.invalid == 0:
        record.since, record.rows = time, 0
    record.invalid, record.anchor = (
        min(record.invalid + max(elapsed, 1e-6), min_fault_s),
        min(max(value, -1e30), 1e30),
    )
    record.stuck = 0
    record.rows = min(record.rows + 1, 100) if record.quality == VALID else 0
    if record.quality == GAP and record.invalid >= np.float32(min_fault_s):
        record.quality, record.since, record.invalid = VALID, time, 0
    elif record.quality == VALID and record.invalid >= np.float32(min_fault_s) and record.rows >= _MIN_ROWS:
        record.quality, record.rows = OUT_OF_RANGE, 0


@inlined
def _update_valid(
    record: _Record, time: int, value: float, is_stuck: bool, related_value: float, min_fault_s: float
) -> None:
    """Update a record with a valid value. `is_stuck` says that the value repeats although it should change."""
    elapsed, has_moved = _advance(record, time), value != record.value
    if record.quality != VALID:
        if has_moved or record.quality != FROZEN:
            _count_towards_clearing(record, time, min_fault_s)
    elif record.invalid > 0:
        record.invalid = max(record.invalid - elapsed / 2, 0)
        if record.invalid == 0:
            record.since, record.rows = time, 0
    elif has_moved:
        record.changes = min(record.changes + 1, 50)
        record.mean_stuck += (record.stuck - record.mean_stuck) / record.changes
        record.integer_share += ((value % 1 == 0) - record.integer_share) / record.changes
        record.max_stuck = max(record.max_stuck, record.stuck)
        if abs(value - record.value) < record.resolution:
            record.resolution = abs(value - record.value)
        record.since, record.stuck, record.rows, record.anchor = time, 0, 0, related_value
    elif is_stuck:
        record.stuck, record.rows = record.stuck + elapsed, min(record.rows + 1, 100)
    record.value, record.low, record.high = value, min(record.low, value), max(record.high, value)


@inlined
def _count_towards_clearing(record: _Record, time: int, min_fault_s: float) -> None:
    """Count one good row, and classify the channel as valid again once there have been enough for long enough."""
    if not record.rows:
        record.since = time
    record.rows = min(record.rows + 1, 100)
    if (time - record.since) / 1e6 >= _CLEARING_FRACTION * min_fault_s and record.rows >= _MIN_ROWS:
        record.quality, record.stuck, record.invalid, record.rows = VALID, 0, 0, 0


@inlined
def _check_all_frozen(
    topic: _Record, time: int, elapsed: float, all_repeat: bool, min_fault_s: float
) -> bool:
    """Track whether all channels repeat their values together. Return whether the topic's classification changed."""
    quality = topic.quality
    if quality == FROZEN:
        if not all_repeat:
            _count_towards_clearing(topic, time, min_fault_s)
    elif not all_repeat:
        topic.since, topic.stuck, topic.rows = time, 0, 0
    else:
        topic.stuck, topic.rows = topic.stuck + elapsed, min(topic.rows + 1, 100)
        if topic.stuck >= min_fault_s and topic.rows >= _MIN_FROZEN_ROWS:
            topic.quality, topic.rows = FROZEN, 0
    return bool(topic.quality != quality)


@compiled
def earliest_decision(records: Any, profiles: Floats, min_fault_s: float, min_gap_s: float) -> int:
    """Return a time, in microseconds, before which no classification can change."""
    last, soonest = records[0].last, min_fault_s
    for index, record in enumerate(records):
        behind = (last - record.last) / 1e6
        if record.step < 0:
            continue
        if record.quality != VALID:
            left = _CLEARING_FRACTION * min_fault_s - ((last - record.since) / 1e6 if record.rows else 0)
            soonest = min(soonest, left, min_fault_s - record.invalid if record.quality == GAP else left)
        else:
            threshold_s = (
                _frozen_threshold_s(record, profiles[index - 1, COARSE_RESOLUTION], min_fault_s)
                if index
                else min_fault_s
            )
            soonest = min(soonest, min(threshold_s - record.stuck, min_fault_s - record.invalid) - behind)
            soonest = min(soonest, max(min_gap_s, MIN_GAP_STEPS * record.step) - record.missing)
    return int(last + max(0.99 * soonest * 1e6, 1))
