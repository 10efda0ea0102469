"""The running sums of the unfinished day."""

import functools

import msgspec
import numpy as np

from connectors.channels import is_watched
from connectors.samples import Block
from connectors.times import DAY, HOUR, MINUTE, SECOND
from detectors.arrays import Floats, Ints, compiled
from detectors.kernel.residuals import LEAST_POWER_SHARE, LEAST_SECONDS_A_DAY

DRIVERS = ("power_kw", "generator_speed_rpm", "rotor_speed_rpm", "ambient_temp_c")
"""The regressors. A day of a signal is its mean, then the mean of each of these over the same rows."""

_HELD_FOR = 15 * MINUTE
_NEVER = -(2**62)
_LARGEST = 1e12
_HOUR, _HOUR_LOW, _DAY_PEAK, _PEAKS = 0, 1, 2, 3


class Today(msgspec.Struct, array_like=True):
    """`sums[signal, quantity]` is seconds covered and the time-weighted sum; `clocks` is last time and step.

    Without a rating, the third highest of the days' peaks serves, a peak being power held for a whole hour.
    """

    signals: list[str] = []
    sums: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 1 + len(DRIVERS), 2)))
    clocks: Ints = msgspec.field(default_factory=lambda: np.zeros((0, 2), np.int64))
    held: Floats = msgspec.field(default_factory=lambda: np.zeros(len(DRIVERS)))
    held_since: Ints = msgspec.field(default_factory=lambda: np.full(len(DRIVERS), _NEVER))
    power: Floats = msgspec.field(default_factory=lambda: np.zeros(_PEAKS + 3))

    def add(self, block: Block, rated_power_kw: float | None) -> None:
        """Add rows that all lie in this day."""
        drivers, signals, unseen = _columns(block.channels, tuple(self.signals))
        if arrived := [name for name in unseen if block.column(name) is not None]:
            self.signals += arrived
            self.sums = np.concatenate([self.sums, np.zeros((len(arrived), *self.sums.shape[1:]))])
            self.clocks = np.concatenate([self.clocks, np.tile([_NEVER, DAY], (len(arrived), 1))])
            drivers, signals, _ = _columns(block.channels, tuple(self.signals))
        state = self.sums, self.clocks, self.held, self.held_since, self.power
        _add_rows(block.times, block.values, drivers, signals, rated_power_kw or 0.0, *state)

    def close(self) -> dict[str, Floats]:
        """Start a new day, and return the old one for each signal that ran long enough in it."""
        seconds, totals = self.sums[..., 0], self.sums[..., 1]
        means = np.where(seconds > seconds[:, :1] / 2, totals / np.maximum(seconds, 1e-9), np.nan)
        enough = seconds[:, 0] >= LEAST_SECONDS_A_DAY - 1e-3
        self.sums = np.zeros_like(self.sums)
        peak = max(self.power[_DAY_PEAK], self.power[_HOUR_LOW])
        self.power[_PEAKS:] = np.sort([*self.power[_PEAKS:], peak])[1:]
        self.power[_HOUR_LOW] = self.power[_DAY_PEAK] = 0.0
        return {name: means[index] for index, name in enumerate(self.signals) if enough[index]}

    def forget(self, channel: str) -> None:
        if channel in DRIVERS:
            self.sums[:, 1 + DRIVERS.index(channel)] = 0.0
            self.held_since[DRIVERS.index(channel)] = _NEVER
        if channel == "power_kw":
            self.power[:] = 0.0
        if channel in self.signals:
            self.sums[self.signals.index(channel)] = 0.0


@functools.lru_cache(maxsize=1024)
def _columns(channels: tuple[str, ...], signals: tuple[str, ...]) -> tuple[Ints, Ints, list[str]]:
    """Where the drivers and the signals stand in a block (-1 for nowhere), and its other watched channels."""
    place = {name: index for index, name in enumerate(channels)}
    return (
        np.array([place.get(name, -1) for name in DRIVERS], np.int64),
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
                held[driver], held_since[driver] = values[row, column], time
        if held_since[0] == time:
            _follow_power(power, time // HOUR, held[0])
        counts = time - held_since[0] > DAY
        if time - held_since[0] <= _HELD_FOR:
            counts = held[0] > 0 and held[0] >= LEAST_POWER_SHARE * (rated_power_kw or _learned_rating(power))
        for signal, column in enumerate(signals):
            if column < 0 or not abs(values[row, column]) < _LARGEST:
                continue
            # A row stands for the shorter of its last two steps, so that a gap counts for nothing.
            step = min(time - clocks[signal, 0], DAY)
            seconds = 0.0 if clocks[signal, 0] == _NEVER else min(step, clocks[signal, 1]) / SECOND
            clocks[signal, 0], clocks[signal, 1] = time, step
            if counts:
                sums[signal, 0, 0] += seconds
                sums[signal, 0, 1] += seconds * values[row, column]
                for driver in range(len(drivers)):
                    if time - held_since[driver] <= _HELD_FOR:
                        sums[signal, 1 + driver, 0] += seconds
                        sums[signal, 1 + driver, 1] += seconds * held[driver]


@compiled
def _follow_power(power: Floats, hour: int, power_kw: float) -> None:
    if hour != power[_HOUR]:
        power[_DAY_PEAK] = max(power[_DAY_PEAK], power[_HOUR_LOW])
        power[_HOUR], power[_HOUR_LOW] = hour, power_kw
    power[_HOUR_LOW] = min(power[_HOUR_LOW], power_kw)


@compiled
def _learned_rating(power: Floats) -> float:
    return float(power[_PEAKS] or power[_PEAKS + 1] or power[_PEAKS + 2] or power[_DAY_PEAK])
