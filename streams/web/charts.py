"""Lays out series of points as the SVG paths of a chart."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from streams.web.scales import Scale, Tick, number_scale, time_scale

Style = Literal["dots", "squares", "line", "strong", "dashed", "dotted"]
"""A CSS class for a series. The styles differ in shape as well as in colour."""
Point = tuple[float, float | None]
"""An x and a y value. A y of None breaks the line."""


class ChartSeries(NamedTuple):
    """One series of a chart, with its label in the legend."""

    label: str
    style: Style
    points: Sequence[Point]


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


def over_time(title: str, unit: str, series: Iterable[ChartSeries], rules: dict[str, int]) -> Chart:
    """Return a chart with time on the x axis. `rules` maps labels to times, and those off the axis are left out."""
    series = [*series]
    times = [int(x) for one in series for x, _ in one.points]
    x = time_scale(min(times), max(times), 0.02)
    shown = [Tick(x.place(time), name) for name, time in rules.items() if x.low <= time <= x.high]
    return _chart(title, x, unit, series, shown)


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
        is_joined = _is_finite(y_value) and series.style not in ("dots", "squares")
    return "".join(parts)
