"""A turbine's monitors on one topic: the quality monitor, and the others behind it."""

from collections.abc import Callable, Mapping, Set

from connectors.events import Event
from connectors.samples import Block
from streams.monitors.interface import Monitor, Output, Snapshot
from streams.monitors.quality.monitor import QualityMonitor
from streams.stream.guard import Guard, SetAside

StoredMonitors = dict[str, tuple[bytes, SetAside | None]]


class Bank:
    """`build` makes untrained monitors. No sample before `due` can give output."""

    def __init__(self, build: Callable[[], tuple[QualityMonitor, list[Monitor]]], turbine: str) -> None:
        self._build = build
        self._quality, others = build()
        self.guards = [Guard(self._quality, turbine), *(Guard(monitor, turbine) for monitor in others)]
        self._update_due()

    @property
    def watching(self) -> set[str]:
        return {guard.monitor.name for guard in self.guards if guard.present().activity == "watching"}

    def take(self, block: Block) -> list[Output]:
        quality, *others = self.guards
        outputs = quality.take(block)
        for rejected, part in self._quality.sift(block):
            for guard in others:
                if rejected:
                    guard.attempt(int((part or block).times[0]), guard.monitor.discard, rejected)
                outputs += guard.take(part)
        self._update_due()
        return outputs

    def accept(self, finding: str, monitor: str | None, now: int) -> list[Output]:
        """Tell the monitor of that name, or all of them if it is not known."""
        outputs: list[Output] = []
        for guard in self.guards:
            if monitor in (None, guard.monitor.name):
                outputs += guard.attempt(now, guard.monitor.accept, finding, now) or []
        self._update_due()
        return outputs

    def forget(self, guard: Guard, channels: Set[str] | None, now: int) -> set[str] | None:
        """Make one monitor forget these channels, and return the findings that it gives up.

        Without channels, or if it fails to forget them, it is replaced by an untrained one. None is returned then,
        since it has given up all.
        """
        if channels is None:
            guard.set_aside, outputs = None, None
        else:
            outputs = guard.attempt(now, guard.monitor.forget, channels, now)
        if outputs is None:
            quality, others = self._build()
            guard.monitor = [quality, *others][self.guards.index(guard)]
            if guard.monitor is quality:
                self._quality = quality
        self._update_due()
        return None if outputs is None else {out.data.finding for out in outputs if isinstance(out, Event)}

    def _update_due(self) -> None:
        self.due = min([guard.due for guard in self.guards])

    def stored(self) -> tuple[StoredMonitors, dict[str, bytes]]:
        """Each monitor's recent state, and its archive."""
        monitors: StoredMonitors = {}
        archives: dict[str, bytes] = {}
        for guard in self.guards:
            recent, archives[guard.monitor.name] = guard.monitor.snapshot()
            monitors[guard.monitor.name] = recent, guard.set_aside
        return monitors, archives

    def restore(self, monitors: StoredMonitors, archives: Mapping[str, bytes]) -> None:
        """A monitor that was not there when the state was stored starts afresh."""
        for guard in self.guards:
            if guard.monitor.name in monitors:
                recent, guard.set_aside = monitors[guard.monitor.name]
                guard.monitor.restore(Snapshot(recent, archives.get(guard.monitor.name, b"")))
        self._update_due()
