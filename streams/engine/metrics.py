"""The worker's Prometheus counters. Messages are counted by batch, since a metric call costs more than a message."""

from typing import get_args

import msgspec
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Info,
    ProcessCollector,
    disable_created_metrics,
)

from connectors.contract.events import Skipped
from connectors.contract.messages import Cause


class Metrics:
    """The counters and the checkpoint histogram of one worker, in a `registry` of their own.

    `page_url` is the address of the live page, which alerts and dashboards link to.
    """

    def __init__(self, page_url: str) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry(auto_describe=True)
        ProcessCollector(registry=self.registry)
        page = Info("gustline_page", "The address of the live page.", registry=self.registry)
        page.info({"url": page_url.rstrip("/")})
        self.messages = self._counter("messages", "Input messages read.", "topic")
        self.dead_letters = self._counter("dead_letters", "Input messages refused.", "reason")
        self.bad_values = self._counter("bad_values", "Input values read as missing for a flaw.", "topic")
        self.expired = self._counter("expired_messages", "Input messages found expired unread.", "topic")
        self.events = self._counter("events", "Events published, repeats included.", "monitor", "status")
        self.summaries = self._counter(
            "daily_summaries", "Daily summaries, by what became of them.", "outcome"
        )
        self.checkpoint_bytes = self._counter(
            "checkpoint_bytes", "Checkpoint data written, before compression."
        )
        self._skipped = self._counter("skipped_samples", "Samples that no monitor saw.", "reason")
        self.checkpoint_seconds = Histogram(
            "gustline_checkpoint_duration_seconds",
            "Time from a snapshot to the end of its checkpoint.",
            buckets=(0.05, 0.2, 1, 5, 20, 60),
            registry=self.registry,
        )
        # These series start at zero, because Prometheus sees no increase in one that appears with its first count.
        self.count_skipped(Skipped(), Skipped())
        for outcome in ("timely", "late", "skipped", "unsent"):
            self.summaries.labels(outcome)
        for cause in get_args(Cause):
            self.dead_letters.labels(cause)

    def _counter(self, name: str, help_text: str, *labels: str) -> Counter:
        return Counter(f"gustline_{name}", help_text, labels, registry=self.registry)

    def count_skipped(self, before: Skipped, after: Skipped) -> None:
        """Add the increase in a turbine's counts of skipped samples."""
        for reason, count in msgspec.structs.asdict(after).items():
            self._skipped.labels(reason).inc(count - getattr(before, reason))
