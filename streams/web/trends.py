"""Charts of one channel of one turbine over its daily summaries, beside the other turbines of its group."""

import functools
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from connectors.contract.channels import is_watched
from connectors.contract.times import DAY, LATEST, NEVER
from detectors.arrays import Floats, Ints
from detectors.peers import wrapped
from streams.monitors.condition.signals import Signal
from streams.monitors.formatting import name_in_words
from streams.web.charts import (
    Chart,
    ChartSeries,
    Period,
    Point,
    Style,
    band,
    over_time,
    with_outliers_clipped,
)
from streams.web.daily_store import (
    DIRECTION,
    HIGH_LOAD_MEAN,
    HIGH_LOAD_RESIDUAL,
    MEAN,
    POWER,
    RESIDUAL,
    DailyStore,
    table_of,
)
from streams.web.statistics import column_medians, column_quantiles, period_means

View = Literal["deviation", "measured", "high load"]

_UNITS = {
    "_temp_c": "°C",
    "_bar": "bar",
    "_kw": "kW",
    "_rpm": "rpm",
    "_ms": "m/s",
    "_deg": "°",
}
_BAND = 0.1, 0.9
"""The band holds the middle 80 % of the other turbines' values, so that one faulty neighbour barely moves it."""
_BAND_LABEL = "Other turbines (middle 80 %)"
_PERIODS = {1: "Daily", 7: "Weekly", 30: "Monthly", 365: "Yearly"}
"""The lengths in days over which a line can be averaged. Day to day, the weather would hide a long trend."""
_MAX_LINE_POINTS = 160
_RECENT_TIME = 14 * DAY


def title_of(channel: str) -> str:
    """Return a channel's name in words, such as "Gear oil" or "Wind speed"."""
    if is_watched(channel):
        return Signal(channel).name
    return "Ambient temperature" if channel == "ambient_temp_c" else name_in_words(channel.rpartition("_")[0])


def unit_of(channel: str) -> str:
    """Return the unit of a SCADA channel's readings."""
    return next((unit for ending, unit in _UNITS.items() if channel.endswith(ending)), "")


class Trend:
    """One channel of a turbine between the times `first` and `last`, with the `periods` of its findings marked.

    What is expected of a temperature or a pressure comes from the condition monitor. What is expected of any other
    channel is the median of the other turbines. The turbine must be in the store.
    """

    def __init__(
        self,
        store: DailyStore,
        turbine: str,
        channel: str,
        periods: Sequence[Period] = (),
        first: int = NEVER,
        last: int = LATEST,
    ) -> None:
        days = store.turbines[turbine]
        self._channel, self._periods, self._unit = channel, periods, unit_of(channel)
        self._times = days.times[(days.times >= first) & (days.times <= last)]
        self._own = days.on(self._times, channel).T.astype(np.float64)
        others = [other for other in store.members(days.group) if other is not days]
        self._table = table_of(others, self._times, channel)

    def charts(self, views: Iterable[View] = ("deviation", "measured", "high load")) -> list[Chart]:
        """Return the charts of those `views` that have something to show."""
        if not len(self._times):
            return []
        drawn = {"deviation": self._deviation, "measured": self._measured, "high load": self._high_load}
        return [chart for view in views if (chart := drawn[view]())]

    def _others(self, quantity: int) -> Floats:
        """Return the other turbines' values, with a row for each."""
        table: Floats = self._table[quantity].astype(np.float64)
        if self._channel != DIRECTION:
            return table
        # Each encoder has a zero of its own, so the others are turned to this turbine's.
        apart = np.radians(table - self._own[quantity])
        zeros = np.arctan2(np.nansum(np.sin(apart), axis=1), np.nansum(np.cos(apart), axis=1))
        return np.asarray(self._own[quantity] + wrapped(np.degrees(apart - zeros[:, None])))

    def _deviation(self) -> Chart | None:
        if is_watched(self._channel):
            series = [
                self._pooled_band(self._others(RESIDUAL)),
                self._daily("Daily mean", "dots", self._own[RESIDUAL]),
                self._daily("At high load", "squares", self._own[HIGH_LOAD_RESIDUAL]),
            ]
            return self._chart("measured minus expected", self._difference_unit, series, has_zero=True)
        if self._channel != POWER:
            return self._against_others(MEAN, "against the other turbines", self._difference_unit)
        alone = [self._daily("Daily mean", "dots", self._own[RESIDUAL])]
        return self._against_others(
            RESIDUAL, "in the same wind, against the other turbines", "%"
        ) or self._chart("against its own power curve", "%", alone, has_zero=True)

    def _high_load(self) -> Chart | None:
        title = "at high load, against the other turbines"
        is_shown = is_watched(self._channel)
        return self._against_others(HIGH_LOAD_MEAN, title, self._difference_unit) if is_shown else None

    def _against_others(self, quantity: int, title: str, unit: str) -> Chart | None:
        others = self._others(quantity)
        expected = column_medians(others)
        difference = self._own[quantity] - expected
        series = [self._pooled_band(others - expected), self._daily("Daily mean", "dots", difference)]
        if self._period_days > 1:
            medians = [column_medians(part[:, None])[0] for part in np.split(difference, self._starts[1:])]
            series.append(self._line(f"{_PERIODS[self._period_days]} median", "strong", np.array(medians)))
        return self._chart(title, unit, series, has_zero=True)

    def _measured(self) -> Chart | None:
        measured = self._own[MEAN]
        if self._channel == DIRECTION:  # Directions cannot be averaged along a line.
            return self._chart("measured", self._unit, [self._daily("Daily mean", "dots", measured)])
        others = np.where(np.isfinite(measured), self._others(MEAN), np.nan)
        if is_watched(self._channel):
            label, residuals = "Expected in these conditions", self._own[RESIDUAL]
        else:
            label, residuals = "Expected: the others’ median", measured - column_medians(others)
        means, residuals, others = (
            period_means(days, self._starts) for days in (measured, residuals, others)
        )
        low, high = column_quantiles(others, _BAND)
        series = [
            band(_BAND_LABEL, self._points(low), self._points(high)),
            self._line(label, "dashed", means - residuals),
            self._line(f"Measured, {_PERIODS[self._period_days].lower()} mean", "line", means),
        ]
        return self._chart("measured and expected", self._unit, series)

    @property
    def _difference_unit(self) -> str:
        return "K" if self._unit == "°C" else self._unit

    @functools.cached_property
    def _period_days(self) -> int:
        span = (self._times[-1] - self._times[0]) // DAY
        return next((days for days in _PERIODS if span / days <= _MAX_LINE_POINTS), max(_PERIODS))

    @functools.cached_property
    def _starts(self) -> Ints:
        """The index of the first day of each period over which lines are averaged."""
        return self._period_starts(self._period_days)

    def _period_starts(self, days: int) -> Ints:
        """Periods are counted back from the last day, so that the newest is complete."""
        return np.unique((self._times - self._times[-1] - DAY) // (days * DAY), return_index=True)[1]

    def _points(self, values: Floats, days: int | None = None) -> list[Point]:
        """Place each period's value at its middle day. The line is broken where whole periods are missing."""
        days = days or self._period_days
        middles = period_means(self._times.astype(np.float64), self._period_starts(days)).tolist()
        points: list[Point] = []
        for middle, value in zip(middles, values.tolist(), strict=True):
            if points and middle - points[-1][0] > 3 * days * DAY:
                points.append((middle, None))
            points.append((middle, value))
        return points

    def _line(self, label: str, style: Style, values: Floats) -> ChartSeries:
        return ChartSeries(label, style, self._points(values))

    def _daily(self, label: str, style: Style, values: Floats) -> ChartSeries:
        return ChartSeries(label, style, [*zip(self._times.tolist(), values.tolist(), strict=True)])

    def _pooled_band(self, others: Floats) -> ChartSeries:
        """Return the band of the others' daily values. A week or more is pooled, since a group may be small."""
        days = max(self._period_days, 7)
        parts = np.split(others, self._period_starts(days)[1:], axis=1)
        low, high = np.hstack([column_quantiles(part.reshape(-1, 1), _BAND) for part in parts])
        return band(_BAND_LABEL, self._points(low, days), self._points(high, days))

    def _chart(
        self, title: str, unit: str, series: list[ChartSeries], has_zero: bool = False
    ) -> Chart | None:
        """Return the chart, or None if the turbine itself has no value in it."""
        own = (value for one in series if one.style != "band" for _, value in one.points)
        if not any(value is not None and np.isfinite(value) for value in own):
            return None
        first, last = int(self._times[0]), int(self._times[-1])
        if has_zero:
            series = with_outliers_clipped(series, last - _RECENT_TIME)
            series.append(ChartSeries("", "zero", [(first, 0.0), (last, 0.0)]))
        title = f"{title_of(self._channel)}: {title}"
        return over_time(title, unit, series, periods=self._periods, within=(first, last))
