"""Finds a change in one parameter's window of estimates, by the paper's Algorithm 4.

The rules here only drop or delay its change points. Estimates are scaled so that the known value is 0 and the
smallest change that is reported is 1.
"""

from typing import NamedTuple

import numpy as np

from connectors.contract.times import DAY
from detectors.arrays import Floats, Ints, compiled
from detectors.multimode.parameters import parameter_pelt
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import ESTIMATE, FINE_PITCH, MPPT_GAIN, SPEED, ControlState

MAX_ESTIMATES = 160
"""The length of a window: five hours in a mode with fast rows, and 160 rows with slow ones."""

_MIN_ESTIMATES, _MIN_SLOW_ESTIMATES = 12, (40, 40, 24, 24, 40)
"""The number of estimates that make a level. For slow rows it is given by parameter: weather affects a turbine less
above rated."""
_MIN_PITCH_CHANGE_DEG = 0.7
_MIN_SLOW_CHANGE = (0.02, 0.06, 0.02, 0.02)
"""The smallest change of each parameter in slow rows, whose estimates follow the turbulence and the air's density."""
_MIN_CHANGE_IN_SCATTERS = (1.0, 4.0)
"""The smallest change in standard deviations of the earlier estimates, for fast and for slow rows. What scatters them
is the weather, which does not average out over the hours that slow rows span."""
_NEW_SEASON_AFTER, _SEASONAL_GAIN = 14 * DAY, 0.1
"""Across a gap this long, the gain must change by this share. Many controllers scale it with the air's density, which
differs by a tenth between 0 °C and 30 °C."""
_PENALTY_IN_VARIANCES = 15.0
_MAX_STANDARD_ERROR, _MAX_NEEDED = 1 / 6, 64
"""A level waits for more estimates until it is this exact, or has this many."""
_SMOOTHING = 2
"""A running median over this many estimates on either side removes wild ones, and leaves a step where it is."""
_MAX_SCATTER_GROWTH, _MIN_SCATTER = 3.0, 0.15
"""A new setting is held about as well as the old one. Estimates that scatter this much more are from another mode."""
_MIN_SPEED_RANGE = 0.03
"""A gain must hold over this range of speed, as a fraction. One operating point lies on some curve by chance."""
_MID_SPEED = 0.77
"""The middle of the usual MPPT range, as a share of top speed. Means bend the gain down below it and up above it."""
_MAD_TO_SIGMA = 1.4826
_UNBOUNDED = 1e9


class Levels(NamedTuple):
    """A window's level `before` its estimate number `start`, and the level `after`, in plant units.

    Without a change point, `start` is 0 and the levels are equal. `is_firm` says that `after` can be reported, and
    `min_size` is the smallest difference that counts.
    """

    start: int
    before: float
    after: float
    is_firm: bool
    min_size: float


def min_estimates(state: ControlState, parameter: int) -> int:
    """Return the number of estimates that a parameter needs before it is watched."""
    return _MIN_SLOW_ESTIMATES[parameter] if state.is_slow else _MIN_ESTIMATES


def min_change(state: ControlState, parameter: int, settings: ControlSettings) -> float:
    """Return the smallest change of a parameter that is reported, in its own unit."""
    if parameter == FINE_PITCH:
        return _MIN_PITCH_CHANGE_DEG
    share = max(settings.least_change, _MIN_SLOW_CHANGE[parameter] if state.is_slow else 0.0)
    return share * float(state.curve.values[parameter])


@compiled
def has_departed(rows: Floats, known: float, unit: float) -> bool:
    """Whether the newest estimates are nearer to the smallest change than to the known value."""
    return abs(_middle(rows[-2 * _SMOOTHING - 1 :, ESTIMATE]) - known) > unit / 2


def levels_of(state: ControlState, parameter: int, unit: float) -> Levels:
    """Segment a parameter's window. `unit` is the smallest change that is reported."""
    rows, known, needed = (
        state.estimates[parameter].values,
        state.curve.values[parameter],
        min_estimates(state, parameter),
    )
    slope = (
        state.curve.gain_slope
        if parameter == MPPT_GAIN and state.is_slow and state.curve.follows_square_law
        else 0.0
    )
    scaled, sums, noise = _smoothed_sums(rows, known, unit, slope, _MID_SPEED * state.curve.top_speed)
    # The smallest change pays for its change point when it has lasted for half of the estimates that it needs.
    penalty = max(needed / 2, _PENALTY_IN_VARIANCES * noise**2)
    starts, levels, _ = parameter_pelt(sums, -_UNBOUNDED, _UNBOUNDED, penalty)
    start, before, after, is_firm, scatter = _last_departure(scaled, starts, levels, noise, needed)
    if start and is_firm and parameter == MPPT_GAIN:
        low, high = np.percentile(rows[start:, SPEED], (25, 75))
        is_firm = bool(high / low - 1 > _MIN_SPEED_RANGE)
    min_size = unit * max(1.0, _MIN_CHANGE_IN_SCATTERS[state.is_slow] * scatter)
    times = state.estimates[parameter].times
    if start and parameter == MPPT_GAIN and times[start] - times[start - 1] > _NEW_SEASON_AFTER:
        min_size = max(min_size, _SEASONAL_GAIN * known)
    return Levels(start, known + before * unit, known + after * unit, is_firm, min_size)


@compiled
def _smoothed_sums(
    rows: Floats, known: float, unit: float, slope: float, speed: float
) -> tuple[Floats, Floats, float]:
    """Return the scaled estimates, the sums of their running medians, and their noise.

    Estimates that vary as the `slope`-th power of speed are first referred to one `speed`.
    """
    estimates = rows[:, ESTIMATE].astype(np.float64)
    if slope and speed:
        estimates *= (speed / rows[:, SPEED]) ** slope
    scaled, sums = (estimates - known) / unit, np.ones((3, len(rows)))
    for row in range(len(rows)):
        first = min(max(row - _SMOOTHING, 0), len(rows) - 2 * _SMOOTHING - 1)
        sums[1, row] = _middle(scaled[first : first + 2 * _SMOOTHING + 1])
        sums[2, row] = sums[1, row] ** 2
    return scaled, sums, _MAD_TO_SIGMA * np.median(np.abs(scaled[1:] - scaled[:-1])) / np.sqrt(2)


@compiled
def _middle(values: Floats) -> float:
    """Return the median of a few values, without the allocation that `np.median` makes."""
    for value in values:
        below = above = 0
        for other in values:
            below, above = below + (other < value), above + (other > value)
        if max(below, above) <= len(values) // 2:
            break
    return float(value)


@compiled
def _last_departure(
    scaled: Floats, starts: Ints, levels: Floats, noise: float, least: int
) -> tuple[int, float, float, bool, float]:
    """Return `Levels` for the last segments that are all nearer to a change in one direction than to none."""
    first = len(starts)
    while first and levels[first - 1] * np.sign(levels[-1]) > 1 / 2:
        first -= 1
    needed = min(max(least, int((noise / _MAX_STANDARD_ERROR) ** 2)), _MAX_NEEDED)
    start = starts[first] if first < len(starts) and starts[first] >= needed else 0
    (after, new), is_firm = _level_and_scatter(scaled[start:]), len(scaled) - start >= needed
    before, old = _level_and_scatter(scaled[:start]) if start else (after, new)
    return start, before, after, is_firm and new < _MAX_SCATTER_GROWTH * max(old, _MIN_SCATTER), old


@compiled
def _level_and_scatter(values: Floats) -> tuple[float, float]:
    level = float(np.median(values))
    return level, _MAD_TO_SIGMA * float(np.median(np.abs(values - level)))
