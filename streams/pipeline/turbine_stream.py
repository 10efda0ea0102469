"""A turbine's stream: its intake, the monitors behind it, and the ledger of their findings."""

import functools
import logging
from collections.abc import Set
from datetime import datetime

import msgspec
import numpy as np

from connectors.contract.channels import MAX_CHANNELS, Source
from connectors.contract.commands import ResetScope
from connectors.contract.events import Event, MonitorStatus, Severity
from connectors.contract.messages import Refused
from connectors.contract.samples import Block, Layout, Row, layout_of
from connectors.contract.times import DAY, LATEST, SECOND, rfc3339, to_datetime
from connectors.farm_file.column_origins import changed_channels
from connectors.farm_file.farm import Origins
from streams.monitors.findings import COLUMN_CHANGED
from streams.monitors.interface import NO_SALT, IdSalt, Output
from streams.monitors.registry import Monitors
from streams.monitors.serialization import Unpacker, pack
from streams.pipeline.block_buffer import BlockBuffer, BlockBufferState
from streams.pipeline.coverage import Coverage
from streams.pipeline.ledger import FindingLedger
from streams.pipeline.monitor_set import MonitorSet, StoredMonitors
from streams.pipeline.reorder_buffer import ReorderBuffer, StoredReorderBuffer
from streams.pipeline.restore_points import RestorePoint, RestorePoints

_log = logging.getLogger(__name__)

_MAX_READY = 256
_MAX_VALUES = 20_000
_BLOCK_BUFFER, _LEDGER = "gate", "ledger"


class StoredStream(msgspec.Struct, array_like=True):
    """Everything but the archives. Checkpoint format 1 ends with `open_findings`, and only it fills that field."""

    reorder_buffer: StoredReorderBuffer
    block_buffer: BlockBufferState
    origins: Origins
    monitors: StoredMonitors
    heard_ms: int | None
    open_findings: dict[str, tuple[str, Severity]] = {}
    coverage: Coverage | None = None
    restore_points: RestorePoints = msgspec.field(default_factory=RestorePoints)
    rows: int = 0
    salt: IdSalt = NO_SALT


class _SavedMonitors(msgspec.Struct, array_like=True):
    """What a restore point holds."""

    monitors: StoredMonitors
    cold_states: dict[str, bytes]
    open_findings: dict[str, Event]


_unpack_saved, _unpack_ledger = Unpacker(_SavedMonitors), Unpacker(FindingLedger)


class TurbineStream:
    """Rows gather until a monitor is due, so a block's overhead is rare and yet no output waits.

    `rows` counts those that were handed on, and `heard_ms` is the Kafka timestamp of the last accepted message.
    """

    def __init__(self, monitors: Monitors, source: Source, turbine: str, salt: IdSalt = NO_SALT) -> None:
        self.turbine, self.salt = turbine, salt
        self._monitors, self._source, self._farm = monitors, source, monitors.farm
        self.reorder_buffer = ReorderBuffer(monitors.farm.input.late_steps)
        self.monitor_set = self._untrained_monitor_set()
        self.ledger, self.coverage, self.restore_points = FindingLedger(), Coverage(), RestorePoints()
        self.relearning = False
        self.rows = 0
        self.heard_ms: int | None = None
        self.channels: dict[str, None] = {}
        self._excluded = monitors.farm.ratings(turbine).exclude
        self._checked: Layout | None = None
        self._block_buffer = BlockBuffer()
        self._gathered: list[Block] = []
        self._gathered_values = 0
        self._saved: dict[str, bytes] = {}

    def _untrained_monitor_set(self) -> MonitorSet:
        return MonitorSet(
            functools.partial(self._monitors.build, self._source, self.turbine, self.salt), self.turbine
        )

    def untrained(self, salt: IdSalt) -> "TurbineStream":
        """A new stream for the same turbine and topic."""
        return TurbineStream(self._monitors, self._source, self.turbine, salt)

    def restored_to(self, point: RestorePoint) -> "TurbineStream":
        """A new stream in the state that this one had at one of its restore points."""
        stream, saved = self.untrained(self.salt), _unpack_saved(self._saved[point.cold_state_name])
        stream.monitor_set.restore(saved.monitors, saved.cold_states)
        stream.reorder_buffer, stream.rows = self.reorder_buffer.rewound(point.last, point.step), point.rows
        stream.ledger, stream.coverage = FindingLedger(saved.open_findings), self.coverage.until(point.last)
        stream.restore_points, stream._saved = self.restore_points.until(point), dict(self._saved)
        stream.channels = dict(self.channels)
        return stream

    @property
    def now(self) -> int:
        """The stream's own time, for events that no sample causes."""
        return self.reorder_buffer.last_sample or 0

    @property
    def silent_at(self) -> datetime | None:
        """Counted from the last accepted message's arrival, so that old history does not look silent as it streams."""
        if not self.heard_ms or not 0 < self.heard_ms * 1000 < LATEST:
            return None
        patience = max(
            min(self._farm.input.silent_s * SECOND, 3650 * DAY), 3 * min(self.reorder_buffer.step, DAY)
        )
        return to_datetime(self.heard_ms * 1000 + int(patience))

    def offer(self, row: Row, outputs: list[Output]) -> None:
        """Take a row, and add any output to `outputs`. Raises `Refused`, having changed nothing."""
        if row[1] is not self._checked:
            self._add_channels(row[1])
        if self._block_buffer.held is not None:
            self._pass(self._block_buffer.before(row[0], row[0] > self.reorder_buffer.newest), outputs)
        reorder_buffer = self.reorder_buffer
        reorder_buffer.offer(row)
        ready = reorder_buffer.ready
        if ready and (ready[-1][0] >= self.monitor_set.due or len(ready) >= _MAX_READY):
            outputs += self.catch_up()

    def offer_block(self, block: Block, outputs: list[Output]) -> None:
        """The same for a message that holds a block."""
        self._add_channels(layout_of(block.channels))
        reorder_buffer, start = self.reorder_buffer, int(block.times[0])
        is_clock_jump = reorder_buffer.is_clock_jump(start) and reorder_buffer.has_begun
        self._pass(
            self._block_buffer.offer(block, is_clock_jump, int(block.times[-1]) > reorder_buffer.newest),
            outputs,
        )

    def _pass(self, blocks: list[Block], outputs: list[Output]) -> None:
        self.reorder_buffer.skipped.leaps += self._block_buffer.dropped_rows
        self.reorder_buffer.skipped.repeated += self._block_buffer.repeated_rows
        self._block_buffer.dropped_rows = self._block_buffer.repeated_rows = 0
        for block in blocks:
            self.offer_rows(block, outputs)

    def offer_rows(self, block: Block, outputs: list[Output]) -> None:
        """As `offer` for each row, but even runs pass at once."""
        self._add_channels(layout_of(block.channels))
        reorder_buffer, index = self.reorder_buffer, 0
        while index < len(block):
            last = reorder_buffer.offer_even_run(block, index)
            if last > index or index + 1 == len(block):
                self._gather_ready()
            if last > index:
                self._gathered.append(block[index:last])
            index = last + 1
        gathered, self._gathered_values = self._gathered, self._gathered_values + block.values.size
        if gathered and (
            gathered[-1].times[-1] >= self.monitor_set.due or self._gathered_values > _MAX_VALUES
        ):
            outputs += self.catch_up()

    def _add_channels(self, layout: Layout) -> None:
        if not layout.members <= self.channels.keys():
            channels = self.channels | dict.fromkeys(layout.channels)
            if len(channels) > MAX_CHANNELS:
                raise Refused(
                    "limit", f"it would give its turbine {len(channels)} channels, over {MAX_CHANNELS}"
                )
            self.channels = channels
        self._checked = layout

    def _gather_ready(self) -> None:
        if self.reorder_buffer.ready:
            self._gathered.append(Block.of_rows(self.reorder_buffer.ready))
            self.reorder_buffer.ready.clear()

    def catch_up(self) -> list[Output]:
        """Hand the monitors the rows that have gathered."""
        self._gather_ready()
        if not self._gathered:
            return []
        block, self._gathered, self._gathered_values = Block.joined(self._gathered), [], 0
        outputs: list[Output] = []
        for last, resumed, step in self.reorder_buffer.jumps:
            stop = int(np.searchsorted(block.times, resumed))
            outputs += self._hand_on(block[:stop])
            block = block[stop:]
            self.coverage.add_gap((last, resumed))
            point = self.restore_points.add(last, resumed, step, self.rows)
            self._saved[point.cold_state_name] = pack(
                _SavedMonitors(*self.monitor_set.stored(), self.ledger.open_in_monitors())
            )
        self.reorder_buffer.jumps.clear()
        return outputs + self._hand_on(block)

    def _hand_on(self, block: Block) -> list[Output]:
        if not len(block):
            return []
        self.rows += len(block)
        self.coverage.extend(int(block.times[0]), int(block.times[-1]))
        if self._saved:
            self.restore_points.expire(self.coverage.last)
            self._saved = {
                p.cold_state_name: self._saved[p.cold_state_name] for p in self.restore_points.points
            }
        return self.ledger.publish(self.monitor_set.take(block.outside(self._excluded)))

    def accept(self, finding: str) -> list[Output]:
        """Settle a finding, and have its monitor take what it told of as normal."""
        outputs, last = self.catch_up(), self.ledger.open.get(finding)
        from_monitor = self.monitor_set.accept(
            self.ledger.monitors_id(finding), last.data.monitor if last else None, self.now
        )
        return outputs + self.ledger.accept(finding, self.now, from_monitor)

    def reset(self, scope: ResetScope) -> list[Output]:
        """Have one monitor or all learn one channel or all anew, and settle the findings concerned."""
        outputs, channels = self.catch_up(), None if scope.channel is None else {scope.channel}
        reason = f"an operator has reset the {'channel' if channels else 'monitor'}"
        return outputs + self._forget(scope.monitor, channels, reason)

    def _forget(self, monitor: str | None, channels: Set[str] | None, reason: str) -> list[Output]:
        self.restore_points, self._saved = RestorePoints(), {}  # They would bring back what is forgotten.
        outputs: list[Output] = []
        for breaker in self.monitor_set.breakers:
            if monitor in (None, breaker.monitor.name):
                given_up = self.monitor_set.forget(breaker, channels, self.now)
                concerned = [
                    finding
                    for finding, last in self.ledger.open.items()
                    if last.data.monitor == breaker.monitor.name
                    and (
                        given_up is None
                        or self.ledger.monitors_id(finding) in given_up
                        or last.data.channel in (channels or ())
                    )
                ]
                outputs += self.ledger.close(concerned, self.now, reason)
        return outputs

    def statuses(self, topic: str, partition: int) -> list[MonitorStatus]:
        skipped, last = msgspec.structs.replace(self.reorder_buffer.skipped), self.reorder_buffer.last_sample
        last_sample, silent_at = None if last is None else rfc3339(last), self.silent_at
        return [
            MonitorStatus(
                turbine=self.turbine,
                monitor=breaker.monitor.name,
                **breaker.status()._asdict(),
                last_sample=last_sample,
                topic=topic,
                partition=partition,
                skipped=skipped,
                silent_at=silent_at,
                channels=list(self.channels) if breaker is self.monitor_set.breakers[0] else [],
            )
            for breaker in self.monitor_set.breakers
        ]

    def stored(self) -> tuple[StoredStream, dict[str, bytes]]:
        """The state after `catch_up`, and each monitor's archive."""
        monitors, cold_states = self.monitor_set.stored()
        stream = StoredStream(
            self.reorder_buffer.stored(list(self.channels)),
            self._block_buffer.state,
            {name: origin for name, origin in self._farm.origins.items() if name in self.channels},
            monitors,
            self.heard_ms,
            coverage=self.coverage,
            restore_points=self.restore_points,
            rows=self.rows,
            salt=self.salt,
        )
        return stream, cold_states | self._saved | {
            _BLOCK_BUFFER: self._block_buffer.cold_state(),
            _LEDGER: pack(self.ledger),
        }

    def restore(self, stream: StoredStream, cold_states: dict[str, bytes]) -> list[Output]:
        """Carry on from a stored state, less what a changed farm file has made untrue."""
        if stream.salt != self.salt:
            self.salt = stream.salt
            self.monitor_set = self._untrained_monitor_set()
        self.reorder_buffer.restore(stream.reorder_buffer)
        self._block_buffer.restore(stream.block_buffer, cold_states.get(_BLOCK_BUFFER, b""))
        self.channels, self.heard_ms = dict.fromkeys(stream.reorder_buffer.channels), stream.heard_ms
        self.monitor_set.restore(stream.monitors, cold_states)
        if stream.coverage is None:
            self._migrate_format_1(stream, cold_states)
        else:
            self.ledger, self.coverage = _unpack_ledger(cold_states[_LEDGER]), stream.coverage
            self.restore_points, self.rows = stream.restore_points, stream.rows
            self._saved = {
                p.cold_state_name: cold_states[p.cold_state_name] for p in self.restore_points.points
            }
        if not (changed := changed_channels(self.channels, stream.origins, self._farm)):
            return []
        names = ", ".join(map(repr, sorted(changed)))
        _log.warning("[columns] has changed the meaning of %s, so %r learns it anew", names, self.turbine)
        self.relearning = True
        self.reorder_buffer.blank(changed)
        self._block_buffer.blank(changed)
        return self._forget(None, changed, COLUMN_CHANGED)

    def _migrate_format_1(self, stream: StoredStream, cold_states: dict[str, bytes]) -> None:
        """Format 1 has only the id of an open finding. A copy of its monitor tells the rest when it is accepted."""
        if released := stream.reorder_buffer.released:
            self.coverage = Coverage(released[0], released[-1], has_earlier=True)
        for finding, (monitor, _) in stream.open_findings.items():
            copy = self._untrained_monitor_set()
            copy.restore(stream.monitors, cold_states)
            for event in copy.accept(finding, monitor, self.now):
                if isinstance(event, Event) and event.data.finding == finding:
                    data = msgspec.structs.replace(event.data, revision=event.data.revision - 1)
                    self.ledger.open[finding] = msgspec.structs.replace(event, data=data)
