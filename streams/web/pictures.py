"""For each monitor, the pictures that its evidence makes."""

import logging
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from connectors.contract.events import Finding
from connectors.contract.times import DAY, MINUTE, from_rfc3339
from streams.monitors.control.rows import KW_PER_NM_RPM
from streams.web.charts import Chart, ChartSeries, Point, Style, against, over_time
from streams.web.timeline import Lanes, Timeline

_log = logging.getLogger(__name__)

Picture = Chart | Lanes

_LEAD, _MIN_DAYS = 150 * DAY, 10
_VERDICT = 10 * MINUTE


@dataclass(frozen=True)
class PicturedChange:
    """What a picture needs, from a finding or from hindsight."""

    monitor: str
    evidence: Mapping[str, Any]
    onset: str
    end: str | None = None
    kind: str = ""
    channel: str = ""
    before: float = 0.0
    after: float = 0.0
    unit: str = ""
    timelines: Mapping[str, Timeline] = field(default_factory=dict)

    @classmethod
    def of(cls, finding: Finding, timelines: Mapping[str, Timeline]) -> "PicturedChange":
        names = cls.__dataclass_fields__.keys() - {"timelines"}
        return cls(**{name: getattr(finding, name) for name in names}, timelines=timelines)

    @property
    def start(self) -> int:
        return from_rfc3339(self.onset)

    @property
    def times(self) -> list[int]:
        return [*map(from_rfc3339, self.evidence["time"])]

    def series(self, key: str, label: str, style: Style) -> ChartSeries:
        return ChartSeries(label, style, [*zip(self.times, self.evidence.get(key, ()), strict=False)])

    def over_time(self, title: str, unit: str, *series: ChartSeries) -> Chart:
        rules = {"onset": self.start} | ({"end": from_rfc3339(self.end)} if self.end else {})
        return over_time(title, unit, series, rules)

    def levels(self, first: int, last: int) -> ChartSeries:
        """The change as it is told: a step, or a ramp for a drift, and its end."""
        start, end = max(self.start, first), from_rfc3339(self.end) if self.end else last
        points: list[Point] = [(first, self.before), (start, self.before)] if first < start else []
        points += [(start, self.before if self.kind == "drift" else self.after), (end, self.after)]
        points += [(end, self.before), (max(last, end), self.before)] if self.end else []
        return ChartSeries("As found", "strong", points)


def pictures_of(change: PicturedChange) -> list[Picture]:
    """None where the evidence is of a shape that this release does not know."""
    try:
        return [picture for picture in _PAINTERS.get(change.monitor, _plain)(change) if picture]
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        _log.debug("No picture for a %s finding: %r", change.monitor, error)
        return []


def _condition(change: PicturedChange) -> Iterator[Picture]:
    is_input = change.kind == "input-fault"
    title = (
        "Its error, to judge by the other signals" if is_input else "Departure from normal for the conditions"
    )
    days, times = change.series("residual", "One day", "dots"), change.times
    # A record with gaps of years would squeeze the change into a corner.
    first = min(
        bisect_left(times, change.start - _LEAD), max(bisect_left(times, change.start) - _MIN_DAYS, 0)
    )
    days, times = days._replace(points=days.points[first:]), times[first:]
    yield change.over_time(
        f"{change.channel}: {title.lower()}", change.unit, days, change.levels(times[0], times[-1])
    )


def _control(change: PicturedChange) -> Iterator[Picture]:
    samples = {
        mode: [*zip(map(from_rfc3339, own["time"]), own["speed_rpm"], own["torque_nm"], strict=True)]
        for mode, own in change.evidence["points"].items()
    }
    every = [sample for own in samples.values() for sample in own]
    parameters = change.evidence.get("parameters", {})
    earlier = "Design" if change.kind == "off-design" else "Before"
    series = [
        ChartSeries(
            "Samples before", "dots", [(speed, torque) for t, speed, torque in every if t < change.start]
        ),
        ChartSeries(
            "Samples since", "squares", [(speed, torque) for t, speed, torque in every if t >= change.start]
        ),
        ChartSeries(earlier, "dashed", _curve(parameters | {change.channel: change.before}, every)),
        ChartSeries("After", "strong", _curve(parameters | {change.channel: change.after}, every)),
    ]
    yield against("Torque against speed", "Speed, rpm", "Nm", series)
    estimates = [
        (t, _estimate(change.channel, speed, torque)) for t, speed, torque in samples[change.channel]
    ]
    if estimates:
        levels = change.levels(estimates[0][0], estimates[-1][0])
        title = f"{change.channel}, as each sample in that mode gives it"
        yield change.over_time(title, change.unit, ChartSeries("One sample", "dots", estimates), levels)


def _estimate(parameter: str, speed: float, torque: float) -> float:
    if parameter == "mppt_gain":
        return torque / speed**2
    return torque * speed * KW_PER_NM_RPM if parameter == "rated_power" else speed


def _curve(parameters: Mapping[str, float | None], samples: list[tuple[int, float, float]]) -> list[Point]:
    """As much of it as is known."""
    low, gain, high, power = map(parameters.get, ("minimum_speed", "mppt_gain", "rated_speed", "rated_power"))
    _, speeds, torques = zip(*samples, strict=True)
    points: list[Point] = [(low, min(torques)), (low, gain * low**2 if gain else max(torques))] if low else []
    if gain:
        points += [
            (speed, gain * speed**2) for speed in np.linspace(low or min(speeds), high or max(speeds), 30)
        ]
    if high:
        top = power / high / KW_PER_NM_RPM if power else max(torques)
        points = [(speed, min(torque or 0.0, top)) for speed, torque in points]
        points += [(high, min(gain * high**2, top) if gain else min(torques)), (high, top)]
    elif power and not points:
        points += [(speed, power / speed / KW_PER_NM_RPM) for speed in (min(speeds), max(speeds))]
    return points


def _structure(change: PicturedChange) -> Iterator[Picture | None]:
    times = change.times
    if "seen" in change.evidence:
        expected, seen = (
            change.series("expected", "Expected, where it does not fit", "squares"),
            change.series("seen", "Seen", "dots"),
        )
        # Where the loads fit, nothing else is expected than what is seen.
        misfits = zip(expected.points, change.evidence["fits"], strict=True)
        expected = expected._replace(
            points=[(time, None if fits else value) for (time, value), fits in misfits]
        )
        title = f"{change.channel}: the {change.evidence.get('quantity', 'mean')}, ten minutes at a time"
        yield change.over_time(title, change.unit, seen, expected)
    verdicts = Timeline()
    for time, fits in zip(times, change.evidence["fits"], strict=True):
        verdicts.add("fits" if fits else "does not fit", time, time + _VERDICT)
    yield verdicts.drawn("Verdicts")
    if regimes := change.timelines.get(change.monitor):
        yield regimes.drawn("Wind regime meanwhile", (times[0], times[-1] + _VERDICT))


def _generator(change: PicturedChange) -> Iterator[Picture]:
    styles: tuple[Style, ...] = "line", "dashed", "dotted"
    observers = [
        change.series(f"without_{phase}", f"Without phase {phase}", style)
        for phase, style in zip("abc", styles, strict=True)
    ]
    title = "Residuals of three observers: the one without the faulty sensor stays lowest"
    yield change.over_time(title, "% of the peak", *observers)
    offset = change.series("offset", "Offset", "strong")
    yield change.over_time("The offset in the sum of the three phases", change.unit, offset)


def _actuator(change: PicturedChange) -> Iterator[Picture]:
    usual, seen = (
        change.series("expected", "Usual for the movement", "dashed"),
        change.series("seen", "Seen", "strong"),
    )
    yield change.over_time("Tracking error", "reference less position", seen, usual)


def _quality(change: PicturedChange) -> Iterator[Picture | None]:
    first, last = change.times
    lead = (last - first) // 4
    if change.kind == "gap" or "usual" not in change.evidence:
        spell = Timeline()
        spell.add("missing" if change.kind == "gap" else change.kind, first, last)
        yield spell.drawn(change.channel, (first - lead, last + lead * bool(change.end)))
        return
    low, high = change.evidence["usual"]
    usual: list[Point] = [(first - lead, low), (last, low), (last, None), (first - lead, high), (last, high)]
    reading = ChartSeries("Reading", "strong", [(first, change.after), (last, change.after)])
    yield change.over_time(change.channel, change.unit, ChartSeries("Usual range", "dashed", usual), reading)


def _plain(change: PicturedChange) -> Iterator[Picture]:
    """For a monitor with no painter of its own: each series that stands beside `time` in its evidence."""
    names = [name for name, values in change.evidence.items() if name != "time" and isinstance(values, list)]
    series = (change.series(name, name, style) for name, style in zip(names, get_args(Style), strict=False))
    yield change.over_time(change.channel, change.unit, *series)


_PAINTERS: dict[str, Callable[[PicturedChange], Iterator[Picture | None]]] = {
    "condition": _condition,
    "control": _control,
    "structure": _structure,
    "generator": _generator,
    "actuator": _actuator,
    "quality": _quality,
}
