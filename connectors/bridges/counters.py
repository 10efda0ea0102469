"""A bridge's counters and gauges, for its log and for Prometheus."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

_COUNTERS = {
    "samples": "Frames or values received from the source.",
    "bad_samples": "Frames or values that could not be read.",
    "lost_samples": "Frames that the sequence numbers show to be missing.",
    "source_restarts": "Resets of the source, and reconnections to it.",
    "sent_messages": "Messages that Kafka has acknowledged.",
    "dropped_messages": "Messages dropped because the buffer was full.",
}
_GAUGES = {
    "source_up": "1 while the source is responding, otherwise 0.",
    "kafka_up": "1 while Kafka is accepting messages, otherwise 0.",
    "buffered_bytes": "Size in bytes of the messages that Kafka has not acknowledged yet.",
}


class Counters(Collector):
    """A bridge's metrics, read and set by name like a dictionary. `str` summarises the counters for the log."""

    def __init__(self) -> None:
        self._values = dict.fromkeys([*_COUNTERS, *_GAUGES], 0)

    def __getitem__(self, name: str) -> int:
        return self._values[name]

    def __setitem__(self, name: str, value: int) -> None:
        self._values[name] = value

    def collect(self) -> Iterator[Metric]:
        """Yield the current values as Prometheus metrics."""
        for name, meaning in _COUNTERS.items():
            yield CounterMetricFamily(f"gustline_bridge_{name}", meaning, self[name])
        for name, meaning in _GAUGES.items():
            yield GaugeMetricFamily(f"gustline_bridge_{name}", meaning, self[name])

    def __str__(self) -> str:
        return ", ".join(f"{self[name]} {name.replace('_', ' ')}" for name in _COUNTERS)
