"""Each channel's valid range, and its kind, which decides when a constant value is suspicious."""

import functools
from typing import NamedTuple

import numpy as np

from connectors.contract.channels import Source, source_of
from detectors.arrays import Floats, compiled

UNCHECKED, MAY_BE_CONSTANT, THERMAL, WIND, POWER, SPEED, OSCILLATING, POSITION = range(8)
"""The kinds of channel. An `UNCHECKED` one belongs to another topic, and is not classified on this one. `THERMAL`
covers temperatures and pressures. The order matters to `is_invalid`."""

KIND, MIN_VALUE, MAX_VALUE, COARSE_RESOLUTION = range(4)
"""The columns of the array that `profile_table` returns."""

_MISSING_VALUE_CODES = (9999.0, 9999.9, 99999.0, 999999.0, 32767.0, 32768.0, 65535.0)
"""Values that data loggers write, with either sign, in place of a missing reading. The smallest comes first."""
_NO_LIMIT = 1e12


class Profile(NamedTuple):
    """What is expected of a channel. The limits and the resolution are in `unit`.

    A sensor whose value never changes by less than `coarse_resolution` counts as coarse, and may stay constant for
    longer.
    """

    kind: int
    unit: str
    min_value: float = -_NO_LIMIT
    max_value: float = _NO_LIMIT
    coarse_resolution: float = np.inf


_BY_SUFFIX = {
    "ambient_temp_c": Profile(THERMAL, "°C", -70, 70, 0.45),
    "_temp_c": Profile(THERMAL, "°C", -70, 300, 0.45),
    "_pressure_bar": Profile(THERMAL, "bar", -50, 800, 0.045),
    "wind_speed_ms": Profile(WIND, "m/s", -1, 90, 0.45),
    "power_kw": Profile(POWER, "kW", -900, 30_000),
    "power_limit_kw": Profile(MAY_BE_CONSTANT, "kW", -1),
    "generator_torque_nm": Profile(POWER, "Nm"),
    "rotor_speed_rpm": Profile(SPEED, "rpm", -50, 900),
    "generator_speed_rpm": Profile(SPEED, "rpm", -500, 9000),
    "pitch_deg": Profile(MAY_BE_CONSTANT, "°", -180, 360),
    "nacelle_direction_deg": Profile(MAY_BE_CONSTANT, "°"),  # Some encoders count whole turns too.
    "_moment_knm": Profile(OSCILLATING, "kNm"),
    "_accel_ms2": Profile(OSCILLATING, "m/s²"),
    "_volts": Profile(OSCILLATING, "V"),
    "_amps": Profile(OSCILLATING, "A"),
    "_position": Profile(MAY_BE_CONSTANT, ""),  # The actuator monitor reports a named axis that stands still.
    "position": Profile(POSITION, ""),
    "": Profile(MAY_BE_CONSTANT, ""),
}


def profile_of(channel: str) -> Profile:
    """Return the profile of the first suffix that matches the channel's name."""
    return next(profile for suffix, profile in _BY_SUFFIX.items() if channel.endswith(suffix))


@functools.lru_cache(maxsize=1024)
def profile_table(
    channels: tuple[str, ...],
    source: Source,
    rated_power_kw: float | None,
    ranges: tuple[tuple[str, tuple[float, float]], ...],
) -> Floats:
    """Return the channels' profiles as an array for the kernels, with one row for each channel.

    Rated power, if known, sets the valid range of `power_kw`. The farm file's `ranges` override all other limits.
    """
    overrides = {"power_kw": (-0.3 * rated_power_kw, 1.5 * rated_power_kw)} if rated_power_kw else {}
    overrides |= ranges
    rows = []
    for channel in channels:
        kind, _, min_value, max_value, coarse_resolution = profile_of(channel)
        kind = kind if source_of(channel) == source else UNCHECKED
        rows.append((kind, *overrides.get(channel, (min_value, max_value)), coarse_resolution))
    return np.array(rows, np.float64).reshape(-1, 4)


@compiled
def is_invalid(value: float, kind: float, min_value: float, max_value: float) -> bool:
    """Return whether a value is out of range, or is a logger's code for a missing value.

    Oscillating signals and positions pass through every value, so the codes are valid readings for them.
    """
    if value < min_value or value > max_value:
        return True
    return abs(value) >= _MISSING_VALUE_CODES[0] and kind < OSCILLATING and abs(value) in _MISSING_VALUE_CODES


@compiled
def mask_invalid(values: Floats, profiles: Floats) -> Floats:
    """Return `values` with NaN in place of each invalid value. The array is copied only if it has one."""
    cleaned, is_copy = values, False
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            kind, min_value, max_value = (
                profiles[column, KIND],
                profiles[column, MIN_VALUE],
                profiles[column, MAX_VALUE],
            )
            if is_invalid(values[row, column], kind, min_value, max_value):
                if not is_copy:
                    cleaned, is_copy = values.copy(), True
                cleaned[row, column] = np.nan
    return cleaned
