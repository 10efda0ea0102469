"""Averages each signal and each regressor over a day, for all loads together and for high load alone."""

import functools
from typing import NamedTuple

import msgspec
import numpy as np

from connectors.contract.channels import is_watched
from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, NEVER
from detectors.arrays import MAX_READING, Floats, Ints, compiled
from streams.monitors.operating_state import OperatingState

HIGH_LOAD = 2 / 3
"""The share of rated power from which a weak cooling system shows."""
_MIN_DURATIONS = 2 * HOUR, HOUR
"""A day counts for all loads with two hours of production, and for high load with one."""


class Regressor(NamedTuple):
    """A channel raised to `exponent`, and passed through a first-order lag of `time_constant` microseconds."""

    channel: str
    time_constant: int = 0
    exponent: int = 1


REGRESSORS = {
    "power_kw": Regressor("power_kw"),
    "generator_speed_rpm": Regressor("generator_speed_rpm"),
    "rotor_speed_rpm": Regressor("rotor_speed_rpm"),
    "ambient_temp_c": Regressor("ambient_temp_c"),
    "ambient_12h": Regressor("ambient_temp_c", 12 * HOUR),
    "power_1h": Regressor("power_kw", HOUR),
    "power_4h": Regressor("power_kw", 4 * HOUR),
    "power_squared_1h": Regressor("power_kw", HOUR, 2),
}
"""The lags stand for thermal inertia, and the square for resistive losses."""

_TIME_CONSTANTS = np.array([regressor.time_constant for regressor in REGRESSORS.values()])
_EXPONENTS = np.array([regressor.exponent for regressor in REGRESSORS.values()])


class DailyMeans(msgspec.Struct, array_like=True):
    """The sums of the unfinished day. The columns are the regressors, and then `signals` in order of name.

    `durations` and `totals` have a row for each load band. `last_times` and `last_steps` give each column's latest
    sample and the step before it, and `lagged` is the present value of each regressor.
    """

    signals: list[str] = []
    durations: Floats = msgspec.field(default_factory=lambda: np.zeros((2, len(REGRESSORS))))
    totals: Floats = msgspec.field(default_factory=lambda: np.zeros((2, len(REGRESSORS))))
    last_times: Ints = msgspec.field(default_factory=lambda: np.full(len(REGRESSORS), NEVER))
    last_steps: Ints = msgspec.field(default_factory=lambda: np.full(len(REGRESSORS), DAY))
    lagged: Floats = msgspec.field(default_factory=lambda: np.zeros(len(REGRESSORS)))

    @property
    def columns(self) -> list[str]:
        """The name of each column."""
        return [*REGRESSORS, *self.signals]

    def add(self, block: Block, states: Ints, loads: Floats) -> None:
        """Add rows of this day, with their operating states and loads."""
        for name in _places(block.channels, tuple(self.signals))[1]:
            if block.column(name) is not None:
                self.add_signal(name)
        places, _ = _places(block.channels, tuple(self.signals))
        sums = self.durations, self.totals, self.last_times, self.last_steps, self.lagged
        _add_rows(block.times, block.values, places, states, loads, *sums)

    def add_signal(self, name: str) -> None:
        """Add an empty column."""
        self.signals = sorted([*self.signals, name])
        place = self.columns.index(name)
        self.durations, self.totals = (
            np.insert(sums, place, 0.0, axis=1) for sums in (self.durations, self.totals)
        )
        self.last_times = np.insert(self.last_times, place, NEVER)
        self.last_steps = np.insert(self.last_steps, place, DAY)

    def close(self) -> list[Floats]:
        """Start a new day, and return the old one's means in each band. A column with too little time is NaN."""
        is_enough = self.durations >= np.array(_MIN_DURATIONS)[:, None]
        # A regressor stands for the day only if it covers most of the time that the signals do.
        is_enough[:, : len(REGRESSORS)] = (
            self.durations[:, : len(REGRESSORS)] > self.durations.max(axis=1)[:, None] / 2
        )
        means = np.where(is_enough, self.totals / np.maximum(self.durations, 1), np.nan)
        self.durations, self.totals = np.zeros_like(self.durations), np.zeros_like(self.totals)
        return [*means]

    def discard(self, channel: str) -> None:
        """Drop what this day holds of a channel."""
        own = columns_of(channel)
        is_own = [name in own for name in self.columns]
        self.durations[:, is_own] = self.totals[:, is_own] = 0.0
        self.last_times[is_own] = NEVER


def columns_of(channel: str) -> list[str]:
    """Return the columns that are made from a channel."""
    return [name for name, regressor in REGRESSORS.items() if regressor.channel == channel] or [channel]


@functools.lru_cache(maxsize=1024)
def _places(channels: tuple[str, ...], signals: tuple[str, ...]) -> tuple[Ints, list[str]]:
    """Return each column's place in a block (-1 for none), and the block's watched channels that have no column."""
    place = {name: index for index, name in enumerate(channels)}
    wanted = [*(regressor.channel for regressor in REGRESSORS.values()), *signals]
    unknown = [name for name in channels if is_watched(name) and name not in signals]
    return np.array([place.get(name, -1) for name in wanted], np.int64), unknown


@compiled
def _add_rows(
    times: Ints,
    values: Floats,
    places: Ints,
    states: Ints,
    loads: Floats,
    durations: Floats,
    totals: Floats,
    last_times: Ints,
    last_steps: Ints,
    lagged: Floats,
) -> None:
    for row, time in enumerate(times):
        is_producing = states[row] == OperatingState.PRODUCING.value
        bands = int(is_producing or states[row] == OperatingState.UNMETERED.value)
        bands += is_producing and loads[row] >= HIGH_LOAD
        for column, place in enumerate(places):
            if place < 0 or not abs(values[row, place]) < MAX_READING:
                continue
            value, elapsed = values[row, place], time - last_times[column]
            if column < len(lagged) and _TIME_CONSTANTS[column]:
                value = value ** _EXPONENTS[column]
                value += (lagged[column] - value) * np.exp(-elapsed / _TIME_CONSTANTS[column])
                lagged[column] = value
            # A sample stands for the shorter of its last two steps, so that a gap counts for nothing.
            duration = 0 if last_times[column] == NEVER else min(elapsed, last_steps[column])
            last_times[column], last_steps[column] = time, min(elapsed, DAY)
            for band in range(bands):
                durations[band, column] += duration
                totals[band, column] += duration * value
