"""What a bridge has done, for its log and for Prometheus."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

_COUNTED = {
    "samples": "Frames or values taken from the source.",
    "bad_samples": "Frames or values that could not be read.",
    "lost_samples": "Frames that the sequence numbers show to be missing.",
    "source_restarts": "Resets of the source, and connections to it made anew.",
    "sent_messages": "Messages that Kafka has acknowledged.",
    "dropped_messages": "Messages dropped because the buffer was full.",
}
_GAUGED = {
    "source_up": "1 while the source answers.",
    "kafka_up": "1 while Kafka takes messages.",
    "buffered_bytes": "Messages that Kafka has not acknowledged yet.",
}


class Counters(Collector):
    def __init__(self) -> None:
        self._values = dict.fromkeys([*_COUNTED, *_GAUGED], 0)

    def __getitem__(self, name: str) -> int:
        return self._values[name]

    def __setitem__(self, name: str, value: int) -> None:
        self._values[name] = value

    def collect(self) -> Iterator[Metric]:
        for name, meaning in _COUNTED.items():
            yield CounterMetricFamily(f"gustline_bridge_{name}", meaning, self[name])
        for name, meaning in _GAUGED.items():
            yield GaugeMetricFamily(f"gustline_bridge_{name}", meaning, self[name])

    def __str__(self) -> str:
        return ", ".join(f"{self[name]} {name.replace('_', ' ')}" for name in _COUNTED)
