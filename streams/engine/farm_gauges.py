"""The gauges of each turbine, as Prometheus text.

A large fleet has 250,000 series. prometheus_client checks and escapes every label of each, which would take a
worker most of its time, so this module formats the text itself.
"""

import functools
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from connectors.contract.events import discard_warnings, silent_streams
from streams.engine.partition import TurbineGauges

_Series = Iterator[tuple[tuple[str, ...], float]]

_MAX_SENTENCE_LENGTH = 300
"""A longer sentence is cut, which bounds the size of its label. The monitors' usual sentences have half as many."""


class _Gauge(NamedTuple):
    """The definition of a gauge. `series` yields one turbine's series, each as its values of `labels` and a number."""

    name: str
    help_text: str
    labels: str
    series: Callable[[TurbineGauges], _Series]


def _open_findings(entry: TurbineGauges) -> _Series:
    yield from Counter((finding.monitor, finding.severity) for finding in entry.open_findings).items()


def _revisions(entry: TurbineGauges) -> _Series:
    for finding in entry.open_findings:
        sentence = finding.summary
        if len(sentence) > _MAX_SENTENCE_LENGTH:
            sentence = sentence[: _MAX_SENTENCE_LENGTH - 1] + "…"
        labels = finding.monitor, finding.severity, finding.kind, finding.channel, finding.finding, sentence
        yield labels, finding.revision


def _activities(entry: TurbineGauges) -> _Series:
    return (((status.monitor, status.activity), 1) for status in entry.statuses)


def _states(entry: TurbineGauges) -> _Series:
    return (((status.monitor, status.state), 1) for status in entry.statuses if status.state)


def _figures(monitor: str, entry: TurbineGauges) -> _Series:
    own = (status for status in entry.statuses if status.monitor == monitor)
    return (((name, unit), value) for status in own for name, (value, unit) in status.figures.items())


def _last_sample(entry: TurbineGauges) -> _Series:
    for status in entry.statuses[:1]:
        if status.last_sample:
            yield (status.source,), datetime.fromisoformat(status.last_sample).timestamp()


def _silence(entry: TurbineGauges) -> _Series:
    return (((topic.rpartition(".")[2],), 1) for _, topic in silent_streams(entry.statuses[:1]))


def _discarding(entry: TurbineGauges) -> _Series:
    if entry.statuses and entry.statuses[0].discards:
        yield from (((s.source, discard.reason), 1) for s, discard in discard_warnings(entry.statuses[:1]))


_GAUGES = (
    _Gauge("open_findings", "Findings that are open.", "monitor severity", _open_findings),
    _Gauge(
        "finding_revision",
        "The latest revision of an open finding, with its sentence.",
        "monitor severity kind channel finding summary",
        _revisions,
    ),
    _Gauge("monitor_activity", "1 for what a monitor is doing.", "monitor activity", _activities),
    _Gauge("turbine_state", "1 for the control mode or wind regime.", "monitor state", _states),
    _Gauge(
        "control_parameter",
        "A control parameter, as learned from the turbine's data.",
        "parameter unit",
        functools.partial(_figures, "control"),
    ),
    _Gauge(
        "residual",
        "The last day's departure from normal.",
        "channel unit",
        functools.partial(_figures, "condition"),
    ),
    _Gauge(
        "structure_feature",
        "The tower's first natural frequency, or an amplitude at 1P or 3P.",
        "feature unit",
        functools.partial(_figures, "structure"),
    ),
    _Gauge(
        "performance_change",
        "How far the last days' power and nacelle direction lie from their usual level, against the other turbines.",
        "feature unit",
        functools.partial(_figures, "performance"),
    ),
    _Gauge("last_sample_timestamp_seconds", "The newest sample's timestamp.", "topic", _last_sample),
    _Gauge("turbine_silent", "1 where a turbine has stopped sending usable rows.", "topic", _silence),
    _Gauge(
        "turbine_discarding", "1 where a turbine's rows are being discarded.", "topic reason", _discarding
    ),
)


@functools.lru_cache(maxsize=2**16)
def _labelled(names: str, values: tuple[str, ...]) -> str:
    """Return escaped label pairs in Prometheus's text format. `names` is separated by spaces."""
    escaped = (value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"") for value in values)
    return ",".join(f'{name}="{value}"' for name, value in zip(names.split(), escaped, strict=True))


def _current(turbines: Sequence[TurbineGauges]) -> list[TurbineGauges]:
    """Return the turbines without the states they have left on partitions to which they no longer send."""
    described = [entry for entry in turbines if entry.statuses]
    described.sort(key=lambda entry: entry.statuses[0].recency)
    return [*{(entry.statuses[0].turbine, entry.statuses[0].topic): entry for entry in described}.values()]


def farm_gauges(turbines: Sequence[TurbineGauges], only: Collection[str] = ()) -> bytes:
    """Return the turbines' gauges in Prometheus's text format. `only`, if not empty, names those to include.

    A turbine that is held on several topics has one series for what they share, and its open findings add up.
    """
    lines: list[str] = []
    current = _current(turbines)
    for name, help_text, labels, series in _GAUGES:
        if only and f"gustline_{name}" not in only:
            continue
        values: dict[str, float] = {}
        for entry in turbines if series in (_open_findings, _revisions) else current:
            start = f"gustline_{name}{{{_labelled('turbine', (entry.turbine,))},"
            for own, value in series(entry):
                key = start + _labelled(labels, own)
                values[key] = values.get(key, 0) + value if series is _open_findings else value
        lines += f"# HELP gustline_{name} {help_text}\n", f"# TYPE gustline_{name} gauge\n"
        lines += (f"{key}}} {value}\n" for key, value in values.items())
    return "".join(lines).encode()
