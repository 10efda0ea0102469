"""From the observers' output errors to one pattern: means over the last cycle of the grid, as shares of the peak."""

import math
from typing import Any

from detectors.arrays import Floats, compiled
from detectors.ensemble.tracking import AXES, BINS, GRID_HZ

BIN = 2000
STATOR_GAIN = 100.0
ROTOR = 2
RESIDUALS, SUMS, ALONE, PEAKS, NOISES, RAW, COLUMNS = 0, 18, 21, 30, 33, 36, 39

_BASELINE_PATTERNS = 50
_MAX_BASELINE = 0.035
_QUIET = 0.012
_STEADY = 0.04
_UNSETTLED = 5_000_000


@compiled
def close_window(groups: Any, number: int, time: int, has_model: bool, out: Floats) -> None:
    """Fill in the columns of `out` for one group. `time` lies in the bin that has just ended."""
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
        # Sensors are a little off from the start, which at light load is a large share of the peak.
        # A rotor always carries its magnetising current, and its sum swings slowly with the sensors' gains.
        if math.isfinite(total) and number != ROTOR:
            group["baseline"] += total / _BASELINE_PATTERNS
        if group["patterns"] == _BASELINE_PATTERNS and abs(group["baseline"]) > _MAX_BASELINE * group["peak"]:
            group["baseline"] = 0.0
        residuals[:6] = math.nan
        return
    share = out[SUMS + number] = (total - group["baseline"]) / group["peak"]
    out[PEAKS + number], out[NOISES + number] = group["peak"], group["noise"] / group["peak"]
    group["quiet"] = abs(share) < _QUIET
    group["was_quiet"] |= group["quiet"]
    if abs(share) > 2 * _QUIET:
        # The controller feels a fault, and moves the other groups' true values.
        for other in range(ROTOR):
            if other != number:
                groups[other]["calm_from"] = time + _UNSETTLED
    if number != ROTOR:
        _offsets_alone(group, residuals, time, out[ALONE + 3 * number :])
    elif not has_model:
        for phase in range(3):
            out[RAW + phase] = group["raw"][newest % BINS, phase] / group["counts"][newest % BINS, 3]


@compiled
def _mean(group: Any, column: int, newest: int, length: float) -> float:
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
def _offsets_alone(group: Any, residuals: Floats, time: int, out: Floats) -> None:
    """The phases' offsets as one observer sees them, for when the third phase is missing. A dip leaves true direct
    current in the stator, which only the sum could tell from a fault, so none is given for a while after one."""
    if group["choice"] < 0:
        group["calm_from"] = max(group["calm_from"], time + _UNSETTLED * (group["patterns"] > 100))
        return
    for observer in range(3):
        first, second = (1 if observer == 0 else 0), (1 if observer == 2 else 2)
        one, two = residuals[2 * observer], residuals[2 * observer + 1]
        taken = (
            1j
            * STATOR_GAIN
            / (2 * math.pi * GRID_HZ[group["choice"]])
            * (one * AXES[first] + two * AXES[second])
        )
        one, two = one + (taken * AXES[first].conjugate()).real, two + (taken * AXES[second].conjugate()).real
        if min(abs(one), abs(two)) > max(0.04, 0.6 * max(abs(one), abs(two))):
            group["calm_from"] = time + _UNSETTLED
        if math.isfinite(one) and time >= group["calm_from"]:
            out[first], out[second] = one, two
