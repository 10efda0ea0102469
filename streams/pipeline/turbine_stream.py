"""One turbine's stream on one topic: its buffers, the monitors behind them, and the ledger of their findings."""

import functools
import logging
from collections.abc import Set
from datetime import datetime

import msgspec
import numpy as np
from numpy.typing import NDArray

from connectors.contract.channels import MAX_CHANNELS, Source
from connectors.contract.commands import ResetScope
from connectors.contract.events import Event, MonitorStatus
from connectors.contract.messages import Refused
from connectors.contract.samples import Block, Layout, Row, layout_of
from connectors.contract.times import DAY, LATEST, SECOND, rfc3339, to_datetime
from connectors.farm_file.column_origins import changed_channels
from streams.monitors.findings import COLUMN_CHANGED
from streams.monitors.interface import NO_SALT, IdSalt, Output
from streams.monitors.performance.settings import PERFORMANCE
from streams.monitors.registry import Monitors
from streams.monitors.serialization import Unpacker, pack
from streams.pipeline.batch import Batch
from streams.pipeline.block_buffer import BlockBuffer
from streams.pipeline.coverage import Coverage
from streams.pipeline.ledger import FindingLedger
from streams.pipeline.monitor_set import MonitorSet, StoredMonitors
from streams.pipeline.reorder_buffer import ReorderBuffer
from streams.pipeline.restore_points import RestorePoint, RestorePoints
from streams.pipeline.stored_stream import StoredStream, coverage_of_format_1, open_findings_of_format_1

_log = logging.getLogger(__name__)

_MAX_READY = 256
"""The monitors run when this many single rows are batched, even if none is due."""
_MAX_VALUES = 20_000
"""The same limit for block messages, in values (rows times channels)."""
_BLOCK_BUFFER, _LEDGER = "gate", "ledger"
"""The names of the block buffer's and the ledger's cold states. Checkpoints store them, so they cannot change."""


class _SavedMonitors(msgspec.Struct, array_like=True):
    """What a restore point holds."""

    monitors: StoredMonitors
    cold_states: dict[str, bytes]
    open_findings: dict[str, Event]


_unpack_saved, _unpack_ledger = Unpacker(_SavedMonitors), Unpacker(FindingLedger)


class TurbineStream:
    """Puts one turbine's rows in order, runs its monitors on them, and records their findings.

    Ordered rows are batched until a monitor is due, that is, until one of them could give output. This spreads the
    cost of a call over many rows without delaying any output.

    `rows` counts the rows passed to the monitors, and `last_message_ms` is the Kafka timestamp of the last accepted
    message. `relearning` holds the channels whose meaning `restore` found to have changed.
    """

    def __init__(self, monitors: Monitors, source: Source, turbine: str, salt: IdSalt = NO_SALT) -> None:
        self.turbine, self.salt = turbine, salt
        self._monitors, self._source, self._farm = monitors, source, monitors.farm
        self.reorder_buffer = ReorderBuffer(monitors.farm.input.late_steps)
        self.monitor_set = self._untrained_monitor_set()
        self.ledger, self.coverage, self.restore_points = FindingLedger(), Coverage(), RestorePoints()
        self.relearning: Set[str] = frozenset()
        self.rows = 0
        self.last_message_ms: int | None = None
        self.channels: dict[str, None] = {}
        self._excluded = monitors.farm.ratings(turbine).exclude
        self._checked_layout: Layout | None = None
        self._block_buffer = BlockBuffer()
        self._batch = Batch(self.reorder_buffer)
        self._saved_states: dict[str, bytes] = {}

    def _untrained_monitor_set(self) -> MonitorSet:
        return MonitorSet(
            functools.partial(self._monitors.build, self._source, self.turbine, self.salt), self.turbine
        )

    def untrained(self, salt: IdSalt) -> "TurbineStream":
        """Return a new stream for the same turbine and topic, with nothing learned."""
        return TurbineStream(self._monitors, self._source, self.turbine, salt)

    def restored_to(self, point: RestorePoint) -> "TurbineStream":
        """Return a new stream in the state that this one had at one of its restore points."""
        stream, saved = self.untrained(self.salt), _unpack_saved(self._saved_states[point.cold_state_name])
        stream.monitor_set.restore(saved.monitors, saved.cold_states)
        stream.reorder_buffer, stream.rows = self.reorder_buffer.rewound(point.last, point.step), point.rows
        stream.ledger, stream.coverage = FindingLedger(saved.open_findings), self.coverage.until(point.last)
        stream.restore_points = self.restore_points.until(point)
        stream._saved_states, stream.channels = dict(self._saved_states), dict(self.channels)
        stream._batch = Batch(stream.reorder_buffer)
        return stream

    @property
    def monitor_names(self) -> list[str]:
        """The monitors that a reset may name. The farm stage's is among them, since its commands pass through here."""
        names = [breaker.monitor.name for breaker in self.monitor_set.listed]
        return [*names, PERFORMANCE] if self._source == "scada" else names

    @property
    def now(self) -> int:
        """The newest sample time, or 0 if there is none. It dates the events that commands cause."""
        return self.reorder_buffer.last_sample or 0

    @property
    def silent_at(self) -> datetime | None:
        """When the turbine will count as silent if nothing more arrives, or None if that is unknown.

        It is counted from the last accepted message's arrival and not from its sample time, so that a turbine does
        not look silent while old history is streamed.
        """
        if not self.last_message_ms or not 0 < self.last_message_ms * 1000 < LATEST:
            return None
        timeout = max(
            min(self._farm.input.silent_s * SECOND, 3650 * DAY), 3 * min(self.reorder_buffer.step, DAY)
        )
        return to_datetime(self.last_message_ms * 1000 + int(timeout))

    def offer(self, row: Row, outputs: list[Output]) -> None:
        """Take a row, and append any output to `outputs`.

        Raises `Refused`, with nothing changed, if the row would give the turbine too many channels.
        """
        if row[1] is not self._checked_layout:
            self._add_channels(row[1])
        if self._block_buffer.held is not None:
            self._offer_released(
                self._block_buffer.release_before(row[0], row[0] > self.reorder_buffer.newest), outputs
            )
            outputs += self.run_if_due()
        if self._batch.ends_with_waiting_row:
            self._batch.drop_waiting_row()
        reorder_buffer = self.reorder_buffer
        reorder_buffer.offer(row)
        ready = reorder_buffer.ready
        if ready and (ready[-1][0] >= self.monitor_set.due or len(ready) >= _MAX_READY):
            outputs += self.catch_up()

    def offer_block(self, block: Block, outputs: list[Output]) -> None:
        """Take a message that holds a block, as `offer` takes a row. It passes through the block buffer first.

        The monitors may not have run on it yet: call `run_if_due` after the last message at hand.
        """
        if (layout := layout_of(block.channels)) is not self._checked_layout:
            self._add_channels(layout)
        reorder_buffer, start = self.reorder_buffer, int(block.times[0])
        is_clock_jump = reorder_buffer.is_clock_jump(start) and reorder_buffer.has_begun
        self._offer_released(
            self._block_buffer.offer(block, is_clock_jump, int(block.times[-1]) > reorder_buffer.newest),
            outputs,
        )

    def _offer_released(self, blocks: list[Block], outputs: list[Output]) -> None:
        self.reorder_buffer.skipped.leaps += self._block_buffer.dropped_rows
        self.reorder_buffer.skipped.repeated += self._block_buffer.repeated_rows
        self._block_buffer.dropped_rows = self._block_buffer.repeated_rows = 0
        for block in blocks:
            self._batch.add(block)
            if self._batch.values > _MAX_VALUES:
                outputs += self.catch_up()

    def offer_rows(self, block: Block, outputs: list[Output]) -> None:
        """Take a block's rows as `offer` would one by one, with a fast path for evenly spaced runs."""
        self._add_channels(layout_of(block.channels))
        self._batch.add(block)
        outputs += self.run_if_due()

    def run_if_due(self) -> list[Output]:
        """Run the monitors on the batched blocks if one of them is due or the batch is full, and return the output."""
        return self.catch_up() if self._batch.is_due(self.monitor_set.due, _MAX_VALUES) else []

    def _add_channels(self, layout: Layout) -> None:
        if not layout.members <= self.channels.keys():
            channels = self.channels | dict.fromkeys(layout.channels)
            if len(channels) > MAX_CHANNELS:
                raise Refused(
                    "limit", f"it would give its turbine {len(channels)} channels, over {MAX_CHANNELS}"
                )
            self.channels = channels
        self._checked_layout = layout

    def catch_up(self) -> list[Output]:
        """Run the monitors on the batched rows, and return their output. Their state is saved at restore points."""
        if (block := self._batch.take()) is None:
            return []
        outputs: list[Output] = []
        for point in self._record_gaps(block.times):
            stop = int(np.searchsorted(block.times, point.resumed))
            outputs += self._run_monitors(block[:stop])
            block = block[stop:]
            self._saved_states[point.cold_state_name] = pack(
                _SavedMonitors(*self.monitor_set.stored(), self.ledger.open_in_monitors())
            )
        if self._saved_states:
            names = [point.cold_state_name for point in self.restore_points.points]
            self._saved_states = {name: self._saved_states[name] for name in names}
        return outputs + self._run_monitors(block)

    def _record_gaps(self, times: NDArray[np.int64]) -> list[RestorePoint]:
        """Add a batch's rows and gaps to the coverage. Return the restore points of those gaps that outlive the batch.

        A long file has thousands of gaps, and only these need the monitors to stop and be saved.
        """
        added = set()
        for jump in [*self.reorder_buffer.jumps, None]:
            count = int(np.searchsorted(times, jump[1])) if jump else len(times)
            if count:
                self.rows += count
                self.coverage.extend(int(times[0]), int(times[count - 1]))
                self.restore_points.expire(self.coverage.last)
                times = times[count:]
            if jump:
                self.coverage.add_gap(jump[:2])
                added.add(self.restore_points.add(*jump, self.rows).resumed)
        self.reorder_buffer.jumps.clear()
        return [point for point in self.restore_points.points if point.resumed in added]

    def _run_monitors(self, block: Block) -> list[Output]:
        return self.ledger.publish(self.monitor_set.take(block.outside(self._excluded))) if len(block) else []

    def accept(self, finding: str) -> list[Output]:
        """Settle a finding, and have its monitor treat the reported behaviour as normal."""
        outputs, last = self.catch_up(), self.ledger.open.get(finding)
        from_monitor = self.monitor_set.accept(
            self.ledger.monitors_id(finding), last.data.monitor if last else None, self.now
        )
        return outputs + self.ledger.accept(finding, self.now, from_monitor)

    def reset(self, scope: ResetScope) -> list[Output]:
        """Make the monitors in `scope` learn its channel, or all channels, anew, and settle the findings concerned."""
        outputs, channels = self.catch_up(), None if scope.channel is None else {scope.channel}
        reason = f"an operator has reset the {'channel' if channels else 'monitor'}"
        return outputs + self._forget(scope.monitor, channels, reason)

    def _forget(self, monitor: str | None, channels: Set[str] | None, reason: str) -> list[Output]:
        # Going back to a restore point would bring back what is forgotten here.
        self.restore_points, self._saved_states = RestorePoints(), {}
        outputs: list[Output] = []
        for breaker in self.monitor_set.breakers:
            if monitor in (None, breaker.monitor.name):
                dropped_findings = self.monitor_set.forget(breaker, channels, self.now)
                concerned = [
                    finding
                    for finding, last in self.ledger.open.items()
                    if last.data.monitor == breaker.monitor.name
                    and (
                        dropped_findings is None
                        or self.ledger.monitors_id(finding) in dropped_findings
                        or last.data.channel in (channels or ())
                    )
                ]
                outputs += self.ledger.close(concerned, self.now, reason)
        return outputs

    def statuses(self, topic: str, partition: int) -> list[MonitorStatus]:
        """Return each monitor's status. Only the first lists the turbine's channels."""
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
            for breaker in self.monitor_set.listed
        ]

    def stored(self) -> tuple[StoredStream, dict[str, bytes]]:
        """Return the hot state, and the cold states by name. Call `catch_up` first."""
        monitors, cold_states = self.monitor_set.stored()
        stream = StoredStream(
            self.reorder_buffer.stored(list(self.channels)),
            self._block_buffer.state,
            {name: origin for name, origin in self._farm.origins.items() if name in self.channels},
            monitors,
            self.last_message_ms,
            coverage=self.coverage,
            restore_points=self.restore_points,
            rows=self.rows,
            salt=self.salt,
        )
        return stream, cold_states | self._saved_states | {
            _BLOCK_BUFFER: self._block_buffer.cold_state(),
            _LEDGER: pack(self.ledger),
        }

    def restore(self, stream: StoredStream, cold_states: dict[str, bytes]) -> list[Output]:
        """Load a stored state, and forget the channels whose meaning the farm file has since changed.

        Returns the events that close the findings on those channels.
        """
        if stream.salt != self.salt:
            self.salt = stream.salt
            self.monitor_set = self._untrained_monitor_set()
        self.reorder_buffer.restore(stream.reorder_buffer)
        self._block_buffer.restore(stream.block_buffer, cold_states.get(_BLOCK_BUFFER, b""))
        self.channels = dict.fromkeys(stream.reorder_buffer.channels)
        self.last_message_ms = stream.last_message_ms
        self.monitor_set.restore(stream.monitors, cold_states)
        if stream.coverage is None:
            self.coverage = coverage_of_format_1(stream)
            self.ledger.open.update(
                open_findings_of_format_1(stream, cold_states, self._untrained_monitor_set, self.now)
            )
        else:
            self.ledger, self.coverage = _unpack_ledger(cold_states[_LEDGER]), stream.coverage
            self.restore_points, self.rows = stream.restore_points, stream.rows
            self._saved_states = {
                p.cold_state_name: cold_states[p.cold_state_name] for p in self.restore_points.points
            }
        if not (changed := changed_channels(self.channels, stream.origins, self._farm)):
            return []
        names = ", ".join(map(repr, sorted(changed)))
        _log.warning("[columns] has changed the meaning of %s, so %r learns it anew", names, self.turbine)
        self.relearning = changed
        self.reorder_buffer.blank(changed)
        self._block_buffer.blank(changed)
        return self._forget(None, changed, COLUMN_CHANGED)
