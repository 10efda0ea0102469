"""The modes of `torque_control` for a real controller on a rolling buffer, with pitch, power caps and outliers.

In logarithms, every mode of the paper's Table 2 holds one quantity constant. A cost is twice a negative
log-likelihood: the squared distance from that constant in standard deviations, a charge for the area over which the
mode spreads its samples, and the squared distance beyond the mode's own stretch of the curve. An unknown parameter
is NaN, and then neither bounds a stretch nor has a mode.
"""

import math

import numpy as np

from detectors.arrays import Floats, compiled

MINIMUM_SPEED, MPPT, RATED_SPEED, RATED_POWER, RATED_TORQUE, CAPPED, OTHER = range(7)
_MODES = 7

RUNNING, RUNNING_LOW = -1, -2
"""The marks of a sample, in its last column. `RUNNING_LOW` says that it makes far too little power for the wind."""

AT_FINE_PITCH_DEG = 0.5
"""Within this of fine pitch, the pitch controller is at rest."""
FAR_PITCHED_DEG = 8.0
"""Further than this from fine pitch, the turbine sheds power. ROSCO's peak shaving reaches 7°."""

_UNIT_WIDTH = 0.002
"""A mode of this relative width is charged nothing for its area."""
_LONG_MODE = 4.0
"""The charge for the three modes that are lines, which are about e² times as long as the patch at rated power."""
_UNLIKELY = 2.0
"""The charge that breaks a tie between modes."""
_WRONG_PITCH = 8.0
"""The charge for a pitch that does not suit the mode. It is finite, since a pitch signal may be wrong."""
_OTHER, _OTHER_WHEN_LOW = 21.0, 14.0
"""The cost of a sample in no mode. It is reached three to four standard deviations from a mode."""
_IMPOSSIBLE = 1e6
_KNOWN_WEIGHT = 200.0
"""The number of samples for which a known value counts."""
_SPEED_RANGE, _GAIN_RANGE, _POWER_RISE = math.log(1.3), math.log(1.6), math.log(1.3)
"""The largest changes that the solver can follow."""
_SPEED_GAP = math.log(1.1)
"""The least distance between minimum and rated speed."""
_LOWEST_CAP = math.log(0.03)
"""The lowest cap, as a share of the highest."""
_MAX_CAP_GROWTH = 8.0
"""A low cap may be this many times as wide as rated power, relative to its value."""


@compiled
def _beyond(distance: float) -> float:
    return distance * distance if distance > 0 else 0.0


@compiled
def _known_and_ranges(values: Floats, cap_kw: float, nameplate_kw: float, capped_under: float) -> Floats:
    """Return a row for each mode, with the logarithms of its known value and of the bounds of its range."""
    minimum, gain, rated, power = np.log(values[:4])
    lowest_power = (math.log(nameplate_kw) if np.isnan(power) else power) + math.log(1 - capped_under)
    # Without a recent cap, the known value is out of the way, so that a new cap pays the penalty for a change.
    cap = math.log(cap_kw) if cap_kw else lowest_power + _LOWEST_CAP
    # Without the gain, nothing keeps a held speed from drifting along the MPPT curve.
    reach = _SPEED_RANGE if np.isfinite(gain) else _SPEED_GAP / 2
    return np.array(
        [
            (minimum, minimum - reach, np.fmin(minimum + reach, rated - _SPEED_GAP)),
            (gain, gain - _GAIN_RANGE, gain + _GAIN_RANGE),
            (rated, np.fmax(rated - reach, minimum + _SPEED_GAP), rated + reach),
            (power, lowest_power, power + _POWER_RISE),
            (power - rated, lowest_power - rated, power - rated + _POWER_RISE),
            (cap, lowest_power + _LOWEST_CAP, lowest_power),
            (0.0, 0.0, 0.0),
        ]
    )


@compiled
def mode_costs(
    samples: Floats, values: Floats, noise: Floats, cap_kw: float, nameplate_kw: float, capped_under: float
) -> tuple[Floats, Floats, Floats]:
    """Return the sums and the ranges of `Costs`, and the logarithms of the known values, from which θ is measured.

    A sample has speed, torque, power in kW, pitch in degrees and a mark. `values` has the first four modes' parameters
    and the fine pitch, and `noise` those modes' relative standard deviations. In the sums, the samples' columns follow
    one column for each mode, which stands for that mode's earlier samples.
    """
    table = _known_and_ranges(values, cap_kw, nameplate_kw, capped_under)
    known, ranges = table[:, 0].copy(), np.zeros((_MODES, 2))
    widths = np.array([noise[0], noise[1], noise[2], noise[3], noise[3], noise[3], 1.0])
    areas = 2 * np.log(widths / _UNIT_WIDTH)
    sums = np.zeros((_MODES, 3, _MODES + len(samples)))
    sums[:, 2] = _IMPOSSIBLE
    for mode in range(_MODES):
        sums[mode, 0, mode], sums[mode, 2, mode] = _KNOWN_WEIGHT / widths[mode] ** 2, 0.0
        if np.isfinite(known[mode]):
            ranges[mode, 0] = min(table[mode, 1] - known[mode], 0.0)
            ranges[mode, 1] = max(table[mode, 2] - known[mode], 0.0)
    full_power = table[CAPPED, 2]
    logs = np.log(samples[:, :3].astype(np.float64))
    for row in range(len(samples)):
        (speed, torque, power), (pitch, mark) = logs[row], samples[row, 3:]
        held = (speed, torque - 2 * speed, speed, power, power - speed, power, 0.0)
        charges = _charges(speed, held[1], power, pitch - values[4], known, noise)
        for mode in range(OTHER):
            if np.isfinite(known[mode]):
                # A meter's noise is the same in kW at a low cap as at rated power.
                growth = min(math.exp(full_power - power), _MAX_CAP_GROWTH) if mode == CAPPED else 1.0
                weight, offset = 1 / (growth * widths[mode]) ** 2, held[mode] - known[mode]
                area = areas[mode] + (2 * math.log(max(growth, 1.0)) if mode == CAPPED else 0.0)
                sums[mode, 0, _MODES + row], sums[mode, 1, _MODES + row] = weight, weight * offset
                sums[mode, 2, _MODES + row] = weight * offset**2 + area + charges[mode]
        sums[OTHER, 2, _MODES + row] = _OTHER_WHEN_LOW if mark == RUNNING_LOW else _OTHER
    return sums, ranges, known


@compiled
def _charges(
    speed: float, gain: float, power: float, pitched_deg: float, known: Floats, noise: Floats
) -> tuple[float, float, float, float, float, float]:
    """Return what each mode charges for a sample's place on the curve, and for its pitch."""
    above_curve = (gain - known[MPPT]) / noise[MPPT]
    too_slow = (known[MINIMUM_SPEED] - speed) / noise[MINIMUM_SPEED]
    too_fast = (speed - known[RATED_SPEED]) / noise[RATED_SPEED]
    is_at_rest = pitched_deg < AT_FINE_PITCH_DEG
    below_rated = _LONG_MODE + _WRONG_PITCH * (pitched_deg > FAR_PITCHED_DEG)
    above_rated = (
        _beyond((known[RATED_SPEED] - _SPEED_RANGE - speed) / noise[RATED_SPEED]) + _UNLIKELY * is_at_rest
    )
    return (
        below_rated + _beyond(above_curve),
        below_rated + _beyond(too_slow) + _beyond(too_fast),
        below_rated
        + _beyond(-above_curve)
        + min(_beyond((power - known[RATED_POWER]) / noise[RATED_POWER]), _LONG_MODE),
        above_rated,
        above_rated,
        _UNLIKELY + _WRONG_PITCH * is_at_rest,
    )
