"""A turbine's monitors on one topic: the quality monitor, and the others behind it."""

from collections.abc import Callable, Mapping, Set

import msgspec

from connectors.contract.daily import DAILY, DailySummary, start_of
from connectors.contract.events import Event
from connectors.contract.samples import Block
from streams.monitors.condition.monitor import ConditionMonitor
from streams.monitors.interface import ExplainsFrozen, Monitor, Output, Snapshot
from streams.monitors.quality.monitor import QualityMonitor
from streams.pipeline.circuit_breaker import CircuitBreaker, SetAside

StoredMonitors = dict[str, tuple[bytes, SetAside | None]]


class MonitorSet:
    """Runs the quality monitor on each block, and the other monitors on the data that it does not reject.

    `build` makes untrained monitors. Each runs behind one of `breakers`, the quality monitor first. No sample
    before the time `due` can give output. A stuck sensor or drive that another monitor has reported is one finding,
    so the quality monitor's is withheld.
    """

    def __init__(self, build: Callable[[], tuple[QualityMonitor, list[Monitor]]], turbine: str) -> None:
        self._build = build
        self._quality, others = build()
        self.breakers = [
            CircuitBreaker(self._quality, turbine),
            *(CircuitBreaker(monitor, turbine) for monitor in others),
        ]
        self._update_due()

    @property
    def listed(self) -> list[CircuitBreaker]:
        """The breakers of the monitors that users see, which are all but the daily summarizer."""
        return [breaker for breaker in self.breakers if breaker.monitor.name != DAILY]

    @property
    def watching(self) -> set[str]:
        """The names of the monitors whose activity is "watching"."""
        return {breaker.monitor.name for breaker in self.listed if breaker.status().activity == "watching"}

    def take(self, block: Block) -> list[Output]:
        """Run all monitors on a block that is later than all earlier ones, and return their output."""
        quality, *others = self.breakers
        outputs = quality.take(block)
        for rejected, part in self._quality.split_by_rejected_channels(block):
            for breaker in others:
                if rejected:
                    now = int((part or block).times[0])
                    breaker.attempt(now, breaker.monitor.discard, rejected)
                    for channel in rejected:
                        if isinstance(breaker.monitor, ExplainsFrozen) and breaker.monitor.explains(channel):
                            outputs = self._quality.withhold(channel, outputs, now)
                outputs += breaker.take(part)
        self._update_due()
        return self._with_signals(outputs) if outputs else outputs

    def _with_signals(self, outputs: list[Output]) -> list[Output]:
        """Complete the daily summaries with what the condition monitor has computed for the same days."""
        signals_by_day = {}
        for breaker in self.breakers:
            if isinstance(breaker.monitor, ConditionMonitor):
                signals_by_day = breaker.monitor.pop_signals_by_day()
        return [
            msgspec.structs.replace(output, signals=signals_by_day.get(start_of(output.day), {}))
            if isinstance(output, DailySummary)
            else output
            for output in outputs
        ]

    def accept(self, finding: str, monitor: str | None, now: int) -> list[Output]:
        """Pass the acceptance of a finding to the named monitor, or to all if `monitor` is None."""
        outputs: list[Output] = []
        for breaker in self.breakers:
            if monitor in (None, breaker.monitor.name):
                outputs += breaker.attempt(now, breaker.monitor.accept, finding, now) or []
        self._update_due()
        return outputs

    def forget(self, breaker: CircuitBreaker, channels: Set[str] | None, now: int) -> set[str] | None:
        """Make one monitor forget these channels, and return the ids of the findings that it drops.

        If `channels` is None, or the monitor fails to forget them, it is replaced by an untrained one. The result
        is then None, which stands for all its findings.
        """
        if channels is None:
            breaker.set_aside, outputs = None, None
        else:
            outputs = breaker.attempt(now, breaker.monitor.forget, channels, now)
        if outputs is None:
            quality, others = self._build()
            breaker.monitor = [quality, *others][self.breakers.index(breaker)]
            if breaker.monitor is quality:
                self._quality = quality
        self._update_due()
        return None if outputs is None else {out.data.finding for out in outputs if isinstance(out, Event)}

    def _update_due(self) -> None:
        self.due = min([breaker.due for breaker in self.breakers])

    def stored(self) -> tuple[StoredMonitors, dict[str, bytes]]:
        """Return each monitor's hot state with that of its circuit breaker, and each monitor's cold state."""
        monitors: StoredMonitors = {}
        cold_states: dict[str, bytes] = {}
        for breaker in self.breakers:
            hot_state, cold_states[breaker.monitor.name] = breaker.monitor.snapshot()
            monitors[breaker.monitor.name] = hot_state, breaker.set_aside
        return monitors, cold_states

    def restore(self, monitors: StoredMonitors, cold_states: Mapping[str, bytes]) -> None:
        """Load what `stored` returned. A monitor that is not in the stored state starts untrained."""
        for breaker in self.breakers:
            if breaker.monitor.name in monitors:
                hot_state, breaker.set_aside = monitors[breaker.monitor.name]
                breaker.monitor.restore(Snapshot(hot_state, cold_states.get(breaker.monitor.name, b"")))
        self._update_due()
