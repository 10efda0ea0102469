"""The running sums of the unfinished day."""

import functools

import msgspec
import numpy as np

from connectors.contract.channels import is_watched
from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, MINUTE, NEVER, SECOND
from detectors.arrays import Floats, Ints, compiled
from detectors.kernel.residuals import MIN_POWER_SHARE

DRIVERS = ("power_kw", "generator_speed_rpm", "rotor_speed_rpm", "ambient_temp_c", "ambient_temp_c")
"""The regressors; the last lags, as heavy parts do.
A day of a signal is its mean, then the mean of each of these over the same rows."""

_READ = (*DRIVERS, "wind_speed_ms", "power_limit_kw")
_POWER, _SLOW_AMBIENT, _WIND, _LIMIT = 0, 4, 5, 6
_AMBIENT_LAG, _WARMING_LAG, _WARM = 12 * HOUR, HOUR, 0.8
_LEAST_WARM_S = 2 * 3600
_HELD_FOR = 15 * MINUTE
_LARGEST = 1e12
_HOUR, _HOUR_LOW, _DAY_PEAK, _COLD, _PEAKS = range(5)


@functools.cache
def columns_of(driver: str) -> list[int]:
    return [column for column, name in enumerate(DRIVERS) if name == driver]


class Today(msgspec.Struct, array_like=True):
    """`sums[signal, quantity]` is seconds covered and the time-weighted sum; `clocks` is last time and step.

    Without a rating, the third highest of the days' peaks serves, a peak being power held for a whole hour.
    """

    signals: list[str] = []
    sums: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 1 + len(DRIVERS), 2)))
    clocks: Ints = msgspec.field(default_factory=lambda: np.zeros((0, 2), np.int64))
    held: Floats = msgspec.field(default_factory=lambda: np.zeros(len(_READ)))
    held_since: Ints = msgspec.field(default_factory=lambda: np.full(len(_READ), NEVER))
    power: Floats = msgspec.field(default_factory=lambda: np.zeros(_PEAKS + 3))

    def add(self, block: Block, rated_power_kw: float | None) -> None:
        """Add rows that all lie in this day."""
        drivers, signals, unseen = _columns(block.channels, tuple(self.signals))
        if arrived := [name for name in unseen if block.column(name) is not None]:
            self.signals += arrived
            self.sums = np.concatenate([self.sums, np.zeros((len(arrived), *self.sums.shape[1:]))])
            self.clocks = np.concatenate([self.clocks, np.tile([NEVER, DAY], (len(arrived), 1))])
            drivers, signals, _ = _columns(block.channels, tuple(self.signals))
        state = self.sums, self.clocks, self.held, self.held_since, self.power
        _add_rows(block.times, block.values, drivers, signals, rated_power_kw or 0.0, *state)

    def close(self) -> dict[str, Floats]:
        """Start a new day, and return the old one for each signal that ran long enough in it."""
        seconds, totals = self.sums[..., 0], self.sums[..., 1]
        means = np.where(seconds > seconds[:, :1] / 2, totals / np.maximum(seconds, 1e-9), np.nan)
        enough = seconds[:, 0] >= _LEAST_WARM_S - 1e-3
        self.sums = np.zeros_like(self.sums)
        peak = max(self.power[_DAY_PEAK], self.power[_HOUR_LOW])
        self.power[_PEAKS:] = np.sort([*self.power[_PEAKS:], peak])[1:]
        self.power[_HOUR_LOW] = self.power[_DAY_PEAK] = 0.0
        return {name: means[index] for index, name in enumerate(self.signals) if enough[index]}

    def discard(self, channel: str) -> None:
        self.held_since[[name == channel for name in _READ]] = NEVER
        self.sums[:, 1:][:, columns_of(channel)] = 0.0
        if channel in self.signals:
            self.sums[self.signals.index(channel)] = 0.0

    def forget(self, channel: str) -> None:
        self.discard(channel)
        if channel == "power_kw":
            self.power[:] = 0.0


@functools.lru_cache(maxsize=1024)
def _columns(channels: tuple[str, ...], signals: tuple[str, ...]) -> tuple[Ints, Ints, list[str]]:
    """Where the drivers and the signals stand in a block (-1 for nowhere), and its other watched channels."""
    place = {name: index for index, name in enumerate(channels)}
    return (
        np.array([place.get(name, -1) for name in _READ], np.int64),
        np.array([place.get(name, -1) for name in signals], np.int64),
        [name for name in channels if is_watched(name) and name not in signals],
    )


@compiled
def _add_rows(
    times: Ints,
    values: Floats,
    drivers: Ints,
    signals: Ints,
    rated_power_kw: float,
    sums: Floats,
    clocks: Ints,
    held: Floats,
    held_since: Ints,
    power: Floats,
) -> None:
    for row, time in enumerate(times):
        # Sites log channels at different moments, so a driver's last value stands for a while.
        for driver, column in enumerate(drivers):
            if column >= 0 and abs(values[row, column]) < _LARGEST:
                value, step = values[row, column], time - held_since[driver]
                if driver == _SLOW_AMBIENT:
                    value += (held[driver] - value) * np.exp(-step / _AMBIENT_LAG)
                elif driver == _POWER:
                    _follow_power(power, time // HOUR, value)
                    is_idle = value < 0.01 * (rated_power_kw or _learned_rating(power))
                    power[_COLD] = is_idle + (power[_COLD] - is_idle) * np.exp(-step / _WARMING_LAG)
                held[driver], held_since[driver] = value, time
        counts = time - held_since[_POWER] > DAY
        if time - held_since[_POWER] <= _HELD_FOR:
            wind = held[_WIND] if time - held_since[_WIND] <= _HELD_FOR else 0.0
            limit = held[_LIMIT] if time - held_since[_LIMIT] <= DAY else np.inf
            rated = rated_power_kw or _learned_rating(power)
            counts = power[_COLD] <= 1 - _WARM and _runs_freely(held[_POWER], rated, wind, limit)
        for signal, column in enumerate(signals):
            if column < 0 or not abs(values[row, column]) < _LARGEST:
                continue
            # A row stands for the shorter of its last two steps, so that a gap counts for nothing.
            step = min(time - clocks[signal, 0], DAY)
            seconds = 0.0 if clocks[signal, 0] == NEVER else min(step, clocks[signal, 1]) / SECOND
            clocks[signal, 0], clocks[signal, 1] = time, step
            if counts:
                sums[signal, 0, 0] += seconds
                sums[signal, 0, 1] += seconds * values[row, column]
                for driver in range(len(DRIVERS)):
                    if time - held_since[driver] <= _HELD_FOR:
                        sums[signal, 1 + driver, 0] += seconds
                        sums[signal, 1 + driver, 1] += seconds * held[driver]


@compiled
def _runs_freely(power_kw: float, rated_kw: float, wind_ms: float, limit_kw: float) -> bool:
    """Neither near idle nor curtailed: held at a limit, or far under what any turbine makes of this wind."""
    is_limited = 0 < 0.9 * limit_kw <= power_kw and limit_kw < 0.9 * rated_kw
    least = max(MIN_POWER_SHARE, 0.6 * min(wind_ms / 11.5, 1.0) ** 3)
    return power_kw > 0 and power_kw >= least * rated_kw and not is_limited


@compiled
def _follow_power(power: Floats, hour: int, power_kw: float) -> None:
    if hour != power[_HOUR]:
        power[_DAY_PEAK] = max(power[_DAY_PEAK], power[_HOUR_LOW])
        power[_HOUR], power[_HOUR_LOW] = hour, power_kw
    power[_HOUR_LOW] = min(power[_HOUR_LOW], power_kw)


@compiled
def _learned_rating(power: Floats) -> float:
    return float(power[_PEAKS] or power[_PEAKS + 1] or power[_PEAKS + 2] or power[_DAY_PEAK])
