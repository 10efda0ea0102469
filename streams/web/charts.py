"""Lays out series of points as the SVG paths of a chart."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from streams.web.scales import Scale, Tick, number_scale, time_scale

Style = Literal["dots", "squares", "line", "strong", "dashed", "dotted", "band", "zero", "clipped"]
"""A CSS class for a series. The styles differ in shape as well as in colour."""
MARKERS: tuple[Style, ...] = "dots", "squares", "clipped"
"""The styles whose points are not joined by a line."""
Point = tuple[float, float | None]
"""An x and a y value. A y of None breaks the line."""

_LABEL_WIDTH, _LABEL_ROWS = 25, 4
"""The share of a chart's width, in per cent, that a period's label may take, and the number of rows for labels."""


class ChartSeries(NamedTuple):
    """One series of a chart, with its label in the legend."""

    label: str
    style: Style
    points: Sequence[Point]


class Period(NamedTuple):
    """A span of time to shade, in microseconds. `severity` gives its colour."""

    start: int
    end: int
    severity: str
    label: str


class Shade(NamedTuple):
    """A period's left edge and width on a chart, in per cent.

    `has_ended` is false if it runs beyond the axis. Labels that would overlap are on different `row`s.
    """

    left: float
    width: float
    has_ended: bool
    row: int
    period: Period


class Chart(NamedTuple):
    """A chart that is ready to render.

    Each of `paths` is a label, a style and SVG path data in a box of 100 by 100. `rules` are labelled vertical
    lines.
    """

    title: str
    x: Scale
    y: Scale
    paths: list[tuple[str, Style, str]]
    rules: list[Tick]
    shades: Sequence[Shade] = ()


def over_time(
    title: str,
    unit: str,
    series: Iterable[ChartSeries],
    rules: Mapping[str, int] | None = None,
    periods: Iterable[Period] = (),
    within: tuple[int, int] | None = None,
) -> Chart:
    """Return a chart with time on the x axis, which covers the times `within` or else all the points.

    `rules` maps labels to times. Rules and periods that lie off the axis are left out.
    """
    series = [*series]
    times = within or [int(x) for one in series for x, _ in one.points]
    x = time_scale(min(times), max(times), 0.02)
    shown = [Tick(x.place(time), name) for name, time in (rules or {}).items() if x.low <= time <= x.high]
    return _chart(title, x, unit, series, shown)._replace(shades=_shades(periods, x))


def _shades(periods: Iterable[Period], x: Scale) -> list[Shade]:
    shades: list[Shade] = []
    for period in periods:
        left, right = max(x.place(period.start), 0), min(x.place(period.end), 100)
        if left <= right:
            taken = {shade.row for shade in shades if abs(left - shade.left) < _LABEL_WIDTH}
            row = min({*range(_LABEL_ROWS)} - taken, default=len(shades) % _LABEL_ROWS)
            shades.append(Shade(left, round(right - left, 2), right < 100, row, period))
    return shades


def with_outliers_clipped(series: list[ChartSeries], keep_from: int) -> list[ChartSeries]:
    """Move a few far-off markers to the edge of the rest, so that they do not flatten the chart.

    Those from the time `keep_from` on stay, since they may be the start of a fault.
    """
    values = [y or 0.0 for one in series if one.style in MARKERS for _, y in one.points if _is_finite(y)]
    if not values:
        return [*series]
    low, high = np.quantile(values, [0.01, 0.99]).tolist()
    recent = [y or 0.0 for one in series for x, y in one.points if x >= keep_from and _is_finite(y)]
    low, high = min([low - (high - low) / 4, *recent]), max([high + (high - low) / 4, *recent])
    clipped: list[Point] = []
    result = []
    for one in series:
        points = [(x, min(max(y or 0.0, low), high) if _is_finite(y) else None) for x, y in one.points]
        if one.style in MARKERS:
            clipped += [(x, y) for x, y in points if y in (low, high) and x < keep_from and low < high]
        result.append(one._replace(points=points))
    return [*result, ChartSeries("Beyond the axis", "clipped", clipped)]


def band(label: str, low: Sequence[Point], high: Sequence[Point]) -> ChartSeries:
    """Return the area between two lines that have the same x values, as one outline for each unbroken stretch."""
    outlines: list[Point] = []
    for is_known, run in itertools.groupby(zip(low, high, strict=True), lambda pair: _is_finite(pair[0][1])):
        if is_known:
            lower, upper = zip(*run, strict=True)
            outlines += [*lower, *reversed(upper), (lower[0][0], None)]
    return ChartSeries(label, "band", outlines)


def sparkline(values: Sequence[float], min_height: float) -> str:
    """Return SVG path data for evenly spaced values, with zero in the middle and at least `min_height` on each side."""
    height = max([min_height, *(abs(value) for value in values if _is_finite(value))])
    x, y = Scale(0, max(len(values) - 1, 1), "", {}), Scale(-height, height, "", {})
    return _path(ChartSeries("", "line", [*enumerate(values)]), x, y)


def xy_chart(title: str, x_title: str, unit: str, series: Iterable[ChartSeries]) -> Chart:
    """Return a chart with numbers on both axes. `unit` is that of the y axis."""
    series = [*series]
    return _chart(
        title, number_scale((x for one in series for x, _ in one.points), x_title), unit, series, []
    )


def _is_finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _chart(title: str, x: Scale, unit: str, series: list[ChartSeries], rules: list[Tick]) -> Chart:
    y = number_scale((value or 0.0 for one in series for _, value in one.points if _is_finite(value)), unit)
    paths = [(one.label, one.style, path) for one in series if (path := _path(one, x, y))]
    return Chart(title, x, y, paths, rules)


def _path(series: ChartSeries, x: Scale, y: Scale) -> str:
    """Return a series as SVG path data. A marker is a very short line, which keeps its shape when the box stretches."""
    parts, is_joined = [], False
    for x_value, y_value in series.points:
        if _is_finite(y_value):
            place = f"{x.place(x_value):g} {round(100 - y.place(y_value or 0.0), 2):g}"
            parts.append(f"L{place}" if is_joined else f"M{place}h.001")
        is_joined = _is_finite(y_value) and series.style not in MARKERS
    return "".join(parts)
