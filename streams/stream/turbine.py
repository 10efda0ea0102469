"""A turbine's stream: its intake, and the monitors behind it."""

import logging
from datetime import datetime

import msgspec

from connectors.channels import MOST_CHANNELS, Source
from connectors.events import MonitorStatus
from connectors.farm import Origins
from connectors.messages import Refused
from connectors.origins import changed_channels
from connectors.samples import Block, Layout, Row, layout_of
from connectors.times import DAY, LATEST, SECOND, rfc3339, to_datetime
from streams.monitors.interface import Output
from streams.monitors.registry import Monitors
from streams.stream.bank import Bank, OpenFindings, StoredMonitors
from streams.stream.gate import Gate, GateState
from streams.stream.intake import Intake, StoredIntake

_log = logging.getLogger(__name__)

_MOST_READY = 256
_MOST_VALUES = 20_000
_GATE = "gate"


class StoredStream(msgspec.Struct, array_like=True):
    """Everything but the monitors' archives."""

    intake: StoredIntake
    gate: GateState
    origins: Origins
    monitors: StoredMonitors
    heard_ms: int | None
    open_findings: OpenFindings = {}


class TurbineStream:
    """Rows gather until a monitor is due, so a block's overhead is rare and yet no output waits."""

    def __init__(self, monitors: Monitors, source: Source, turbine: str) -> None:
        self.turbine = turbine
        self.intake = Intake(monitors.farm.input.late_steps)
        self.bank = Bank(monitors, source, turbine)
        self.relearning = False
        self.heard_ms: int | None = None
        self._excluded = monitors.farm.ratings(turbine).exclude
        self._farm = monitors.farm
        self._channels: dict[str, None] = {}
        self._checked: Layout | None = None
        self._gate = Gate()
        self._gathered: list[Block] = []
        self._gathered_values = 0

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
        if ready and (ready[-1][0] >= self.bank.due or len(ready) >= _MOST_READY):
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

    def offer_rows(self, block: Block, outputs: list[Output]) -> None:
        """As `offer` for each row, but even runs pass at once."""
        self._add_channels(layout_of(block.channels))
        intake, index = self.intake, 0
        while index < len(block):
            last = intake.skim(block, index)
            if last > index or index + 1 == len(block):
                self._gather_ready()
            if last > index:
                self._gathered.append(block[index:last])
            index = last + 1
        gathered, self._gathered_values = self._gathered, self._gathered_values + block.values.size
        if gathered and (gathered[-1].times[-1] >= self.bank.due or self._gathered_values > _MOST_VALUES):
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
        self._gathered_values = 0
        return self.bank.take(block)

    def accept(self, finding: str) -> list[Output]:
        return self.catch_up() + self.bank.accept(finding, self.intake.last_sample or 0)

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
            for guard in self.bank.guards
        ]

    def stored(self) -> tuple[StoredStream, dict[str, bytes]]:
        """The state after `catch_up`, and each monitor's archive."""
        monitors, archives = self.bank.stored()
        stream = StoredStream(
            self.intake.stored(list(self._channels)),
            self._gate.state,
            {name: origin for name, origin in self._farm.origins.items() if name in self._channels},
            monitors,
            self.heard_ms,
            self.bank.open_findings,
        )
        return stream, archives | {_GATE: self._gate.archive()}

    def restore(self, stream: StoredStream, archives: dict[str, bytes]) -> list[Output]:
        """Carry on from a stored state, less what a changed farm file has made untrue."""
        self.intake.restore(stream.intake)
        self._gate.restore(stream.gate, archives.get(_GATE, b""))
        self._channels, self.heard_ms = dict.fromkeys(stream.intake.channels), stream.heard_ms
        self.bank.restore(stream.monitors, archives, stream.open_findings)
        if not (changed := changed_channels(self._channels, stream.origins, self._farm)):
            return []
        names = ", ".join(map(repr, sorted(changed)))
        _log.warning("[columns] has changed the meaning of %s, so %r learns it anew", names, self.turbine)
        self.relearning = True
        self.intake.blank(changed)
        self._gate.blank(changed)
        return self.bank.forget(changed, self.intake.last_sample or 0)
