"""Metrics read from the partitions at each scrape, so that they come and go with them.

A scrape runs beside the stream in a thread of its own, so it copies each collection before it walks it.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from connectors.events import MonitorStatus, silent_streams
from connectors.kafka.splits import split_turbines
from streams.engine.fetcher import Fetcher
from streams.engine.partition import Held, Partition
from streams.stream.guard import Guard


class Gauges(Collector):
    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher

    def collect(self) -> Iterator[Metric]:
        tenure = self._fetcher.tenure
        partitions = list(tenure.partitions.values()) if tenure else []
        turbines = [held for partition in partitions for held in list(partition.turbines.values())]
        statuses = [status for held in turbines for status in held.statuses]
        yield from _pipeline(partitions, statuses)
        yield from _farm(turbines, statuses)


def _pipeline(partitions: list[Partition], statuses: list[MonitorStatus]) -> Iterator[Metric]:
    places = {(p.source, str(p.where.partition)): p for p in partitions}
    by_place = "topic partition"
    yield _gauge("turbines", "Turbines held.", by_place, {k: len(p.turbines) for k, p in places.items()})
    lag = {k: max(p.end - p.fetched, 0) + len(p.inbox) for k, p in places.items()}
    yield _gauge("lag_messages", "Input messages not yet processed.", by_place, lag)
    lost = {k: p.lost for k, p in places.items()}
    yield _gauge("lost_messages", "Input messages that expired before they were read.", by_place, lost)
    split = {(): len(split_turbines(statuses))}
    yield _gauge("split_turbines", "Turbines that arrive on several of this worker's partitions.", "", split)
    spent = CounterMetricFamily("gustline_detector_seconds", "Time spent in monitors.", labels=["monitor"])
    for monitor, seconds in list(Guard.seconds.items()):
        spent.add_metric([monitor], seconds)
    yield spent


def _farm(turbines: list[Held], statuses: list[MonitorStatus]) -> Iterator[Metric]:
    def figures_of(monitor: str) -> dict[tuple[str, ...], float]:
        own = (status for status in statuses if status.monitor == monitor)
        return {(s.turbine, name, unit): value for s in own for name, (value, unit) in s.figures.items()}

    findings = Counter(
        (held.stream.turbine, *about)
        for held in turbines
        for about in list(held.stream.open_findings.values())
    )
    yield _gauge("open_findings", "Findings that are open.", "turbine monitor severity", findings)
    doing = {(s.turbine, s.monitor, s.activity): 1 for s in statuses}
    yield _gauge("monitor_activity", "1 for what a monitor is doing.", "turbine monitor activity", doing)
    states = {(s.turbine, s.monitor, s.state): 1 for s in statuses if s.state}
    yield _gauge("turbine_state", "1 for the control mode or wind regime.", "turbine monitor state", states)
    yield _gauge("control_parameter", "As learned.", "turbine parameter unit", figures_of("control"))
    yield _gauge(
        "residual", "The last day's departure from normal.", "turbine channel unit", figures_of("condition")
    )
    stamps = {(s.turbine, _source(s.topic)): s.last_sample for s in statuses}
    newest = {key: datetime.fromisoformat(stamp).timestamp() for key, stamp in stamps.items() if stamp}
    yield _gauge("last_sample_timestamp_seconds", "The newest sample's stamp.", "turbine topic", newest)
    silent = {(turbine, _source(topic)): 1 for turbine, topic in silent_streams(statuses)}
    yield _gauge("turbine_silent", "1 where a turbine has stopped sending.", "turbine topic", silent)


def _source(topic: str) -> str:
    return topic.rpartition(".")[2]


def _gauge(name: str, meaning: str, labels: str, values: Mapping[Any, float]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"gustline_{name}", meaning, labels=labels.split())
    for key, value in values.items():
        family.add_metric(key, value)
    return family
