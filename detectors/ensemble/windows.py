"""Build a row of `Patterns` from the output errors: their means over one grid cycle, as fractions of the peak."""

import math
from typing import Any

from detectors.arrays import Floats, compiled
from detectors.ensemble.tracking import AXES, BINS, GRID_HZ

# The length of a bin, and so the interval between rows, in microseconds.
BIN = 2000
# The gain of the stator's observers, in 1/s.
STATOR_GAIN = 100.0
# The index of the rotor current group. Groups 0 and 1 are the stator's voltage and current.
ROTOR = 2
# The first column of each field of `Patterns` in an output row, and the total number of columns.
RESIDUALS, SUMS, ALONE, PEAKS, NOISES, RAW, COLUMNS = 0, 18, 21, 30, 33, 36, 39

# The number of initial rows over which the zero-sequence baseline is averaged.
_BASELINE_PATTERNS = 50
# Fractions of the peak: the largest baseline that is accepted as normal, the limit on the zero-sequence residual
# of a quiet group, and the limit on the observers' residuals of a steady group.
_MAX_BASELINE = 0.035
_QUIET = 0.012
_STEADY = 0.04
# How long the single-observer offsets are withheld after a disturbance, in microseconds.
_SETTLING_US = 5_000_000


@compiled
def close_window(groups: Any, number: int, time: int, has_model: bool, out: Floats) -> None:
    """Fill in one group's columns of the row `out`. `time` lies in the bin that has just ended."""
    group, newest = groups[number], time // BIN
    if group["peak"] <= 0:
        return
    grid = groups[0] if groups[0]["choice"] >= 0 else groups[1]
    length = 500 / abs(GRID_HZ[max(grid["choice"], 0)])
    residuals, seen = out[RESIDUALS + 6 * number :], 0
    group["steady"] = True
    for column in range(6):
        residuals[column] = _mean(group, column, newest, length) / group["peak"]
        seen += math.isfinite(residuals[column])
        group["steady"] &= not abs(residuals[column]) > _STEADY
    total = _mean(group, 6, newest, length)
    if not seen:
        return
    group["patterns"] = min(group["patterns"] + 1, 10**6)
    if group["patterns"] <= _BASELINE_PATTERNS:
        # Healthy sensors have small offsets, which at light load are a large fraction of the peak. The rotor gets no
        # baseline: it always carries its magnetising current, and gain errors make its sum oscillate slowly.
        if math.isfinite(total) and number != ROTOR:
            group["baseline"] += total / _BASELINE_PATTERNS
        if group["patterns"] == _BASELINE_PATTERNS and abs(group["baseline"]) > _MAX_BASELINE * group["peak"]:
            group["baseline"] = 0.0
        residuals[:6] = math.nan
        return
    zero_sequence = out[SUMS + number] = (total - group["baseline"]) / group["peak"]
    out[PEAKS + number], out[NOISES + number] = group["peak"], group["noise"] / group["peak"]
    group["quiet"] = abs(zero_sequence) < _QUIET
    group["was_quiet"] |= group["quiet"]
    if abs(zero_sequence) > 2 * _QUIET:
        # The controller reacts to a faulty reading, which disturbs the true values of the other groups.
        for other in range(ROTOR):
            if other != number:
                groups[other]["settled_from"] = time + _SETTLING_US
    if number != ROTOR:
        _single_observer_offsets(group, residuals, time, out[ALONE + 3 * number :])
    elif not has_model:
        for phase in range(3):
            out[RAW + phase] = group["raw"][newest % BINS, phase] / group["counts"][newest % BINS, 3]


@compiled
def _mean(group: Any, column: int, newest: int, length: float) -> float:
    """Return a column's mean over the last `length` bins, or NaN if too few have data or the data is stale."""
    sums, counts, total, count, filled = group["sums"], group["counts"], 0.0, 0.0, 0
    for age in range(math.ceil(length)):
        row, weight = (newest - age) % BINS, min(length - age, 1.0)
        total += weight * sums[row, column]
        count += weight * counts[row, column // 2]
        filled += counts[row, column // 2] > 0
        if age == 2 and not filled:
            return math.nan
    return total / count if filled >= 4 else math.nan


@compiled
def _single_observer_offsets(group: Any, residuals: Floats, time: int, out: Floats) -> None:
    """Estimate the phases' offsets from single observers, for use when the third phase is missing.

    A voltage dip leaves a real direct current in the stator, and only the zero-sequence residual can distinguish that
    from a sensor fault. No estimate is therefore given for a while after a dip.
    """
    if group["choice"] < 0:
        group["settled_from"] = max(group["settled_from"], time + _SETTLING_US * (group["patterns"] > 100))
        return
    for observer in range(3):
        first, second = (1 if observer == 0 else 0), (1 if observer == 2 else 2)
        one, two = residuals[2 * observer], residuals[2 * observer + 1]
        absorbed = (
            1j
            * STATOR_GAIN
            / (2 * math.pi * GRID_HZ[group["choice"]])
            * (one * AXES[first] + two * AXES[second])
        )
        one, two = (
            one + (absorbed * AXES[first].conjugate()).real,
            two + (absorbed * AXES[second].conjugate()).real,
        )
        if min(abs(one), abs(two)) > max(0.04, 0.6 * max(abs(one), abs(two))):
            group["settled_from"] = time + _SETTLING_US
        if math.isfinite(one) and time >= group["settled_from"]:
            out[first], out[second] = one, two
