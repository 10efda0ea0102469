"""The checks, row by row. Each counts only the time that speaks against a channel, so a gap counts for nothing."""

from typing import Any

import numpy as np

from detectors.arrays import Floats, Ints, compiled, inlined
from streams.monitors.quality.profiles import (
    COARSE,
    HIGHEST,
    KIND,
    LOWEST,
    POSITION,
    POWER,
    RESTING,
    SPEED,
    THERMAL,
    UNJUDGED,
    WAVE,
    WIND,
    is_bad,
)

FINE, FROZEN, OUT_OF_RANGE, GAP = range(4)

CHANNEL = np.dtype(
    [
        ("verdict", "<i1"),
        # Rows that speak for a new verdict, and changes of value seen, both capped.
        ("rows", "<i1"),
        ("changes", "<i1"),
        ("last", "<i8"),
        # Since when the value has stood, or been bad; or, under a verdict, since when it has been fine.
        ("since", "<i8"),
        ("value", "<f8"),
        # In seconds: the last interval, and the time that speaks for each verdict.
        ("step", "<f4"),
        ("stuck", "<f4"),
        ("bad", "<f4"),
        ("missing", "<f4"),
        # What is usual: the mean and the longest time stuck, the smallest change, the share of whole
        # numbers (means of a coarse sensor are often whole), and the range.
        ("dwell", "<f4"),
        ("longest", "<f4"),
        ("finest", "<f4"),
        ("whole", "<f4"),
        ("low", "<f4"),
        ("high", "<f4"),
        # Where the channel that drives this one stood when this one stopped; or its last bad value.
        ("anchor", "<f4"),
    ]
)
"""Part of the checkpoint format. The first record of an array stands for whole rows."""

_Record = Any
_CHANGES_TO_KNOW = 12
_ROWS_STUCK, _ROWS_OTHERWISE = 5, 3
_COARSE_HOLDS = 30.0
_TO_CLEAR = 0.25
STEPS_IN_A_GAP = 6.0
_CALM_MS = 3.0


def new_records(count: int) -> Any:
    records = np.zeros(count, CHANNEL)
    records["value"], records["finest"], records["low"], records["high"] = np.nan, np.inf, np.inf, -np.inf
    records["step"] = -1
    return records


@compiled
def check_rows(
    times: Ints,
    values: Floats,
    start: int,
    columns: Ints,
    beside: Ints,
    profiles: Floats,
    records: Any,
    hold_s: float,
    gap_s: float,
) -> tuple[int, bool]:
    """Take rows from `start` on. Stop after one that changes a verdict, or before one that ends a gap.

    `columns` and `profiles` are those of the records after the first; `beside` has the records of power, speed,
    wind and reference, or 0. Returns the next row, and whether a verdict has changed.
    """
    whole = records[0]
    for row in range(start, len(times)):
        time = times[row]
        if is_empty(values[row]):
            continue
        if row > start and (time - whole.last) / 1e6 >= max(gap_s, STEPS_IN_A_GAP * whole.step):
            return row, False
        elapsed, present, repeats, is_telling = _advance(whole, time), 0, 0, False
        power, speed = records[beside[0]], records[beside[1]]
        is_known = beside[0] > 0 or beside[1] > 0
        runs = power.value > 0.01 * power.high > 0 if beside[0] else not speed.value <= 0.2 * speed.high
        for index, column in enumerate(columns):
            record, kind = records[index + 1], profiles[index, KIND]
            if column >= 0 and not np.isnan(values[row, column]) and kind != UNJUDGED:
                present += 1
                if values[row, column] == record.value:
                    repeats += 1
                    is_telling |= (
                        int(kind) in (THERMAL, WIND, WAVE)
                        and _should_move(record, kind, runs, is_known, np.nan, np.nan)
                        and _patience(record, profiles[index, COARSE], hold_s) <= 3 * hold_s
                    )
        all_repeat = repeats == present > 1 and (whole.verdict == FROZEN or (runs and is_telling))
        has_changed = present > 0 and _check_whole(whole, time, elapsed, all_repeat, hold_s)
        for index, column in enumerate(columns):
            record, kind = records[index + 1], profiles[index, KIND]
            verdict, value = record.verdict, values[row, column] if column >= 0 else np.nan
            if kind == UNJUDGED or (record.step < 0 and np.isnan(value)):
                continue
            if np.isnan(value):
                record.missing += elapsed * runs
                if verdict == FINE and record.missing >= max(gap_s, STEPS_IN_A_GAP * record.step):
                    record.verdict, record.rows = GAP, 0
            elif is_bad(value, kind, profiles[index, LOWEST], profiles[index, HIGHEST]):
                _take_bad(record, time, value, hold_s)
            else:
                other = records[beside[3 if kind == POSITION else 2 if kind == POWER else 0]]
                counts = value == record.value and not all_repeat
                if counts:
                    counts = _should_move(record, kind, runs, is_known, other.value, other.high - other.low)
                _take_good(record, time, value, counts, other.value, hold_s)
                is_suspect = counts and verdict == FINE and record.rows >= _ROWS_STUCK
                if is_suspect and record.stuck >= _patience(record, profiles[index, COARSE], hold_s):
                    record.verdict, record.rows = FROZEN, 0
            has_changed |= record.verdict != verdict
        if has_changed:
            return row + 1, True
    return len(times), False


@compiled
def is_empty(row: Floats) -> bool:
    for value in row:  # noqa: SIM110
        if not np.isnan(value):
            return False
    return True


@inlined
def _advance(record: _Record, time: int) -> float:
    """The seconds that a row stands for: the shorter of its last two steps."""
    step = (time - record.last) / 1e6 if record.step >= 0 else 0.0
    elapsed = min(step, record.step) if record.step > 0 else step
    record.last, record.step, record.missing = time, step, 0
    return float(elapsed)


@inlined
def _should_move(record: _Record, kind: float, runs: bool, is_known: bool, other: float, span: float) -> bool:
    """`other` is the wind for power and torque, the power for a speed, and the reference for a position."""
    value, largest = record.value, max(record.high, -record.low)
    if kind == THERMAL:
        return runs
    if kind == WIND:
        return bool(value > _CALM_MS or (runs and is_known))
    if kind == WAVE:
        return bool(abs(value) > 0.02 * largest)
    if kind == POWER:  # A cap holds only in a wind that can reach it.
        return bool(runs and value > 0 and other**3 < 512 * value / largest)
    if kind == SPEED:  # The lowest and the rated speed are held on purpose.
        return bool(runs and value < 0.85 * largest and abs(other - record.anchor) > 0.3 * span)
    margin = 0.02 * (record.high - record.low)
    is_inside = record.low + margin < value < record.high - margin
    return bool(kind != RESTING and is_inside and abs(other - record.anchor) > 0.2 * span)


@inlined
def _patience(record: _Record, coarse: float, hold_s: float) -> float:
    """A sensor that has often stood still before, or that has few digits, gets longer."""
    if record.changes < _CHANGES_TO_KNOW:
        return np.inf
    habit = _COARSE_HOLDS * hold_s
    if record.finest < coarse and not (coarse < np.inf and record.whole > 0.05 and record.value % 1 == 0):
        habit = min(habit, 60.0 * record.dwell)
    return float(max(hold_s, habit, 2.5 * record.longest))


@inlined
def _take_bad(record: _Record, time: int, value: float, hold_s: float) -> None:
    elapsed = _advance(record, time)
    if record.verdict == FINE and record.bad == 0:
        record.since, record.rows = time, 0
    record.bad, record.anchor = min(record.bad + max(elapsed, 1e-6), hold_s), min(max(value, -1e30), 1e30)
    record.stuck = 0
    record.rows = min(record.rows + 1, 100) if record.verdict == FINE else 0
    if record.verdict == GAP and record.bad >= np.float32(hold_s):
        record.verdict, record.since, record.bad = FINE, time, 0
    elif record.verdict == FINE and record.bad >= np.float32(hold_s) and record.rows >= _ROWS_OTHERWISE:
        record.verdict, record.rows = OUT_OF_RANGE, 0


@inlined
def _take_good(record: _Record, time: int, value: float, counts: bool, other: float, hold_s: float) -> None:
    elapsed, has_moved = _advance(record, time), value != record.value
    if record.verdict != FINE:
        if has_moved or record.verdict != FROZEN:
            _count_towards_clearing(record, time, hold_s)
    elif record.bad > 0:
        record.bad = max(record.bad - elapsed / 2, 0)
        if record.bad == 0:
            record.since, record.rows = time, 0
    elif has_moved:
        record.changes = min(record.changes + 1, 50)
        record.dwell += (record.stuck - record.dwell) / record.changes
        record.whole += ((value % 1 == 0) - record.whole) / record.changes
        record.longest = max(record.longest, record.stuck)
        if abs(value - record.value) < record.finest:
            record.finest = abs(value - record.value)
        record.since, record.stuck, record.rows, record.anchor = time, 0, 0, other
    elif counts:
        record.stuck, record.rows = record.stuck + elapsed, min(record.rows + 1, 100)
    record.value, record.low, record.high = value, min(record.low, value), max(record.high, value)


@inlined
def _count_towards_clearing(record: _Record, time: int, hold_s: float) -> None:
    if not record.rows:
        record.since = time
    record.rows = min(record.rows + 1, 100)
    if (time - record.since) / 1e6 >= _TO_CLEAR * hold_s and record.rows >= _ROWS_OTHERWISE:
        record.verdict, record.stuck, record.bad, record.rows = FINE, 0, 0, 0


@inlined
def _check_whole(whole: _Record, time: int, elapsed: float, all_repeat: bool, hold_s: float) -> bool:
    verdict = whole.verdict
    if verdict == FROZEN:
        if not all_repeat:
            _count_towards_clearing(whole, time, hold_s)
    elif not all_repeat:
        whole.since, whole.stuck, whole.rows = time, 0, 0
    else:
        whole.stuck, whole.rows = whole.stuck + elapsed, min(whole.rows + 1, 100)
        if whole.stuck >= hold_s and whole.rows >= _ROWS_STUCK:
            whole.verdict, whole.rows = FROZEN, 0
    return bool(whole.verdict != verdict)


@compiled
def earliest_decision(records: Any, profiles: Floats, hold_s: float, gap_s: float) -> int:
    """No verdict can change before this time."""
    last, soonest = records[0].last, hold_s
    for index, record in enumerate(records):
        behind = (last - record.last) / 1e6
        if record.step < 0:
            continue
        if record.verdict != FINE:
            left = _TO_CLEAR * hold_s - ((last - record.since) / 1e6 if record.rows else 0)
            soonest = min(soonest, left, hold_s - record.bad if record.verdict == GAP else left)
        else:
            patience = _patience(record, profiles[index - 1, COARSE], hold_s) if index else hold_s
            soonest = min(soonest, min(patience - record.stuck, hold_s - record.bad) - behind)
            soonest = min(soonest, max(gap_s, STEPS_IN_A_GAP * record.step) - record.missing)
    return int(last + max(0.99 * soonest * 1e6, 1))
