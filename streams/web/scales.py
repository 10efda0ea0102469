"""Chart axes with ticks at round values. Positions are percentages of the axis, so that a chart fits any width."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from connectors.contract.times import DAY, HOUR, MINUTE, SECOND, from_datetime, to_datetime

_MAX_TICKS = 5
_TIME_STEPS = (
    *(SECOND // parts for parts in (100, 50, 20, 10, 5, 2)),
    *(count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 5, 10, 15, 30)),
    *(count * HOUR for count in (1, 2, 3, 6, 12)),
    *(count * DAY for count in (1, 2, 4, 7, 14)),
)
"""The possible distances between ticks, in microseconds. Longer axes have ticks at the starts of months."""


class Tick(NamedTuple):
    """A label at a position on an axis, in per cent."""

    place: float
    text: str


class Scale(NamedTuple):
    """A linear axis from `low` to `high`. `marks` maps values to their labels."""

    low: float
    high: float
    title: str
    marks: dict[float, str]

    def place(self, value: float) -> float:
        """Return a value's position on the axis, in per cent."""
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    @property
    def ticks(self) -> list[Tick]:
        """The marks that lie on the axis, with their positions."""
        return [Tick(self.place(at), text) for at, text in self.marks.items() if self.low <= at <= self.high]


def number_scale(values: Iterable[float], title: str) -> Scale:
    """Return an axis that covers the values with a small margin."""
    low, high = min(known := [*values] or [0.0]), max(known)
    margin = 0.06 * max(high - low, abs(high) / 1000) or 1.0
    low, high = low - margin, high + margin
    decade = 10.0 ** math.floor(math.log10((high - low) / _MAX_TICKS))
    step = next(
        size * decade for size in (1, 2, 5, 10, 20) if (high - low) / (size * decade) <= _MAX_TICKS + 1
    )
    digits = max(-math.floor(math.log10(step)), 0)
    marks = [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    style = f",.{digits}f" if digits < 6 and step < 1e6 else ".6g"
    return Scale(low, high, title, {mark: format(mark, style) for mark in marks})


def time_scale(first: int, last: int, margin: float = 0.0) -> Scale:
    """Return a UTC axis between two times in microseconds, extended at each end by the fraction `margin`."""
    length, start, end = max(last - first, SECOND // 100), to_datetime(first), to_datetime(last)
    if step := next((step for step in _TIME_STEPS if length / step <= _MAX_TICKS), None):
        times = [*range(first - first % step, last + 1, step)]
        marks = {float(time): _time_label(time, step) for time in times}
    else:
        months = next(
            (count for count in (1, 2, 3, 6, 12, 24) if length / (30.5 * DAY * count) <= _MAX_TICKS), 120
        )
        counts = range(start.year * 12, end.year * 12 + end.month)
        starts = [
            datetime(count // 12, count % 12 + 1, 1, tzinfo=UTC) for count in counts if not count % months
        ]
        marks = {from_datetime(moment): f"{moment:%b %Y}" for moment in starts}
    days = dict.fromkeys(f"{moment.day} {moment:%b %Y}" for moment in (start, end))
    minute = f", {start:%H:%M}" if length <= _MAX_TICKS * SECOND / 2 else ""
    return Scale(
        first - margin * length, first + (1 + margin) * length, f"{' to '.join(days)}{minute} UTC", marks
    )


def _time_label(time: int, step: int) -> str:
    """Format a tick's time as precisely as the distance `step` between ticks requires."""
    moment = to_datetime(time)
    if step < SECOND:
        return f"{time % MINUTE / SECOND:.2f} s"
    if step < MINUTE:
        return f"{moment:%H:%M:%S}"
    return f"{moment:%H:%M}" if time % DAY else f"{moment.day} {moment:%b}"
