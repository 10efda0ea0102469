"""Gauges read from the partitions at each scrape, so that they come and go with them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from connectors.events import silent_streams
from connectors.kafka.splits import split_turbines
from streams.engine.fetcher import Fetcher
from streams.engine.partition import statuses_of


class Gauges(Collector):
    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher

    def collect(self) -> Iterator[GaugeMetricFamily]:
        tenure = self._fetcher.tenure
        partitions = list(tenure.partitions.values()) if tenure else []
        places = {(p.source, str(p.where.partition)): p for p in partitions}
        statuses = statuses_of(partitions)
        by_place = "topic", "partition"
        yield _gauge("turbines", "Turbines held.", by_place, {k: len(p.turbines) for k, p in places.items()})
        lag = {k: max(p.end - p.position, 0) for k, p in places.items()}
        yield _gauge("lag_messages", "Input messages not yet processed.", by_place, lag)
        lost = {k: p.lost for k, p in places.items()}
        yield _gauge("lost_messages", "Input messages that expired before they were read.", by_place, lost)
        doing = Counter((status.monitor, status.activity) for status in statuses)
        yield _gauge("monitors", "Turbines by what each monitor is doing.", ("monitor", "activity"), doing)
        aside = {(s.turbine, s.monitor): 1 for s in statuses if s.activity == "set-aside"}
        yield _gauge(
            "monitor_set_aside", "1 where a monitor has failed on a turbine.", ("turbine", "monitor"), aside
        )
        silent = {(turbine, topic.rpartition(".")[2]): 1 for turbine, topic in silent_streams(statuses)}
        yield _gauge("turbine_silent", "1 where a turbine has stopped sending.", ("turbine", "topic"), silent)
        split = {(): len(split_turbines(statuses))}
        yield _gauge(
            "split_turbines", "Turbines that arrive on several of this worker's partitions.", (), split
        )


def _gauge(name: str, meaning: str, labels: tuple[str, ...], values: Mapping[Any, int]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"gustline_{name}", meaning, labels=labels)
    for key, value in values.items():
        family.add_metric(key, value)
    return family
