"""The daily summaries that the trends are drawn from, held in a bounded amount of memory."""

from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from connectors.contract.daily import DailySummary, start_of
from detectors.arrays import Floats, Ints

MEAN, RESIDUAL, HIGH_LOAD_MEAN, HIGH_LOAD_RESIDUAL = range(4)
"""The quantities that are kept of each channel and day. The residual of `POWER` is that of its power curve, in %."""
POWER, DIRECTION = "power_kw", "nacelle_direction_deg"

_LARGEST = float(np.finfo(np.float16).max)
_GROWTH_DAYS = 16
_KEPT_SHARE = 0.9
"""A full store is cut to this share of its limit, so that it is not cut again with every summary."""


class TurbineDays:
    """One turbine's days in order. Values have half precision, whose error of 0.05 % is too small to see on a chart.

    `channels` gives each channel's place in the table. `is_cut` says that older days were dropped to save memory.
    """

    def __init__(self) -> None:
        self.group, self.is_cut = "", False
        self.channels: dict[str, int] = {}
        self._count = 0
        self._times: Ints = np.empty(0, np.int64)
        self._values: NDArray[np.float16] = np.empty((0, 0, 4), np.float16)

    @property
    def times(self) -> Ints:
        """The start of each day, in microseconds since 1970."""
        return self._times[: self._count]

    @property
    def size(self) -> int:
        """The memory that the days take, in bytes."""
        return self._times.nbytes + self._values.nbytes

    def add(self, summary: DailySummary) -> None:
        """Store a day. It replaces an earlier summary, which can differ only if the turbine has been reset since."""
        rows, time, count = _rows_of(summary), start_of(summary.day), self._count
        places = [self.channels.setdefault(name, len(self.channels)) for name in rows]
        if count == len(self._times) or len(self.channels) > self._values.shape[1]:
            self.keep_newest(count, _GROWTH_DAYS)
        index = int(self.times.searchsorted(time))
        if index == count or self._times[index] != time:
            for array in (self._times, self._values):
                array[index + 1 : count + 1] = array[index:count]
            self._times[index], self._count = time, count + 1
        self._values[index] = np.nan
        self._values[index, places] = np.array([*rows.values()], np.float32).clip(-_LARGEST, _LARGEST)
        self.group = summary.group

    def keep_newest(self, days: int, room: int = 0) -> None:
        """Drop all but the newest `days`, and leave `room` for further ones."""
        kept = min(days, self._count)
        rows = slice(self._count - kept, self._count)
        times = np.empty(kept + room, np.int64)
        values = np.full((kept + room, len(self.channels), 4), np.nan, np.float16)
        times[:kept], values[:kept, : self._values.shape[1]] = self._times[rows], self._values[rows]
        self.is_cut |= kept < self._count
        self._times, self._values, self._count = times, values, kept

    def last_days(self, count: int) -> Floats:
        """Return the last `count` days that have a summary, indexed by day, channel and quantity."""
        return self._values[max(self._count - count, 0) : self._count].astype(np.float64)

    def on(self, times: Ints, channel: str) -> NDArray[np.float16]:
        """Return a channel's quantities on these days, with a row for each day and NaN for what is not known."""
        if channel not in self.channels:
            return np.full((len(times), 4), np.nan, np.float16)
        rows = self._times[: self._count - 1].searchsorted(times)
        values = self._values[:, self.channels[channel]][rows]
        values[self._times[rows] != times] = np.nan
        return values


def _rows_of(summary: DailySummary) -> dict[str, tuple[float | None, ...]]:
    """Return each channel's quantities. Power and weather are means of the whole day, and not of production alone."""
    rows: dict[str, tuple[float | None, ...]] = {
        name: (signal.mean, signal.residual, signal.high_load_mean, signal.high_load_residual)
        for name, signal in summary.signals.items()
    }
    metered_hours = sum(msgspec.structs.astuple(summary.hours)) - summary.hours.unknown
    power = (
        summary.energy_kwh / metered_hours
        if summary.energy_kwh is not None and metered_hours > 0.01
        else None
    )
    rows[POWER] = power, None if summary.power_ratio is None else 100 * (summary.power_ratio - 1), None, None
    for name in ("wind_speed_ms", "ambient_temp_c", DIRECTION):
        if (mean := getattr(summary, name)) is not None:
            rows[name] = mean, None, None, None
    return rows


class DailyStore:
    """Every turbine's days. Beyond `max_bytes`, the turbines with the longest histories lose their oldest days."""

    def __init__(self, max_bytes: float = np.inf) -> None:
        self.turbines: dict[str, TurbineDays] = {}
        self.size, self._max_bytes = 0, max_bytes

    def add(self, summary: DailySummary) -> None:
        """Store one turbine's day."""
        if summary.turbine not in self.turbines:
            self.turbines[summary.turbine] = TurbineDays()
        days = self.turbines[summary.turbine]
        self.size -= days.size
        days.add(summary)
        self.size += days.size
        if self.size > self._max_bytes:
            self._cut()

    def _cut(self) -> None:
        turbines = self.turbines.values()
        counts = np.array([len(days.times) for days in turbines])
        day_bytes = np.array([8 + 8 * len(days.channels) for days in turbines])
        kept = int(counts.max())
        while kept > 1 and np.minimum(counts, kept) @ day_bytes > _KEPT_SHARE * self._max_bytes:
            kept = int(kept * 0.98)
        for days in turbines:
            days.keep_newest(kept)
        self.size = sum(days.size for days in turbines)

    def members(self, group: str) -> list[TurbineDays]:
        """Return the turbines whose latest summary names this group."""
        return [days for days in self.turbines.values() if days.group == group]


def table_of(turbines: Sequence[TurbineDays], times: Ints, channel: str) -> NDArray[np.float16]:
    """Return a channel's values on these days, indexed by quantity, turbine and day."""
    table = np.empty((len(turbines), len(times), 4), np.float16)
    for row, days in enumerate(turbines):
        table[row] = days.on(times, channel)
    return table.transpose(2, 0, 1)
