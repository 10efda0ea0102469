"""The time-weighted sums of a turbine's unfinished day."""

import msgspec
import numpy as np

from connectors.contract.daily import MAX_VALUE
from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, MINUTE, NEVER
from detectors.arrays import Floats, Ints, compiled
from streams.monitors.operating_state import MAX_POWER_AGE, OperatingState

CHANNELS = "power_kw", "wind_speed_ms", "ambient_temp_c", "nacelle_direction_deg"
POWER, WIND, AMBIENT, DIRECTION = range(4)

_PAIRED_TIME, _POWER_SUM, _WIND_SUM, _DIRECTION_TIME, _SINE_SUM, _COSINE_SUM, _HELD_BACK_TIME = range(7)
"""The rows of the hourly table. Power and wind share a time, because only rows that have both are used."""
_MIN_HOUR_TIME = 15 * MINUTE
"""An hour needs this much time of free running, and twice as much as of stops and curtailment."""
_MAX_READING = MAX_VALUE / 1000
"""A larger value is a logger's marker."""


class DaySums(msgspec.Struct, array_like=True):
    """Each row is weighted by the time that it stands for, in microseconds.

    `totals` has the time and the sum of power, wind and ambient temperature, and `state_times` the time in each
    `OperatingState`. `readings` and `reading_times` hold each channel's last value, since sites log channels at
    different moments. `clock` has the last row's time, the step before it, and its weight.
    """

    hourly: Floats = msgspec.field(default_factory=lambda: np.zeros((7, 24), np.float32))
    totals: Floats = msgspec.field(default_factory=lambda: np.zeros((2, DIRECTION)))
    state_times: Floats = msgspec.field(default_factory=lambda: np.zeros(len(OperatingState)))
    readings: Floats = msgspec.field(default_factory=lambda: np.zeros(len(CHANNELS)))
    reading_times: Ints = msgspec.field(default_factory=lambda: np.full(len(CHANNELS), NEVER))
    clock: Ints = msgspec.field(default_factory=lambda: np.array([NEVER, 0, DAY]))

    def add(self, block: Block, states: Ints) -> None:
        """Add rows of this day, with their operating states."""
        values = np.ascontiguousarray(block.only(CHANNELS).values)
        _add_rows(block.times, values, states, *msgspec.structs.astuple(self))

    def next_day(self) -> "DaySums":
        """Return empty sums that go on from the last row."""
        return DaySums(readings=self.readings, reading_times=self.reading_times, clock=self.clock)

    def discard(self, channel: str) -> None:
        """Drop what this day holds of a channel."""
        if channel in CHANNELS:
            column = CHANNELS.index(channel)
            self.reading_times[column] = NEVER
            self.totals[:, column : column + 1] = 0.0
            if column == DIRECTION:
                self.hourly[[_DIRECTION_TIME, _SINE_SUM, _COSINE_SUM]] = 0.0
            elif column != AMBIENT:
                self.hourly[[_PAIRED_TIME, _POWER_SUM, _WIND_SUM]] = 0.0

    def means(self) -> Floats:
        """Return the day's mean of each of `CHANNELS`, or NaN."""
        time, sine, cosine = self.hourly[[_DIRECTION_TIME, _SINE_SUM, _COSINE_SUM]].sum(axis=1).tolist()
        direction = np.degrees(np.arctan2(sine, cosine)) % 360 if time else np.nan
        return np.append(self.totals[1] / np.where(self.totals[0] > 0, self.totals[0], np.nan), direction)

    def hourly_means(self) -> tuple[Floats, Floats, Floats]:
        """Return each hour's power, wind speed and nacelle direction, or NaN."""
        sums = self.hourly.astype(np.float64)
        enough = np.maximum(_MIN_HOUR_TIME, 2 * sums[_HELD_BACK_TIME])
        time = np.where(sums[_PAIRED_TIME] >= enough, sums[_PAIRED_TIME], np.nan)
        direction = np.degrees(np.arctan2(sums[_SINE_SUM], sums[_COSINE_SUM])) % 360
        has_direction = sums[_DIRECTION_TIME] >= _MIN_HOUR_TIME
        return sums[_POWER_SUM] / time, sums[_WIND_SUM] / time, np.where(has_direction, direction, np.nan)


@compiled
def _weight(clock: Ints, time: int) -> int:
    """A row stands for the step before it. After a gap, it stands for as long as the row before did."""
    if clock[0] == NEVER:
        clock[0] = time
        return 0
    step = min(time - clock[0], DAY)
    is_usual = step <= MAX_POWER_AGE or abs(step - clock[1]) < step // 20
    clock[0], clock[1], clock[2] = time, step, step if is_usual else min(step, clock[2])
    return int(clock[2])


@compiled
def _add_rows(
    times: Ints,
    values: Floats,
    states: Ints,
    hourly: Floats,
    totals: Floats,
    state_times: Floats,
    readings: Floats,
    reading_times: Ints,
    clock: Ints,
) -> None:
    for row, time in enumerate(times):
        weight, hour, state = _weight(clock, time), time % DAY // HOUR, states[row]
        state_times[state] += weight
        for column in range(len(readings)):
            if abs(values[row, column]) < _MAX_READING:
                readings[column], reading_times[column] = values[row, column], time
            if column < DIRECTION and time - reading_times[column] <= MAX_POWER_AGE:
                totals[0, column] += weight
                totals[1, column] += weight * readings[column]
        if state == OperatingState.STOPPED.value or state == OperatingState.CURTAILED.value:
            hourly[_HELD_BACK_TIME, hour] += weight
        elif (
            state > OperatingState.STOPPED.value
            and time - min(reading_times[POWER], reading_times[WIND]) <= MAX_POWER_AGE
        ):
            hourly[_PAIRED_TIME, hour] += weight
            hourly[_POWER_SUM, hour] += weight * readings[POWER]
            hourly[_WIND_SUM, hour] += weight * readings[WIND]
        # A stopped turbine does not follow the wind, but a curtailed one does.
        if state > OperatingState.STOPPED.value and time - reading_times[DIRECTION] <= MAX_POWER_AGE:
            hourly[_DIRECTION_TIME, hour] += weight
            hourly[_SINE_SUM, hour] += weight * np.sin(np.radians(readings[DIRECTION]))
            hourly[_COSINE_SUM, hour] += weight * np.cos(np.radians(readings[DIRECTION]))
