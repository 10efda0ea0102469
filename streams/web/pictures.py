"""Turns the evidence of a finding into charts and timelines, with one function for each monitor."""

import logging
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from connectors.contract.events import Finding
from connectors.contract.times import DAY, MINUTE, from_rfc3339
from streams.monitors.control.samples import KW_PER_NM_RPM
from streams.monitors.structure.gauges import unit_of
from streams.web.charts import Chart, ChartSeries, Point, Style, over_time, xy_chart
from streams.web.timeline import Lanes, Timeline

_log = logging.getLogger(__name__)

Picture = Chart | Lanes

LEAD_TIME, _MIN_DAYS = 150 * DAY, 10
"""A daily chart starts this long before the onset (in microseconds), or earlier to show this many days of data."""
_STRUCTURE_PERIOD = 10 * MINUTE
"""The time that one evaluation by the structure monitor covers, in microseconds."""


@dataclass(frozen=True)
class PicturedChange:
    """A change to plot, taken from a live finding or from an offline result. The fields are those of `Finding`."""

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
        """Build one from a finding and its turbine's timelines."""
        names = cls.__dataclass_fields__.keys() - {"timelines"}
        return cls(**{name: getattr(finding, name) for name in names}, timelines=timelines)

    @property
    def start(self) -> int:
        """The onset, in microseconds since 1970."""
        return from_rfc3339(self.onset)

    @property
    def times(self) -> list[int]:
        """The times of the evidence, in microseconds since 1970."""
        return [*map(from_rfc3339, self.evidence["time"])]

    def series(self, key: str, label: str, style: Style) -> ChartSeries:
        """Return the evidence under `key` as a series over time. It is empty if there is no such key."""
        return ChartSeries(label, style, [*zip(self.times, self.evidence.get(key, ()), strict=False)])

    def over_time(self, title: str, unit: str, *series: ChartSeries) -> Chart:
        """Return a chart of the series, with the change's onset and end marked."""
        rules = {"onset": self.start} | ({"end": from_rfc3339(self.end)} if self.end else {})
        return over_time(title, unit, series, rules)

    def levels(self, first: int, last: int) -> ChartSeries:
        """Return the reported change as a line from `first` to `last`: a step or a drift's ramp, and any return."""
        start, end = max(self.start, first), from_rfc3339(self.end) if self.end else last
        points: list[Point] = [(first, self.before), (start, self.before)] if first < start else []
        points += [(start, self.before if self.kind == "drift" else self.after), (end, self.after)]
        points += [(end, self.before), (max(last, end), self.before)] if self.end else []
        return ChartSeries("Estimated change", "strong", points)


def pictures_of(change: PicturedChange) -> list[Picture]:
    """Return the pictures of a change, or an empty list if this release does not understand its evidence."""
    try:
        return [picture for picture in _PLOTTERS.get(change.monitor, _generic)(change) if picture]
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        _log.debug("No picture for a %s finding: %r", change.monitor, error)
        return []


def _condition(change: PicturedChange) -> Iterator[Picture]:
    """Plot the daily residuals and the estimated change."""
    is_input = change.kind == "input-fault"
    title = (
        "Sensor error, estimated from the signals that depend on it"
        if is_input
        else "Deviation from the value expected in these operating conditions"
    )
    days, times = change.series("residual", "Daily mean", "dots"), change.times
    # Leave out old days, since data with gaps of years would squeeze the change into a corner.
    first = min(
        bisect_left(times, change.start - LEAD_TIME), max(bisect_left(times, change.start) - _MIN_DAYS, 0)
    )
    days, times = days._replace(points=days.points[first:]), times[first:]
    levels = change.levels(times[0], times[-1])
    if change.kind == "scatter":
        # The sizes are standard deviations, so they are drawn on both sides of the expected value.
        mirrored: list[Point] = [(time, -(value or 0.0)) for time, value in levels.points]
        levels = ChartSeries("Standard deviation", "strong", [*levels.points, (times[-1], None), *mirrored])
    load = " at high load" if change.evidence.get("high_load") else ""
    yield change.over_time(f"{change.channel}: {title.lower()}{load}", change.unit, days, levels)


def _control(change: PicturedChange) -> Iterator[Picture]:
    """Plot the torque-speed curve before and after the change, and the changed parameter over time."""
    samples = {
        mode: [*zip(map(from_rfc3339, own["time"]), own["speed_rpm"], own["torque_nm"], strict=True)]
        for mode, own in change.evidence["points"].items()
    }
    all_samples = [sample for own in samples.values() for sample in own]
    parameters = change.evidence.get("parameters", {})
    earlier = "Design" if change.kind == "off-design" else "Before"
    series = [
        ChartSeries(
            "Samples before",
            "dots",
            [(speed, torque) for t, speed, torque in all_samples if t < change.start],
        ),
        ChartSeries(
            "Samples after",
            "squares",
            [(speed, torque) for t, speed, torque in all_samples if t >= change.start],
        ),
        ChartSeries(earlier, "dashed", _curve(parameters | {change.channel: change.before}, all_samples)),
        ChartSeries("After", "strong", _curve(parameters | {change.channel: change.after}, all_samples)),
    ]
    if change.channel != "fine_pitch":
        yield xy_chart("Torque against speed", "Speed, rpm", "Nm", series)
    own = change.evidence["points"][change.channel]
    values = own.get("estimate") or [
        _estimate(change.channel, *sample[1:]) for sample in samples[change.channel]
    ]
    estimates = [*zip(map(from_rfc3339, own["time"]), values, strict=True)]
    if estimates:
        levels = change.levels(estimates[0][0], estimates[-1][0])
        title = f"{change.channel}, estimated in its control mode"
        yield change.over_time(title, change.unit, ChartSeries("Estimate", "dots", estimates), levels)


def _estimate(parameter: str, speed: float, torque: float) -> float:
    """Return the value of a controller parameter that one point implies, for events that carry no estimates."""
    if parameter == "mppt_gain":
        return torque / speed**2
    return torque * speed * KW_PER_NM_RPM if parameter == "rated_power" else speed


def _curve(parameters: Mapping[str, float | None], samples: list[tuple[int, float, float]]) -> list[Point]:
    """Return the part of the torque-speed curve that the known parameters define."""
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
    """Plot the measured and the expected loads, which periods fit the model, and the wind regime."""
    times = change.times
    if "spectrum_after" in change.evidence:
        yield from _vibration(change)
        return
    if "seen" in change.evidence:
        expected, seen = (
            change.series("expected", "Expected, where the model does not fit", "squares"),
            change.series("seen", "Measured", "dots"),
        )
        # Where the model fits, the expected value equals the measured one, so it is not drawn.
        with_fits = zip(expected.points, change.evidence["fits"], strict=True)
        expected = expected._replace(
            points=[(time, None if fits else value) for (time, value), fits in with_fits]
        )
        title = f"{change.channel}: the {change.evidence.get('quantity', 'mean')} of each ten-minute period"
        yield change.over_time(title, change.unit, seen, expected)
    evaluations = Timeline()
    for time, fits in zip(times, change.evidence["fits"], strict=True):
        evaluations.add("fits" if fits else "does not fit", time, time + _STRUCTURE_PERIOD)
    yield evaluations.to_lanes("Whether the loads fit the model of normal behaviour")
    if regimes := change.timelines.get(change.monitor):
        yield regimes.to_lanes("Wind regime in the same period", (times[0], times[-1] + _STRUCTURE_PERIOD))


def _vibration(change: PicturedChange) -> Iterator[Picture]:
    """Plot the tower's spectrum before and after, and the feature that changed in each ten-minute period."""
    hertz, unit = change.evidence["frequency_hz"], unit_of(change.channel)
    spectra = [
        ChartSeries("Usual", "dashed", [*zip(hertz, change.evidence["spectrum_before"], strict=False)]),
        ChartSeries(
            "The last half hour", "strong", [*zip(hertz, change.evidence["spectrum_after"], strict=True)]
        ),
    ]
    yield xy_chart("Spectrum of the tower's side-to-side motion", "Frequency, Hz", unit, spectra)
    title = "Amplitude at 1P" if change.kind == "imbalance" else "First natural frequency"
    seen, expected = (
        change.series("seen", "Measured", "dots"),
        change.series("expected", "Expected", "dashed"),
    )
    yield change.over_time(f"{title} in each ten-minute period", change.unit, seen, expected)


def _generator(change: PicturedChange) -> Iterator[Picture]:
    """Plot the readings against what they should be, the three observers' residuals, and any offset."""
    unit = "V" if change.channel.endswith("_volts") else "A"
    if "measured" in change.evidence:
        measured = change.series("measured", "Measured", "strong")
        expected = change.series("expected", "What the other two phases imply", "dashed")
        if change.evidence["fault"] != "offset" and any(value is not None for _, value in expected.points):
            yield change.over_time(change.channel, unit, measured, expected)
    elif "sum" in change.evidence:
        total = change.series("sum", "Sum", "strong")
        yield change.over_time("The sum of the three phases, which should be zero", unit, total)
    styles: tuple[Style, ...] = "line", "dashed", "dotted"
    observers = [
        change.series(f"without_{phase}", f"Without phase {phase}", style)
        for phase, style in zip("abc", styles, strict=True)
    ]
    title = "Residuals of three observers: one that ignores a faulty sensor stays low"
    yield change.over_time(title, "% of the peak", *observers)
    if change.evidence.get("fault", "offset") == "offset":
        offset = change.series("offset", "Offset", "strong")
        yield change.over_time(
            "Zero-sequence residual: the offset in the sum of the three phases", unit, offset
        )


def _actuator(change: PicturedChange) -> Iterator[Picture]:
    """Plot the measured and the expected tracking error, and a stuck drive's position and demand."""
    if "position" in change.evidence:
        demand, position = (
            change.series("reference", "Demand", "dashed"),
            change.series("position", "Position", "strong"),
        )
        yield change.over_time(change.channel, "the drive's unit", position, demand)
    usual, seen = (
        change.series("expected", "Expected for this movement", "dashed"),
        change.series("seen", "Measured", "strong"),
    )
    yield change.over_time("Tracking error", "reference minus position", seen, usual)


def _performance(change: PicturedChange) -> Iterator[Picture]:
    """Plot the power curve before and after, if there is one, and each day's comparison with the other turbines."""
    styles: dict[str, Style] = {"before": "dashed", "after": "strong"}
    curves = [
        ChartSeries(when.title(), style, [*zip(curve["wind_speed_ms"], curve["power_kw"], strict=True)])
        for when, style in styles.items()
        if (curve := change.evidence.get(f"curve_{when}")) and curve["power_kw"]
    ]
    if curves:
        yield xy_chart("Power curve", "Wind speed, m/s", "kW", curves)
    title = {
        "power-loss": "Power below rated, against its own power curve",
        "anemometer-shift": "The anemometer's reading, against the wind that its power implies",
        "direction-offset": "Nacelle direction",
        "hotter-than-peers": f"{change.channel} at high load",
    }[change.kind]
    if change.evidence.get("neighbours") != 0:
        title += ", compared with the other turbines"
    times = change.times
    yield change.over_time(
        title,
        change.unit,
        change.series("residual", "Daily value", "dots"),
        change.levels(times[0], times[-1]),
    )


def _quality(change: PicturedChange) -> Iterator[Picture | None]:
    """Plot the bad reading beside the channel's usual range or, failing that, the period of bad data."""
    first, last = change.times
    lead = (last - first) // 4
    if change.kind == "gap" or "usual" not in change.evidence:
        period = Timeline()
        period.add("missing" if change.kind == "gap" else change.kind, first, last)
        yield period.to_lanes(change.channel, (first - lead, last + lead * bool(change.end)))
        return
    low, high = change.evidence["usual"]
    usual: list[Point] = [(first - lead, low), (last, low), (last, None), (first - lead, high), (last, high)]
    reading = ChartSeries("Reading", "strong", [(first, change.after), (last, change.after)])
    yield change.over_time(change.channel, change.unit, ChartSeries("Usual range", "dashed", usual), reading)


def _generic(change: PicturedChange) -> Iterator[Picture]:
    """Plot each list in the evidence against `time`, for a monitor that has no entry in `_PLOTTERS`."""
    names = [name for name, values in change.evidence.items() if name != "time" and isinstance(values, list)]
    styles: tuple[Style, ...] = "dots", "squares", "line", "strong", "dashed", "dotted"
    series = (change.series(name, name, style) for name, style in zip(names, styles, strict=False))
    yield change.over_time(change.channel, change.unit, *series)


_PLOTTERS: dict[str, Callable[[PicturedChange], Iterator[Picture | None]]] = {
    "condition": _condition,
    "control": _control,
    "structure": _structure,
    "generator": _generator,
    "actuator": _actuator,
    "performance": _performance,
    "quality": _quality,
}
