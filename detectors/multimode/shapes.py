"""Finds the parameters of `real_controller` from the shapes of the torque curve, which gives the modes their ranges.

No rating need be known. All quantities but pitch are logarithms here, so a small difference is a fraction.
NaN is unknown, and any comparison with it is false.
"""

import math

import numpy as np

from detectors.arrays import Floats
from detectors.multimode.real_controller import FAR_PITCHED_DEG, MINIMUM_SPEED, MPPT, RATED_POWER, RATED_SPEED

MIN_SAMPLES = 12
"""The number of samples that make a shape."""

_SPEED_BIN, _MIN_BINS, _MIN_BIN_SAMPLES = 0.015, 6, 2
"""A gain must hold in this many bins of speed, each this wide and with this many samples."""
_SAME_GAIN, _MAJORITY = 0.1, 0.5
"""This share of the bins must agree this closely. Means bend a true square law by up to that."""
_LINE_WIDTH = 0.012
"""Half the width of a held speed."""
_LINE_LENGTH = 0.2
"""Torque varies by at least this along a held speed."""
_FROM_NO_LOAD = math.log(4)
"""Only at minimum speed does torque vary by this much. Rated power is never this far above the MPPT curve."""
_LOW_POWER = math.log(0.15)
"""Minimum speed is looked for under this share of rated power."""
_OFF_CURVE = 0.12
"""Samples this far from the MPPT curve belong to another mode. It is twice the scatter of a tracked tip-speed ratio."""
_SPEED_GAP = 0.1
"""The least distance between minimum and rated speed."""
_MID_SPEED = math.log(0.86)
"""This share of rated speed lies on the MPPT curve of any variable-speed turbine."""
_PLATEAU_WIDTH = 0.015
"""Half the width of a held power."""
_PLATEAU_CONTRAST = 6.0
"""A plateau holds its samples this many times as densely as the four times wider band below it."""
_OUTLIERS = 0.05
"""The share of samples that is ignored at either end of a range."""


def fill_unknown(values: Floats, samples: Floats, lowest_rated_kw: float) -> None:
    """Fill in those unknown parameters of `values` that the samples show clearly. Both are as for `mode_costs`."""
    speed, torque, power = np.log(samples[:, :3].T.astype(np.float64))
    pitch, gain, found = samples[:, 3], torque - 2 * speed, np.log(values[:-1])
    is_unpitched = ~(pitch > np.nan_to_num(values[-1]) + FAR_PITCHED_DEG)
    if np.isnan(found[MPPT]):
        found[MPPT] = _gain(speed[is_unpitched], gain[is_unpitched])
    if np.isnan(found[MPPT]):
        # A curve that is no square law still needs a gain, to tell its modes apart.
        is_middle = is_unpitched & (np.abs(speed - found[RATED_SPEED] - _MID_SPEED) < _SPEED_GAP)
        found[MPPT] = _gain(speed[is_middle], gain[is_middle])
    excess = gain - found[MPPT]
    if np.isnan(found[RATED_POWER]):
        is_fast = ~(
            (excess < 0)
            | (speed < np.fmax(found[MINIMUM_SPEED] + _SPEED_GAP, found[RATED_SPEED] - _SPEED_GAP))
        )
        if np.count_nonzero(is_fast & ~is_unpitched) >= MIN_SAMPLES:
            is_fast &= ~is_unpitched
            if np.isnan(found[RATED_SPEED]):
                found[RATED_SPEED] = np.median(speed[is_fast])
        plateau, plateau_speed = _plateau(power[is_fast], speed[is_fast])
        curve_power = found[MPPT] + 3 * plateau_speed + np.median(power - torque - speed)
        if math.exp(plateau) >= lowest_rated_kw and not plateau > curve_power + _FROM_NO_LOAD:
            found[RATED_POWER], found[RATED_SPEED] = plateau, plateau_speed
    if np.isnan(found[MINIMUM_SPEED]):
        own = is_unpitched & ~((excess > -_OFF_CURVE) | (speed > found[RATED_SPEED] - _SPEED_GAP))
        own &= ~(power > found[RATED_POWER] + _LOW_POWER)
        line, length = _line(speed[own], torque[own])
        if length > _FROM_NO_LOAD or np.isfinite(found[MPPT]):
            found[MINIMUM_SPEED] = line
    if np.isnan(found[RATED_SPEED]) and np.isfinite(found[: MPPT + 1]).any():
        own = ~((excess < _OFF_CURVE) | (speed < found[MINIMUM_SPEED] + _SPEED_GAP))
        found[RATED_SPEED], _ = _line(speed[own], torque[own])
    is_new = np.isnan(values[:-1])
    values[:-1][is_new] = np.exp(found[is_new])


def _ranked(values: Floats, share: float) -> float:
    """Return the value at this share of the way through the sorted values. It is quicker than `np.quantile`."""
    return float(np.sort(values)[round(share * (len(values) - 1))])


def _gain(speed: Floats, gain: Floats) -> float:
    """Return a value of torque over speed squared that holds at most speeds. Each bin of speed has one vote."""
    bins = speed // _SPEED_BIN
    _, starts, sizes = np.unique(np.sort(bins), return_index=True, return_counts=True)
    votes = gain[np.lexsort((gain, bins))][starts + sizes // 2][sizes >= _MIN_BIN_SAMPLES]
    if len(votes) < _MIN_BINS:
        return np.nan
    agreeing = votes[np.abs(votes - np.median(votes)) < _SAME_GAIN]
    return float(np.median(agreeing)) if len(agreeing) >= max(_MIN_BINS, _MAJORITY * len(votes)) else np.nan


def _plateau(power: Floats, speed: Floats) -> tuple[float, float]:
    """Return the power and the speed at a power or a torque that many samples reach and hardly any exceeds."""
    for held in (power, power - speed) if len(power) >= MIN_SAMPLES else ():
        depth = (_ranked(held, 1 - _OUTLIERS) - held) / _PLATEAU_WIDTH
        on_top, below = np.abs(depth) < 1, (depth >= 1) & (depth < 1 + 4)
        if on_top.sum() >= max(MIN_SAMPLES, _PLATEAU_CONTRAST * below.sum() / 4):
            return float(np.median(power[on_top])), float(np.median(speed[on_top]))
    return np.nan, np.nan


def _line(speed: Floats, torque: Floats) -> tuple[float, float]:
    """Return a speed that most samples share while their torque varies, and the range of that torque."""
    if len(speed) >= MIN_SAMPLES:
        on_line = np.abs(speed - _ranked(speed, 1 / 2)) < _LINE_WIDTH
        length = _ranked(torque[on_line], 1 - _OUTLIERS) - _ranked(torque[on_line], _OUTLIERS)
        if on_line.sum() >= max(MIN_SAMPLES, len(speed) / 2) and length > _LINE_LENGTH:
            return float(np.median(speed[on_line])), length
    return np.nan, 0.0
