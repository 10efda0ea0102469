"""Reduces samples to one row of statistics for each minute. It keeps no samples, only their sums over half seconds."""

import functools
from collections.abc import Iterator, Set

import msgspec
import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import MINUTE
from detectors.arrays import MAX_READING, Bools, Floats, Ints, compiled
from streams.monitors.schedule import by_period
from streams.monitors.structure.gauges import MAX_LOADS, is_load, sections
from streams.monitors.structure.main_frequency import LINES_HZ, SLOTS, difference_spectrum, main_frequency

BESIDE = ("wind_speed_ms", "power_kw", "rotor_speed_rpm")
"""The channels that are read beside the loads."""
MEAN, SD, CORRELATION, HERTZ = range(4)
PERIOD = 10
"""The number of minutes in a period, the unit in which loads are evaluated."""

# A load needs samples in this many seconds of a minute.
_MIN_SECONDS = 30
_NO_TOTALS = np.array([np.nan, 0.0, 0.0])


class Minutes(msgspec.Struct, array_like=True):
    """The statistics of some minutes, which are numbered from 1970.

    `loads[minute, channel]` is a mean, a standard deviation, the correlation with the section's other axis, and the
    section's main frequency. `beside` has the means of BESIDE. NaN is missing.
    """

    channels: list[str] = []
    minutes: Ints = msgspec.field(default_factory=lambda: np.zeros(0, np.int64))
    loads: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 0, 4), np.float32))
    beside: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 3), np.float32))

    def __len__(self) -> int:
        return len(self.minutes)

    def __getitem__(self, rows: slice | Ints) -> "Minutes":
        return Minutes(self.channels, self.minutes[rows], self.loads[rows], self.beside[rows])

    @property
    def starts(self) -> Bools:
        """Whether each row is the first, or follows a gap."""
        return np.asarray(np.diff(self.minutes, prepend=self.minutes[:1]) != 1)

    def only(self, channels: list[str]) -> "Minutes":
        """Return these channels. One that is not here is all missing."""
        if channels == self.channels:
            return self
        loads = np.full((len(self), len(channels), 4), np.nan, np.float32)
        for index, name in enumerate(channels):
            if name in self.channels:
                loads[:, index] = self.loads[:, self.channels.index(name)]
        return Minutes(channels, self.minutes, loads, self.beside)

    @staticmethod
    def joined(*parts: "Minutes") -> "Minutes":
        """Join parts end to end, with the channels of all."""
        channels = sorted({name for part in parts for name in part.channels})
        columns = [(part.minutes, part.only(channels).loads, part.beside) for part in parts]
        return Minutes(channels, *(np.concatenate(column) for column in zip(*columns, strict=True)))


class Unfinished(msgspec.Struct, array_like=True):
    """The sums of the running minute, for `channels` and then BESIDE. They are taken about each channel's first
    value, so that a large mean costs no precision. `totals` is that value, the squares, and the cross products."""

    channels: list[str] = []
    slots: Floats = msgspec.field(default_factory=lambda: np.zeros((3, 2, SLOTS)))
    totals: Floats = msgspec.field(default_factory=lambda: np.full((3, 3), _NO_TOTALS))

    def add(self, block: Block) -> None:
        """Add rows that all lie in this minute."""
        columns, partners, unseen = _columns(block.channels, tuple(self.channels))
        if unseen and len(self.channels) < MAX_LOADS:
            known = np.abs(block.only(unseen).values) < MAX_READING
            firsts = sorted(
                (int(seen.argmax()), name) for seen, name in zip(known.T, unseen, strict=True) if seen.any()
            )
            self._admit([name for _, name in firsts][: MAX_LOADS - len(self.channels)])
            columns, partners, _ = _columns(block.channels, tuple(self.channels))
        _add_rows(block.times, block.values, columns, partners, self.slots, self.totals)

    def _admit(self, names: list[str]) -> None:
        for name in names:
            self.channels = sorted([*self.channels, name])
            self.slots = np.insert(self.slots, self.channels.index(name), 0.0, axis=0)
            self.totals = np.insert(self.totals, self.channels.index(name), _NO_TOTALS, axis=0)

    def discard(self, channels: Set[str]) -> None:
        """Drop what these channels have added so far."""
        rows = [name in channels for name in (*self.channels, *BESIDE)]
        self.slots[rows], self.totals[rows] = 0.0, _NO_TOTALS

    def clear(self) -> None:
        """Drop what all channels have added so far."""
        self.slots[:], self.totals[:] = 0.0, _NO_TOTALS

    def close(self, minute: int) -> Minutes:
        """Start a new minute. The old one has no row unless some load covered half of its seconds."""
        size, partners = len(self.channels), _columns((), tuple(self.channels))[1]
        figures = np.full((1, len(partners), 4), np.nan, np.float32)
        rows = int(_figures(self.slots, self.totals, partners, figures[0]))
        self.clear()
        return Minutes(
            self.channels, np.array([minute])[:rows], figures[:rows, :size], figures[:rows, size:, MEAN]
        )


@compiled
def _figures(slots: Floats, totals: Floats, partners: Ints, out: Floats) -> bool:
    """Fill in a row for each channel that is covered, and say whether any load is."""
    loads, moments = len(slots) - len(BESIDE), np.full((len(slots), 3), np.nan)
    powers, has_load = np.zeros((loads, len(LINES_HZ))), False
    for index in range(len(slots)):
        number = total = seconds = 0.0
        for slot in range(0, SLOTS, 2):
            count = slots[index, 0, slot] + slots[index, 0, slot + 1]
            total += slots[index, 1, slot] + slots[index, 1, slot + 1]
            number, seconds = number + count, seconds + (count > 0)
        if seconds >= (_MIN_SECONDS if index < loads else 1):
            sd = np.sqrt(max(totals[index, 1] / number - (total / number) ** 2, 0.0))
            moments[index, 0], moments[index, 1], moments[index, 2] = number, total / number, sd
            out[index, MEAN], out[index, SD] = totals[index, 0] + total / number, sd
        if number and index < loads:
            difference_spectrum(slots[index, 0], slots[index, 1], powers[index])
    for index in range(loads):
        own, other = moments[index], moments[partners[index]]
        if own[0] > 0:
            has_load, out[index, HERTZ] = True, main_frequency(powers[index], powers[partners[index]])
        if own[0] > 0 and other[0] > 0:
            covariance = totals[index, 2] / own[0] - own[1] * other[1]
            out[index, CORRELATION] = min(max(covariance / max(own[2] * other[2], 1e-30), -1.0), 1.0)
    return has_load


@functools.lru_cache(maxsize=256)
def _columns(in_block: tuple[str, ...], channels: tuple[str, ...]) -> tuple[Ints, Ints, tuple[str, ...]]:
    """Return each channel's column in a block or -1, its other axis or itself, and the block's other loads."""
    names = (*channels, *BESIDE)
    other = {
        name: section[-1 - index] for section in sections(channels) for index, name in enumerate(section)
    }
    return (
        np.array([in_block.index(name) if name in in_block else -1 for name in names]),
        np.array([names.index(other.get(name, name)) for name in names]),
        tuple(name for name in in_block if is_load(name) and name not in channels),
    )


@compiled
def _add_rows(
    times: Ints, values: Floats, columns: Ints, partners: Ints, slots: Floats, totals: Floats
) -> None:
    deviations = np.empty(len(columns))
    for row in range(len(times)):
        slot = times[row] % MINUTE // (MINUTE // SLOTS)
        for index in range(len(columns)):
            deviations[index] = 0.0
            if columns[index] >= 0 and abs(values[row, columns[index]]) < MAX_READING:
                if np.isnan(totals[index, 0]):
                    totals[index, 0] = values[row, columns[index]]
                deviations[index] = values[row, columns[index]] - totals[index, 0]
                slots[index, 0, slot] += 1
                slots[index, 1, slot] += deviations[index]
        for index in range(len(columns)):
            totals[index, 1] += deviations[index] ** 2
            totals[index, 2] += deviations[index] * deviations[partners[index]]


def sums_by_minute(block: Block) -> Iterator[tuple[int, Unfinished]]:
    """Yield each minute of a recording with its sums, which are cleared when the next is asked for."""
    sums = Unfinished()
    for now, _, part in by_period(block, MINUTE):
        sums.add(part)
        yield now // MINUTE, sums
        sums.clear()


def minutes_of(block: Block) -> Minutes:
    """Return all whole and partial minutes of a block."""
    return Minutes.joined(Minutes(), *(sums.close(minute) for minute, sums in sums_by_minute(block)))
