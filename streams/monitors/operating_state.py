"""Decides from SCADA rows whether a turbine is stopped, idling, curtailed or producing, and learns its rating."""

import enum
from typing import Any

import msgspec
import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, MINUTE, NEVER
from detectors.arrays import Floats, Ints, compiled
from detectors.kernel.residuals import MIN_POWER_SHARE


class OperatingState(enum.IntEnum):
    """What a turbine is doing in one row."""

    UNMETERED = 0
    """No power has been logged for a day, so the state cannot be known."""
    UNKNOWN = 1
    """Power is logged, but its last value is too old."""
    STOPPED = 2
    IDLING = 3
    """It makes under a tenth of its rated power, the limit of Letzgus (2020)."""
    CURTAILED = 4
    """It is held at a power limit, or makes far less than any turbine would in this wind."""
    WARMING_UP = 5
    """It produces, but has stood still for much of the last hour."""
    PRODUCING = 6


MAX_POWER_AGE = 15 * MINUTE
"""Sites log channels at different moments, so a value of power or wind stands for this long."""
_STOPPED_SHARE = 0.01
"""The share of rated power under which a turbine counts as stopped."""
_MAX_STOPPED_SHARE = 0.2
"""A turbine is warm once stops make up less than this of an exponential average with a time constant of an hour."""
_RATED_WIND_MS, _CURTAILED_SHARE = 11.5, 0.6
"""A turbine is curtailed under this share of a generic power curve, which is cubic up to this wind speed."""
_PEAK_DECAY = 0.999
"""The daily factor on remembered peaks, so that a rating that was learned from a faulty meter does not last."""

_MEMORY = np.dtype(
    [
        *((name, "<f8") for name in ("power", "wind", "limit", "stopped_share", "hour_low", "day_peak")),
        *((name, "<i8") for name in ("power_time", "wind_time", "limit_time")),
        ("peaks", "<f8", 3),
    ]
)


def _empty_memory() -> bytes:
    memory = np.zeros(1, _MEMORY)
    memory["power_time"] = memory["wind_time"] = memory["limit_time"] = NEVER
    return memory.tobytes()


class OperatingStateFilter(msgspec.Struct, array_like=True):
    """Classifies rows in order of time. The result does not depend on how they are cut into blocks.

    Where the farm file gives no rating, it is the third highest daily peak, a peak being power held for a whole hour.
    """

    memory: bytes = msgspec.field(default_factory=_empty_memory)

    @classmethod
    def with_peaks(cls, peaks_kw: Floats) -> "OperatingStateFilter":
        """Return a filter that has already seen these three daily peaks, lowest first."""
        memory = np.frombuffer(_empty_memory(), _MEMORY).copy()
        memory["peaks"] = peaks_kw
        return cls(memory.tobytes())

    @property
    def learned_rating_kw(self) -> float:
        """The rating that the rows so far imply, or zero."""
        last = np.frombuffer(self.memory, _MEMORY)[0]
        return float(next(filter(None, last["peaks"]), last["day_peak"]))

    def classify(self, block: Block, rated_power_kw: float | None) -> tuple[Ints, Floats]:
        """Return each row's `OperatingState`, and its load as a share of rated power."""
        memory = np.frombuffer(self.memory, _MEMORY).copy()
        readings = block.only(("power_kw", "wind_speed_ms", "power_limit_kw")).values
        result = _classify(block.times, np.ascontiguousarray(readings), rated_power_kw or 0.0, memory)
        self.memory = memory.tobytes()
        return result


@compiled
def _classify(times: Ints, readings: Floats, given_rating: float, memory: Any) -> tuple[Ints, Floats]:
    last, states, loads = memory[0], np.empty(len(times), np.int64), np.zeros(len(times))
    for row, time in enumerate(times):
        power, wind, limit = readings[row]
        if np.isfinite(wind):
            last.wind, last.wind_time = wind, time
        if np.isfinite(limit):
            last.limit, last.limit_time = limit, time
        if np.isfinite(power):
            _follow_peaks(last, time, power)
        rating = given_rating or last.peaks[0] or last.peaks[1] or last.peaks[2] or last.day_peak
        if np.isfinite(power):
            is_stopped = power < _STOPPED_SHARE * rating
            kept = np.exp(-(time - last.power_time) / HOUR)
            last.stopped_share = is_stopped + (last.stopped_share - is_stopped) * kept
            last.power, last.power_time = power, time
        states[row], loads[row] = _state_of(last, time, rating).value, last.power / rating if rating else 0.0
    return states, loads


@compiled
def _state_of(last: Any, time: int, rating: float) -> OperatingState:
    if time - last.power_time > MAX_POWER_AGE:
        return OperatingState.UNMETERED if time - last.power_time > DAY else OperatingState.UNKNOWN
    if last.power <= _STOPPED_SHARE * rating:
        return OperatingState.STOPPED
    if last.power < MIN_POWER_SHARE * rating:
        return OperatingState.IDLING
    is_at_limit = (
        time - last.limit_time <= DAY and 0 < 0.9 * last.limit <= last.power and last.limit < 0.9 * rating
    )
    available = min(last.wind / _RATED_WIND_MS, 1.0) ** 3 if time - last.wind_time <= MAX_POWER_AGE else 0.0
    if is_at_limit or last.power < _CURTAILED_SHARE * available * rating:
        return OperatingState.CURTAILED
    return OperatingState.WARMING_UP if last.stopped_share > _MAX_STOPPED_SHARE else OperatingState.PRODUCING


@compiled
def _follow_peaks(last: Any, time: int, power: float) -> None:
    if time // HOUR != last.power_time // HOUR:
        last.day_peak, last.hour_low = max(last.day_peak, last.hour_low), power
    if time // DAY != last.power_time // DAY:
        peaks = last.peaks
        peaks[0] = max(peaks[0], last.day_peak)
        peaks[:] = np.sort(peaks) * _PEAK_DECAY
        last.day_peak = 0.0
    last.hour_low = min(last.hour_low, power)
