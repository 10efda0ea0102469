"""A turbine's monitors on one topic: the quality monitor, and the others behind it."""

from collections.abc import Mapping, Set

from connectors.channels import Source
from connectors.events import Event, Severity
from connectors.samples import Block
from streams.monitors.findings import is_open
from streams.monitors.interface import Output, Snapshot
from streams.monitors.registry import Monitors
from streams.stream.guard import Guard, SetAside

StoredMonitors = dict[str, tuple[bytes, SetAside | None]]
OpenFindings = dict[str, tuple[str, Severity]]
"""The monitor and the severity of each."""


class Bank:
    """No sample before `due` can give output."""

    def __init__(self, monitors: Monitors, source: Source, turbine: str) -> None:
        self._quality, others = monitors.build(source, turbine)
        self.guards = [Guard(self._quality, turbine), *(Guard(monitor, turbine) for monitor in others)]
        self.open_findings: OpenFindings = {}
        self._noted([])

    def take(self, block: Block) -> list[Output]:
        quality, *others = self.guards
        outputs = quality.take(block)
        for rejected, part in self._quality.sift(block):
            for guard in others:
                if rejected:
                    guard.monitor.discard(rejected)
                outputs += guard.take(part)
        return self._noted(outputs)

    def accept(self, finding: str, now: int) -> list[Output]:
        return self._noted([output for guard in self.guards for output in guard.monitor.accept(finding, now)])

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        return self._noted(
            [output for guard in self.guards for output in guard.monitor.forget(channels, now)]
        )

    def _noted(self, outputs: list[Output]) -> list[Output]:
        """Follows every call to the monitors."""
        self.due = min([guard.due for guard in self.guards])
        for output in outputs:
            if isinstance(output, Event):
                self.open_findings[output.data.finding] = output.data.monitor, output.data.severity
                if not is_open(output.data.status):
                    del self.open_findings[output.data.finding]
        return outputs

    def stored(self) -> tuple[StoredMonitors, dict[str, bytes]]:
        """Each monitor's recent state, and its archive."""
        monitors: StoredMonitors = {}
        archives: dict[str, bytes] = {}
        for guard in self.guards:
            recent, archives[guard.monitor.name] = guard.monitor.snapshot()
            monitors[guard.monitor.name] = recent, guard.set_aside
        return monitors, archives

    def restore(
        self, monitors: StoredMonitors, archives: Mapping[str, bytes], findings: OpenFindings
    ) -> None:
        """A monitor that was not there when the state was stored starts afresh."""
        self.open_findings = dict(findings)
        for guard in self.guards:
            if guard.monitor.name in monitors:
                recent, guard.set_aside = monitors[guard.monitor.name]
                guard.monitor.restore(Snapshot(recent, archives.get(guard.monitor.name, b"")))
        self._noted([])
