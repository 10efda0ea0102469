"""The pipeline's metrics, read from the partitions at each scrape, so that they come and go with them.

A scrape runs in its own thread while the agent changes the partitions, so it iterates over copies of collections.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from connectors.contract.daily import DAILY
from connectors.kafka.split_turbines import split_turbines
from streams.engine.fetcher import Fetcher
from streams.engine.partition import Partition, TurbineGauges
from streams.engine.turbine_partition import statuses_of
from streams.pipeline.circuit_breaker import CircuitBreaker


class PipelineGauges(Collector):
    """A Prometheus collector of the partitions' lag, losses and turbine counts, and the time spent in monitors."""

    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher

    def _partitions(self) -> list[Partition]:
        assignment = self._fetcher.assignment
        return list(assignment.partitions.values()) if assignment else []

    def turbines(self) -> list[TurbineGauges]:
        """Return the turbines that the worker currently holds."""
        return [turbine for partition in self._partitions() for turbine in partition.gauges()]

    def collect(self) -> Iterator[Metric]:
        """Yield the metrics for one scrape."""
        return _pipeline(self._partitions())


def _pipeline(partitions: list[Partition]) -> Iterator[Metric]:
    places = {(p.source, str(p.topic_partition.partition)): p for p in partitions}
    by_place = "topic partition"
    held = {k: len(p.entries) for k, p in places.items() if p.source != DAILY}
    yield _gauge("turbines", "Turbines held.", by_place, held)
    lag = {k: max(p.end - p.fetched, 0) + len(p.inbox) for k, p in places.items()}
    yield _gauge("lag_messages", "Input messages not yet processed.", by_place, lag)
    lost = {k: p.lost for k, p in places.items()}
    yield _gauge("lost_messages", "Input messages that expired before they were read.", by_place, lost)
    split = {(): len(split_turbines(statuses_of(partitions)))}
    yield _gauge("split_turbines", "Turbines that arrive on several of this worker's partitions.", "", split)
    spent = CounterMetricFamily("gustline_detector_seconds", "Time spent in monitors.", labels=["monitor"])
    for monitor, seconds in list(CircuitBreaker.seconds.items()):
        spent.add_metric([monitor], seconds)
    yield spent


def _gauge(name: str, help_text: str, labels: str, values: Mapping[Any, float]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"gustline_{name}", help_text, labels=labels.split())
    for key, value in values.items():
        family.add_metric(key, value)
    return family
