"""A turbine's stream as a worker runs it: with clock errors, operators' commands and backfills.

`analyze` needs none of these, since a file's rows come sorted and complete, and so it uses `TurbineStream` alone.
"""

import logging
import zlib
from collections.abc import Sequence

import msgspec

from connectors.contract.commands import (
    Acceptance,
    BackfillEnd,
    BackfillRows,
    BackfillStart,
    Reset,
    ResetScope,
)
from connectors.contract.errors import quoted
from connectors.contract.events import Event, MonitorStatus, Status
from connectors.contract.messages import Refused
from connectors.contract.samples import Block, Row
from connectors.contract.times import rfc3339
from streams.monitors.interface import IdSalt, Output
from streams.pipeline.backfill import Backfill, PastCommand
from streams.pipeline.discards import Discards
from streams.pipeline.reorder_buffer import MIN_GAP
from streams.pipeline.stored_stream import StoredStream
from streams.pipeline.turbine_stream import TurbineStream

_log = logging.getLogger(__name__)

_MAX_REMEMBERED = 64
"""How many past commands, and how many digests of loaded backfills, are kept."""
_MIN_BACKWARD_JUMP = MIN_GAP // 2
"""A message that is further than this behind the newest row is not treated as merely out of order. It may come from
a clock that ran ahead and is right again, or from a period that the monitors have not seen.
"""


class LiveState(msgspec.Struct, array_like=True):
    """The state that a `LiveStream` adds to its stream's in a checkpoint.

    `commands` are the past resets and acceptances, which a later backfill repeats. `loaded` holds the digests of
    finished backfills, so that loading the same files again does nothing. `just_reset` names the monitors that were
    not "lacking" before the last reset or acceptance, and `rows_at_reset` is the stream's row count just after it.
    Until that count changes they report "learning", since a monitor that has seen no rows would wrongly report missing
    channels.
    """

    discards: Discards = msgspec.field(default_factory=Discards)
    commands: list[PastCommand] = []
    loaded: list[str] = []
    just_reset: list[str] = []
    rows_at_reset: int = 0


class LiveStream:
    """Holds the turbine's current `stream`, which a full reset, a returned clock or a backfill replaces."""

    def __init__(self, stream: TurbineStream) -> None:
        self.stream = stream
        self._state = LiveState()
        self._backfill: Backfill | None = None

    def offer(self, samples: Row | Block, sent_ms: int, now_ms: int, outputs: list[Output]) -> None:
        """Take one message with its Kafka timestamp `sent_ms`, and append any output to `outputs`.

        The wall-clock time `now_ms` affects only the status, so a replay gives the same output. Raises `Refused`.
        """
        first = samples[0] if isinstance(samples, tuple) else int(samples.times[0])
        newest = self.stream.reorder_buffer.newest
        if first < newest - _MIN_BACKWARD_JUMP and not self._is_current(newest, first, sent_ms):
            outputs += self._follow_returned_clock(first)
        stream = self.stream
        reorder_buffer, skipped = stream.reorder_buffer, stream.reorder_buffer.skipped
        newest, skipped_before = reorder_buffer.newest, skipped.repeated + skipped.late + skipped.leaps
        if isinstance(samples, tuple):
            stream.offer(samples, outputs)
        else:
            stream.offer_block(samples, outputs)
        if (
            reorder_buffer.newest > newest
            or skipped.repeated + skipped.late + skipped.leaps == skipped_before
        ):
            # A record from the future would keep the turbine from counting as silent until then.
            stream.last_message_ms = sent_ms if sent_ms < now_ms else now_ms
            self._state.discards.consecutive = 0
        else:
            self._note_discarded(samples)
        if self._backfill and not self._backfill.keep(samples, sent_ms):
            _log.warning("The backfill of %r has stalled, and is given up. Run it again", stream.turbine)
            self._backfill = None

    def _is_current(self, newest: int, first: int, sent_ms: int) -> bool:
        """Whether the stream's `newest` sample time is close to `sent_ms`, the Kafka timestamp of a message.

        If so, the stream's clock is right. The message, whose first sample time is `first`, then holds old rows, as
        from a site's buffer after an outage, and is no sign that a wrong clock has returned.
        """
        tolerance = min(max(MIN_GAP, 2 * self.stream.reorder_buffer.step), (newest - first) // 2)
        return abs(newest - sent_ms * 1000) < tolerance

    def _note_discarded(self, samples: Row | Block) -> None:
        block, reorder_buffer = (
            Block.of_rows([samples]) if isinstance(samples, tuple) else samples,
            self.stream.reorder_buffer,
        )
        first, last, newest = int(block.times[0]), int(block.times[-1]), self.stream.now
        discards = self._state.discards
        is_unseen_time = first < newest - _MIN_BACKWARD_JUMP and self.stream.coverage.has_missed(first)
        if is_unseen_time or (first < newest and reorder_buffer.lacks_any(block.channels)):
            discards.note_late(first, last, len(block), newest)
        elif first <= newest or not reorder_buffer.has_begun:
            discards.note_repeated(first, zlib.crc32(block.values.tobytes()), newest)
        else:
            discards.note("ahead", f"their clock is stuck or jumps about, and shows {rfc3339(first)}")

    def note_refused(self, refusal: Refused) -> None:
        """Record, for the status, that a message of this turbine has gone to the dead letters."""
        if refusal.kind == "clock":
            self._state.discards.note("ahead", f"their clock is ahead ({refusal})")
        else:
            self._state.discards.note("refused", str(refusal)[:200])

    def _follow_returned_clock(self, time: int) -> list[Output]:
        """Go back to a restore point if a message at `time` confirms that a clock which ran ahead has returned."""
        stream = self.stream
        outputs = stream.catch_up()
        if point := stream.restore_points.clock_has_returned(time, stream.reorder_buffer.newest):
            rows = stream.rows - point.rows
            _log.warning(
                "The clock of %r had jumped to %s and has returned. The %d rows since then are discarded",
                *(stream.turbine, rfc3339(point.resumed), rows),
            )
            stream.reorder_buffer.skipped.leaps += rows
            self._backfill = None
            for command in self._state.commands:
                command.time = min(command.time, point.last + 1)
            reason = "it rests on rows from a wrong clock"
            outputs += self._replace_stream(stream.restored_to(point), [], "retracted", reason, time)
        return outputs

    def _replace_stream(
        self, new: TurbineStream, events: Sequence[Event], status: Status, reason: str, now: int
    ) -> list[Output]:
        """Switch to the stream `new`, keeping the ledger, and return the events that reconcile the two.

        Those of the new stream's `events` that are unpublished are published. Findings that are not open in it are
        closed with `status` and `reason`.
        """
        old, still_open = self.stream, new.ledger.open
        ledger = new.ledger = old.ledger
        outputs = ledger.publish(event for event in events if ledger.is_unpublished(event))
        outputs += ledger.close(
            [f for f in ledger.open if ledger.monitors_id(f) not in still_open], now, reason, status
        )
        with_evidence = {event.data.finding: event for event in events}
        for finding, last in still_open.items():
            was_accepted = ledger.closed.get(ledger.published_id(finding))
            # None means that it is not closed, and False that it was closed without an acceptance.
            if was_accepted:  # The new monitors must also treat the behaviour as normal.
                outputs += new.accept(ledger.published_id(finding))
            elif was_accepted is not None:
                outputs.append(ledger.raise_again(with_evidence.get(finding, last)))
        new.reorder_buffer.skipped, new.last_message_ms = old.reorder_buffer.skipped, old.last_message_ms
        self.stream, self._state.discards = new, Discards()
        return outputs

    def execute(
        self,
        command: Acceptance | Reset | BackfillStart | BackfillRows | BackfillEnd,
        offset: int,
        sent_ms: int,
        outputs: list[Output],
    ) -> None:
        """Carry out the command at `offset` in the topic, and append any output to `outputs`. Raises `Refused`."""
        outputs += self.stream.catch_up()
        match command:
            case Acceptance():
                outputs += self._accept(command.accept)
            case Reset():
                outputs += self._reset(command.reset, offset)
            case BackfillStart() if command.digest not in self._state.loaded:
                self.stream.ledger.note_closed(command.closed)
                self._backfill = Backfill.begin(command, self.stream, self._state.commands)
                self.stream.last_message_ms = self.stream.last_message_ms or sent_ms
            case BackfillRows() if self._backfill and self._backfill.run == command.backfill_rows:
                # If `take` refuses the part, `_backfill` stays None, which abandons the backfill.
                backfill, self._backfill = self._backfill, None
                outputs += backfill.take(command, self.stream)
                self._backfill = backfill
            case BackfillEnd() if command.digest not in self._state.loaded:
                outputs += self._finish_backfill(command)

    def _running_monitors(self) -> list[str]:
        return [status.monitor for status in self.statuses("", 0) if status.activity != "lacking"]

    def _accept(self, finding: str) -> list[Output]:
        if last := self.stream.ledger.open.get(finding):
            self._remember(
                PastCommand(self.stream.now, ResetScope(last.data.monitor, last.data.channel), True)
            )
            self._state.just_reset, self._state.rows_at_reset = self._running_monitors(), self.stream.rows
        return self.stream.accept(finding)

    def _reset(self, scope: ResetScope, offset: int) -> list[Output]:
        old, running_monitors = self.stream, self._running_monitors()
        if scope == ResetScope():
            outputs = old.ledger.close(list(old.ledger.open), old.now, "an operator has reset the turbine")
            self.stream, self._state = old.untrained(self.next_salt(offset)), LiveState()
            self.stream.reorder_buffer.skipped, self.stream.last_message_ms = (
                old.reorder_buffer.skipped,
                old.last_message_ms,
            )
        else:
            if scope.monitor not in (None, *old.monitor_names):
                raise Refused("command", f"no monitor named {quoted(scope.monitor or '')} runs on this topic")
            if scope.channel not in (None, *old.channels):
                raise Refused(
                    "command", f"the turbine has no channel {quoted(scope.channel or '')} on this topic"
                )
            outputs = old.reset(scope)
            self._remember(PastCommand(old.now, scope))
        self._state.just_reset, self._state.rows_at_reset = running_monitors, self.stream.rows
        self._backfill = None
        return outputs

    def _remember(self, command: PastCommand) -> None:
        self._state.commands = [*self._state.commands, command][-_MAX_REMEMBERED:]

    def remove(self) -> list[Output]:
        """Return the last outputs of a turbine that is being removed, which close its open findings."""
        stream, reason = self.stream, "an operator has removed the turbine"
        return stream.catch_up() + stream.ledger.close(list(stream.ledger.open), stream.now, reason)

    def next_salt(self, offset: int) -> IdSalt:
        """Return the salt of finding ids for a stream that starts afresh after the command at `offset`.

        That stream may be sent the same rows again, and its findings must not reuse the ids of closed ones.
        """
        return IdSalt(offset, max(self.stream.reorder_buffer.newest, self.stream.salt.until))

    def _finish_backfill(self, end: BackfillEnd) -> list[Output]:
        backfill = self._backfill
        if backfill is None or backfill.run != end.backfill_end:
            raise Refused(
                "command",
                "the backfill was given up before its end, after a pause of an hour, too many live rows, a reset, "
                "a clock error, a changed farm file or another backfill. Run it again",
            )
        self._backfill = None
        states, events = backfill.finish(end.parts, self.stream)
        self._state.loaded = [*self._state.loaded, end.digest][-_MAX_REMEMBERED:]
        reason = "the turbine's history was loaded, and the findings from that replace it"
        return states + self._replace_stream(backfill.stream, events, "settled", reason, backfill.stream.now)

    def statuses(self, topic: str, partition: int) -> list[MonitorStatus]:
        """Return each monitor's status, with remarks on discarded messages and on a running backfill."""
        discards = self._state.discards.current(self.stream.now)
        remarks = [discard.cause for discard in discards]
        if self._backfill:
            remarks.append("a backfill has started and not yet ended")
        awaiting_rows = self._state.just_reset if self.stream.rows == self._state.rows_at_reset else []
        statuses = []
        for status in self.stream.statuses(topic, partition):
            if status.activity == "lacking" and status.monitor in awaiting_rows:
                status = msgspec.structs.replace(
                    status, activity="learning", detail="reset, and waiting for rows"
                )
            statuses.append(
                msgspec.structs.replace(
                    status, detail="; ".join([status.detail, *remarks]), discards=discards
                )
            )
        return statuses

    def stored(self) -> tuple[StoredStream, LiveState, dict[str, bytes]]:
        """Return the stream's hot state, the live state, and the cold states. Call `stream.catch_up` first."""
        stream, cold_states = self.stream.stored()
        return stream, self._state, cold_states | (self._backfill.cold_states() if self._backfill else {})

    def restore(self, stream: StoredStream, state: LiveState, cold_states: dict[str, bytes]) -> list[Output]:
        """Load what `stored` returned. The result is that of `TurbineStream.restore`."""
        outputs = self.stream.restore(stream, cold_states)
        self._state, self._backfill = state, Backfill.restore(cold_states, self.stream)
        return outputs
