"""A turbine's stream: its intake, and the monitors behind it."""

import logging
from datetime import datetime
from typing import cast

import msgspec

from connectors.channels import MOST_CHANNELS, Source
from connectors.events import Event, MonitorStatus, Severity
from connectors.farm import Farm
from connectors.messages import Refused
from connectors.samples import Block, Layout, Row, layout_of
from connectors.times import DAY, LATEST, SECOND, rfc3339, to_datetime
from streams.monitors.findings import is_open
from streams.monitors.interface import Output, Snapshot
from streams.monitors.quality.monitor import QualityMonitor
from streams.monitors.registry import Monitors
from streams.stream.gate import Gate, GateState
from streams.stream.guard import Guard, SetAside
from streams.stream.intake import Intake, StoredIntake

_log = logging.getLogger(__name__)

_MOST_READY = 256
_MOST_VALUES = 20_000
_GATE = "gate"

_Origins = dict[str, list[tuple[str, float, float]]]
"""For each channel, the columns of the farm file that feed it, with their scale and offset."""


class StoredStream(msgspec.Struct, array_like=True):
    """Everything but the monitors' archives."""

    intake: StoredIntake
    gate: GateState
    origins: _Origins
    monitors: dict[str, tuple[bytes, SetAside | None]]
    heard_ms: int | None
    open_findings: dict[str, tuple[str, Severity]] = {}


class TurbineStream:
    """Rows gather until a monitor is due, so a block's overhead is rare and yet no output waits.

    `open_findings` has the monitor and severity of each."""

    def __init__(self, monitors: Monitors, source: Source, turbine: str) -> None:
        self.turbine = turbine
        self.intake = Intake(monitors.farm.input.late_steps)
        self.guards = [Guard(monitor, turbine) for monitor in monitors.build(source, turbine)]
        self.relearning = False
        self.heard_ms: int | None = None
        self.open_findings: dict[str, tuple[str, Severity]] = {}
        self._quality = cast(QualityMonitor, self.guards[0].monitor)
        self._excluded = monitors.farm.ratings(turbine).exclude
        self._farm = monitors.farm
        self._channels: dict[str, None] = {}
        self._checked: Layout | None = None
        self._gate = Gate()
        self._gathered: list[Block] = []
        self._due = min(guard.due for guard in self.guards)

    @property
    def silent_at(self) -> datetime | None:
        """Counted from the last message's arrival, so that old history does not look silent as it streams."""
        if not self.heard_ms or not 0 < self.heard_ms * 1000 < LATEST:
            return None
        patience = max(min(self._farm.input.silent_s * SECOND, 3650 * DAY), 3 * min(self.intake.step, DAY))
        return to_datetime(self.heard_ms * 1000 + int(patience))

    def offer(self, row: Row, outputs: list[Output]) -> None:
        """Take a row, and add any output to `outputs`. Raises `Refused`, having changed nothing."""
        if row[1] is not self._checked:
            self._add_channels(row[1])
            if self._gate.held is not None:
                self._pass(self._gate.before(row[0], row[0] > self.intake.newest), outputs)
        intake = self.intake
        intake.offer(row)
        ready = intake.ready
        if ready and (ready[-1][0] >= self._due or len(ready) >= _MOST_READY):
            outputs += self.catch_up()

    def offer_block(self, block: Block, outputs: list[Output]) -> None:
        """The same for a message that holds a block."""
        self._add_channels(layout_of(block.channels))
        intake, start = self.intake, int(block.times[0])
        is_leap = intake.is_leap(start) and intake.has_begun
        self._pass(self._gate.offer(block, is_leap, int(block.times[-1]) > intake.newest), outputs)

    def _pass(self, blocks: list[Block], outputs: list[Output]) -> None:
        self.intake.skipped.leaps += self._gate.dropped_rows
        self._gate.dropped_rows = 0
        for block in blocks:
            self.offer_rows(block, outputs)
        if self._gate.held is not None:
            self._checked = None  # So that the next row looks at the gate too.

    def offer_rows(self, block: Block, outputs: list[Output]) -> None:
        """As `offer` for each row, but even runs pass at once."""
        self._add_channels(layout_of(block.channels))
        intake, index = self.intake, 0
        while index < len(block):
            intake.offer(block.row(index))
            last = intake.skim(block, index)
            if last > index or index + 1 == len(block):
                self._gather_ready()
            if last > index:
                self._gathered.append(block[index:last])
            index = last + 1
        gathered = self._gathered
        if gathered and (
            gathered[-1].times[-1] >= self._due or sum(b.values.size for b in gathered) > _MOST_VALUES
        ):
            outputs += self.catch_up()

    def _add_channels(self, layout: Layout) -> None:
        if not layout.members <= self._channels.keys():
            channels = self._channels | dict.fromkeys(layout.channels)
            if len(channels) > MOST_CHANNELS:
                raise Refused(
                    "limit", f"it would give its turbine {len(channels)} channels, over {MOST_CHANNELS}"
                )
            self._channels = channels
        self._checked = layout

    def _gather_ready(self) -> None:
        if self.intake.ready:
            self._gathered.append(Block.of_rows(self.intake.ready))
            self.intake.ready.clear()

    def catch_up(self) -> list[Output]:
        """Hand the monitors the rows that have gathered."""
        self._gather_ready()
        if not self._gathered:
            return []
        block, self._gathered = Block.joined(self._gathered).outside(self._excluded), []
        outputs = self.guards[0].take(block)
        for rejected, part in self._quality.sift(block):
            for guard in self.guards[1:]:
                if rejected:
                    guard.monitor.discard(rejected)
                outputs += guard.take(part)
        return self._noted(outputs)

    def _noted(self, outputs: list[Output]) -> list[Output]:
        """Follows every call to the monitors."""
        self._due = min(guard.due for guard in self.guards)
        for finding in (output.data for output in outputs if isinstance(output, Event)):
            self.open_findings[finding.finding] = finding.monitor, finding.severity
            if not is_open(finding.status):
                del self.open_findings[finding.finding]
        return outputs

    def accept(self, finding: str) -> list[Output]:
        outputs, now = self.catch_up(), self.intake.last_sample or 0
        outputs += [output for guard in self.guards for output in guard.monitor.accept(finding, now)]
        return self._noted(outputs)

    def statuses(self, topic: str, partition: int) -> list[MonitorStatus]:
        skipped, last = msgspec.structs.replace(self.intake.skipped), self.intake.last_sample
        last_sample, silent_at = None if last is None else rfc3339(last), self.silent_at
        return [
            MonitorStatus(
                turbine=self.turbine,
                monitor=guard.monitor.name,
                **guard.present()._asdict(),
                last_sample=last_sample,
                topic=topic,
                partition=partition,
                skipped=skipped,
                silent_at=silent_at,
            )
            for guard in self.guards
        ]

    def stored(self) -> tuple[StoredStream, dict[str, bytes]]:
        """The state after `catch_up`, and each monitor's archive."""
        snapshots = {guard.monitor.name: (guard.monitor.snapshot(), guard.set_aside) for guard in self.guards}
        stream = StoredStream(
            self.intake.stored(list(self._channels)),
            self._gate.state,
            {name: origin for name, origin in _origins(self._farm).items() if name in self._channels},
            {name: (snapshot.recent, aside) for name, (snapshot, aside) in snapshots.items()},
            self.heard_ms,
            self.open_findings,
        )
        archives = {name: snapshot.archive for name, (snapshot, _) in snapshots.items()}
        return stream, archives | {_GATE: self._gate.archive()}

    def restore(self, stream: StoredStream, archives: dict[str, bytes]) -> list[Output]:
        """Carry on from a stored state, less what a changed farm file has made untrue."""
        self.intake.restore(stream.intake)
        self._gate.restore(stream.gate, archives.get(_GATE, b""))
        self._channels, self.heard_ms = dict.fromkeys(stream.intake.channels), stream.heard_ms
        self.open_findings = dict(stream.open_findings)
        for guard in self.guards:
            if guard.monitor.name in stream.monitors:
                recent, guard.set_aside = stream.monitors[guard.monitor.name]
                guard.monitor.restore(Snapshot(recent, archives.get(guard.monitor.name, b"")))
        outputs: list[Output] = []
        if changed := _changed(self._channels, stream.origins, self._farm):
            names = ", ".join(map(repr, sorted(changed)))
            _log.warning("[columns] has changed the meaning of %s, so %r learns it anew", names, self.turbine)
            self.relearning = True
            self.intake.blank(changed)
            if (held := self._gate.held) is not None:
                held.values[:, [name in changed for name in held.channels]] = float("nan")
            now = self.intake.last_sample or 0
            outputs = [output for guard in self.guards for output in guard.monitor.forget(changed, now)]
        return self._noted(outputs)


def _origins(farm: Farm) -> _Origins:
    origins: _Origins = {}
    for name, column in farm.columns.items():
        origins.setdefault(column.channel, []).append((name, column.scale, column.offset))
    return origins


def _changed(channels: dict[str, None], earlier: _Origins, farm: Farm) -> frozenset[str]:
    """The channels with another conversion, or whose column now feeds another. A renamed column is no change."""
    present = _origins(farm)
    changed = set()
    for channel in channels:
        as_named = [(channel, 1.0, 0.0)]
        old, new = earlier.get(channel, as_named), present.get(channel, as_named)
        for name, *conversion in old:
            column = farm.columns.get(name)
            if column and (column.channel, column.scale, column.offset) != (channel, *conversion):
                changed.add(channel)
        if channel in present and not {origin[1:] for origin in old} & {origin[1:] for origin in new}:
            changed.add(channel)
        if channel not in present and any(name == channel and c != [1.0, 0.0] for name, *c in old):
            changed.add(channel)
    return frozenset(changed)
