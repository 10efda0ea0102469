"""Series of points laid out as a chart. Each style differs in shape as well as in colour."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from streams.web.scales import Scale, Tick, number_scale, time_scale

Style = Literal["dots", "squares", "line", "strong", "dashed", "dotted"]
Point = tuple[float, float | None]


class ChartSeries(NamedTuple):
    label: str
    style: Style
    points: Sequence[Point]


class Chart(NamedTuple):
    """Each of `paths` has its label and style, and lies in a box of 100 by 100."""

    title: str
    x: Scale
    y: Scale
    paths: list[tuple[str, Style, str]]
    rules: list[Tick]


def over_time(title: str, unit: str, series: Iterable[ChartSeries], rules: dict[str, int]) -> Chart:
    """`rules` are named moments. Those that lie outside the data are left out."""
    series = [*series]
    times = [int(x) for one in series for x, _ in one.points]
    x = time_scale(min(times), max(times), 0.02)
    shown = [Tick(x.place(time), name) for name, time in rules.items() if x.low <= time <= x.high]
    return _chart(title, x, unit, series, shown)


def against(title: str, x_title: str, unit: str, series: Iterable[ChartSeries]) -> Chart:
    series = [*series]
    return _chart(
        title, number_scale((x for one in series for x, _ in one.points), x_title), unit, series, []
    )


def _is_known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _chart(title: str, x: Scale, unit: str, series: list[ChartSeries], rules: list[Tick]) -> Chart:
    y = number_scale((value or 0.0 for one in series for _, value in one.points if _is_known(value)), unit)
    paths = [(one.label, one.style, path) for one in series if (path := _path(one, x, y))]
    return Chart(title, x, y, paths, rules)


def _path(series: ChartSeries, x: Scale, y: Scale) -> str:
    """A mark is a line of next to no length, which keeps its shape however the box is stretched."""
    parts, is_joined = [], False
    for across, up in series.points:
        if _is_known(up):
            place = f"{x.place(across):g} {round(100 - y.place(up or 0.0), 2):g}"
            parts.append(f"L{place}" if is_joined else f"M{place}h.001")
        is_joined = _is_known(up) and series.style not in ("dots", "squares")
    return "".join(parts)
