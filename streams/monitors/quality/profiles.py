"""What each channel can read, and when it has a right to stand still."""

import functools
from typing import NamedTuple

import numpy as np

from connectors.contract.channels import Source, source_of
from detectors.arrays import Floats, compiled

UNJUDGED, RESTING, THERMAL, WIND, POWER, SPEED, WAVE, POSITION = range(8)
"""Kinds. An `UNJUDGED` channel only rides along on this topic, and a `RESTING` one may be constant for ever."""

KIND, LOWEST, HIGHEST, COARSE = range(4)
"""The columns of a table of profiles. A sensor that moves by `COARSE` at least is a coarse one."""

_MARKERS = (9999.0, 9999.9, 99999.0, 999999.0, 32767.0, 32768.0, 65535.0)
_ANY = 1e12


class Profile(NamedTuple):
    kind: int
    unit: str
    lowest: float = -_ANY
    highest: float = _ANY
    coarse: float = np.inf


_BY_ENDING = {
    "ambient_temp_c": Profile(THERMAL, "°C", -70, 70, 0.45),
    "_temp_c": Profile(THERMAL, "°C", -70, 300, 0.45),
    "_pressure_bar": Profile(THERMAL, "bar", -50, 800, 0.045),
    "wind_speed_ms": Profile(WIND, "m/s", -1, 90, 0.45),
    "power_kw": Profile(POWER, "kW", -900, 30_000),
    "power_limit_kw": Profile(RESTING, "kW", -1),
    "generator_torque_nm": Profile(POWER, "Nm"),
    "rotor_speed_rpm": Profile(SPEED, "rpm", -50, 900),
    "generator_speed_rpm": Profile(SPEED, "rpm", -500, 9000),
    "pitch_deg": Profile(RESTING, "°", -180, 360),
    "_moment_knm": Profile(WAVE, "kNm"),
    "_accel_ms2": Profile(WAVE, "m/s²"),
    "_volts": Profile(WAVE, "V"),
    "_amps": Profile(WAVE, "A"),
    "position": Profile(POSITION, ""),
    "": Profile(RESTING, ""),
}


def profile_of(channel: str) -> Profile:
    return next(profile for ending, profile in _BY_ENDING.items() if channel.endswith(ending))


@functools.lru_cache(maxsize=1024)
def table_of(
    channels: tuple[str, ...],
    source: Source,
    rated_power_kw: float | None,
    ranges: tuple[tuple[str, tuple[float, float]], ...],
) -> Floats:
    given = {"power_kw": (-0.3 * rated_power_kw, 1.5 * rated_power_kw)} if rated_power_kw else {}
    given |= ranges
    rows = []
    for channel in channels:
        kind, _, lowest, highest, coarse = profile_of(channel)
        kind = kind if source_of(channel) == source else UNJUDGED
        rows.append((kind, *given.get(channel, (lowest, highest)), coarse))
    return np.array(rows, np.float64).reshape(-1, 4)


@compiled
def is_bad(value: float, kind: float, lowest: float, highest: float) -> bool:
    """Outside its range, or a logger's mark for a missing value. A wave passes through every value."""
    if value < lowest or value > highest:
        return True
    return abs(value) >= _MARKERS[0] and kind < WAVE and abs(value) in _MARKERS


@compiled
def without_bad(values: Floats, profiles: Floats) -> Floats:
    """The same array where nothing is bad."""
    cleaned, is_copy = values, False
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            kind, lowest, highest = (
                profiles[column, KIND],
                profiles[column, LOWEST],
                profiles[column, HIGHEST],
            )
            if is_bad(values[row, column], kind, lowest, highest):
                if not is_copy:
                    cleaned, is_copy = values.copy(), True
                cleaned[row, column] = np.nan
    return cleaned
