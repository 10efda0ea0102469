"""Searches each parameter's window of estimates with the paper's Algorithm 4, and says what size of change counts."""

from typing import NamedTuple

import numpy as np

from connectors.contract.times import DAY
from detectors.multimode.levels import MEDIAN_WIDTH, latest_shift, short_median
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import FINE_PITCH, MPPT_GAIN, ControlState

_MIN_ESTIMATES, _MIN_SLOW_ESTIMATES, _MAX_NEEDED = 12, (40, 40, 24, 24, 40), 64
"""The number of estimates that make a level, and the most that a noisy level needs. For slow rows it is given by
parameter, because the weather affects a turbine less above rated."""
_MIN_PITCH_CHANGE_DEG = 0.7
"""Identical turbines differ by half a degree."""
_MIN_SLOW_CHANGE = (0.02, 0.06, 0.015, 0.015)
"""The smallest change of each parameter in slow rows, whose estimates follow the turbulence and the air's density."""
_MIN_CHANGE_IN_SCATTERS, _MIN_SLOW_CHANGE_IN_SCATTERS = 0.8, (4.0, 4.0, 4.0, 3.0, 4.0)
"""The smallest change in standard deviations of the earlier estimates. For fast rows it is four standard errors of a
noisy level. What scatters slow rows is the weather, which does not average out over the hours that they span."""
_NEW_SEASON_AFTER, _SEASONAL_GAIN = 14 * DAY, 0.1
"""Across a gap this long, the gain must change by this share. Many controllers scale it with the air's density, which
differs by a tenth between 0 °C and 30 °C."""
_TRACKING_SLOPE = 0.04
"""A tracked tip-speed ratio's gain may vary by this share of the change in speed, as ROSCO's does."""
_MIN_SPEED_RANGE = 0.03
"""A gain must hold over this range of speed, as a fraction. One operating point lies on some curve by chance."""
_MID_SPEED = 0.77
"""The middle of the usual MPPT range, as a share of top speed. Means bend the gain down below it and up above it."""


class Level(NamedTuple):
    """A parameter's value `before` its estimate number `start`, and `after`. They are equal if `start` is 0.

    `is_firm` says that `after` can be reported, and `min_size` is the smallest difference that counts. `onset` is the
    time of that estimate, and `last_before` is that of the one before.
    """

    parameter: int
    start: int
    onset: int
    last_before: int
    before: float
    after: float
    is_firm: bool
    min_size: float


def _min_estimates(state: ControlState, parameter: int) -> int:
    return _MIN_SLOW_ESTIMATES[parameter] if state.is_slow else _MIN_ESTIMATES


def is_watched(state: ControlState, parameter: int) -> bool:
    """Whether a change in this parameter would be reported."""
    has_baseline = len(state.estimates[parameter].times) >= _min_estimates(state, parameter)
    return has_baseline and (parameter != MPPT_GAIN or state.curve.follows_square_law)


def min_change(state: ControlState, parameter: int, settings: ControlSettings) -> float:
    """Return the smallest change of a parameter that is ever reported, in its own unit."""
    if parameter == FINE_PITCH:
        return _MIN_PITCH_CHANGE_DEG
    share = max(settings.least_change, _MIN_SLOW_CHANGE[parameter] if state.is_slow else 0.0)
    return share * float(state.curve.values[parameter])


def search_windows(
    state: ControlState, counts: list[int], refresh: int, settings: ControlSettings
) -> list[Level]:
    """Search the windows whose newest estimates depart, and all that have grown once in each `refresh` period.

    `counts` has the numbers of new estimates. Each known value follows the level before any change.
    """
    levels, values = [], state.curve.values
    for parameter, (window, count) in enumerate(zip(state.estimates, counts, strict=True)):
        if count and len(window.times) - count < _min_estimates(state, parameter):
            values[parameter] = np.median(window.values[:, -1])
        elif count:
            unit = min_change(state, parameter, settings)
            departure = abs(short_median(window.values[-MEDIAN_WIDTH:, -1]) - values[parameter])
            is_due = window.times[-1] // refresh != window.times[-count - 1] // refresh
            if is_due or (departure > unit / 2 and is_watched(state, parameter)):
                levels.append(_level_of(state, parameter, unit))
                values[parameter] = levels[-1].before
    return levels


def _level_of(state: ControlState, parameter: int, unit: float) -> Level:
    curve, times, known = state.curve, state.estimates[parameter].times, float(state.curve.values[parameter])
    speeds, _, estimates = state.estimates[parameter].values.T.astype(np.float64)
    if parameter == MPPT_GAIN and state.is_slow and curve.follows_square_law:
        estimates *= (_MID_SPEED * curve.top_speed / speeds) ** curve.gain_slope
    shift = latest_shift((estimates - known) / unit, _min_estimates(state, parameter), _MAX_NEEDED)
    scatters = _MIN_SLOW_CHANGE_IN_SCATTERS[parameter] if state.is_slow else _MIN_CHANGE_IN_SCATTERS
    start, is_firm, min_size = shift.start, shift.is_firm, unit * max(1.0, scatters * shift.scatter)
    if start and is_firm and parameter == MPPT_GAIN:
        low, middle, high = np.percentile(speeds[start:], (25, 50, 75))
        is_firm = bool(high / low - 1 > _MIN_SPEED_RANGE)
        if curve.tracks_ratio and not state.is_slow:
            min_size += known * _TRACKING_SLOPE * abs(np.log(middle / np.median(speeds[:start])))
        if times[start] - times[start - 1] > _NEW_SEASON_AFTER:
            min_size = max(min_size, _SEASONAL_GAIN * known)
    before, after = known + shift.before * unit, known + shift.after * unit
    return Level(parameter, start, int(times[start]), int(times[start - 1]), before, after, is_firm, min_size)
