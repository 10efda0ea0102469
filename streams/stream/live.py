"""A turbine's stream as a worker runs it: with clock errors, operators' commands and backfills.

`analyze` needs none of these, since a file's rows come sorted and complete, and so it uses `TurbineStream` alone.
"""

import logging
from collections.abc import Sequence

import msgspec

from connectors.commands import Acceptance, BackfillEnd, BackfillRows, BackfillStart, Reset, ResetScope
from connectors.errors import quoted
from connectors.events import Event, MonitorStatus, Status
from connectors.messages import Refused
from connectors.samples import Block, Row
from connectors.times import rfc3339
from streams.monitors.interface import IdSalt, Output
from streams.stream.backfill import Backfill, PastReset
from streams.stream.discards import Discards
from streams.stream.intake import MIN_GAP
from streams.stream.turbine import StoredStream, TurbineStream

_log = logging.getLogger(__name__)

_MAX_REMEMBERED = 64
_WELL_BEHIND = MIN_GAP // 2


class LiveState(msgspec.Struct, array_like=True):
    """A later backfill repeats `resets`, and does nothing if its digest is among those `loaded`."""

    discards: Discards = msgspec.field(default_factory=Discards)
    resets: list[PastReset] = []
    loaded: list[str] = []


class LiveStream:
    """Holds the turbine's present `stream`, which a reset, a returned clock or a backfill replaces."""

    def __init__(self, stream: TurbineStream) -> None:
        self.stream = stream
        self._state = LiveState()
        self._backfill: Backfill | None = None

    def offer(self, samples: Row | Block, sent_ms: int, outputs: list[Output]) -> None:
        """Take one message, whose Kafka timestamp is `sent_ms`. Raises `Refused`."""
        first = samples[0] if isinstance(samples, tuple) else int(samples.times[0])
        if first < self.stream.intake.newest - _WELL_BEHIND:
            outputs += self._follow_returned_clock(first)
        stream = self.stream
        intake, skipped = stream.intake, stream.intake.skipped
        newest, skipped_before = intake.newest, skipped.repeated + skipped.late + skipped.leaps
        if isinstance(samples, tuple):
            stream.offer(samples, outputs)
        else:
            stream.offer_block(samples, outputs)
        if intake.newest > newest or skipped.repeated + skipped.late + skipped.leaps == skipped_before:
            stream.heard_ms, self._state.discards.in_a_row = sent_ms, 0
        else:
            self._note_discarded(samples)
        if self._backfill and not self._backfill.keep(samples, sent_ms):
            _log.warning("The backfill of %r has stalled, and is given up. Run it again", stream.turbine)
            self._backfill = None

    def _note_discarded(self, samples: Row | Block) -> None:
        times = [samples[0]] if isinstance(samples, tuple) else samples.times
        first, last, newest = int(times[0]), int(times[-1]), self.stream.now
        discards = self._state.discards
        if first < newest - _WELL_BEHIND and self.stream.coverage.has_missed(first):
            discards.note_late(first, last, len(times), newest)
        elif first <= newest or not self.stream.intake.has_begun:
            discards.note(
                "repeated", f"their timestamps are not after {rfc3339(newest)}, as from a stuck clock"
            )
        else:
            discards.note("ahead", f"their clock is stuck or jumps about, and shows {rfc3339(first)}")

    def note_refused(self, refusal: Refused) -> None:
        """A message of this turbine has gone to the dead letters."""
        if refusal.kind == "clock":
            self._state.discards.note("ahead", f"their clock is ahead ({refusal})")
        else:
            self._state.discards.note("refused", str(refusal)[:200])

    def _follow_returned_clock(self, time: int) -> list[Output]:
        stream = self.stream
        outputs = stream.catch_up()
        if point := stream.restore_points.clock_has_returned(time, stream.intake.newest):
            rows = stream.rows - point.rows
            _log.warning(
                "The clock of %r had jumped to %s and has returned. The %d rows since then are discarded",
                *(stream.turbine, rfc3339(point.resumed), rows),
            )
            stream.intake.skipped.leaps += rows
            self._backfill = None
            reason = "it rests on rows from a wrong clock"
            outputs += self._replace_stream(stream.restored_to(point), [], "retracted", reason, time)
        return outputs

    def _replace_stream(
        self, new: TurbineStream, events: Sequence[Event], status: Status, reason: str, now: int
    ) -> list[Output]:
        """Publish the news among `events`, which `new` has given, and close the findings that it does not have."""
        old, still_open = self.stream, list(new.ledger.open)
        ledger = new.ledger = old.ledger
        outputs = ledger.publish(event for event in events if ledger.is_news(event))
        outputs += ledger.close([f for f in ledger.open if f not in still_open], now, reason, status)
        for finding in still_open:
            if ledger.closed.get(
                finding
            ):  # An operator has accepted it, which the new monitors must learn too.
                outputs += new.accept(finding)
        new.intake.skipped, new.heard_ms = old.intake.skipped, old.heard_ms
        self.stream, self._state.discards = new, Discards()
        return outputs

    def obey(
        self,
        command: Acceptance | Reset | BackfillStart | BackfillRows | BackfillEnd,
        offset: int,
        sent_ms: int,
        outputs: list[Output],
    ) -> None:
        """Carry out the command that stands at `offset` in the topic. Raises `Refused`."""
        outputs += self.stream.catch_up()
        match command:
            case Acceptance():
                outputs += self.stream.accept(command.accept)
            case Reset():
                outputs += self._reset(command.reset, offset)
            case BackfillStart() if command.digest not in self._state.loaded:
                self._backfill = Backfill.begin(command, self.stream, self._state.resets, sent_ms)
                self.stream.heard_ms = self.stream.heard_ms or sent_ms
            case BackfillRows() if self._backfill and self._backfill.run == command.backfill_rows:
                # A part that is refused ends the run.
                backfill, self._backfill = self._backfill, None
                outputs += backfill.take(command, self.stream, sent_ms)
                self._backfill = backfill
            case BackfillEnd() if command.digest not in self._state.loaded:
                outputs += self._finish_backfill(command)

    def _reset(self, scope: ResetScope, offset: int) -> list[Output]:
        old = self.stream
        if scope == ResetScope():
            outputs = old.ledger.close(list(old.ledger.open), old.now, "an operator has reset the turbine")
            self.stream, self._state = old.untrained(self.next_salt(offset)), LiveState()
            self.stream.intake.skipped, self.stream.heard_ms = old.intake.skipped, old.heard_ms
        else:
            if scope.monitor not in (None, *(guard.monitor.name for guard in old.bank.guards)):
                raise Refused("command", f"no monitor named {quoted(scope.monitor or '')} runs on this topic")
            if scope.channel not in (None, *old.channels):
                raise Refused(
                    "command", f"the turbine has no channel {quoted(scope.channel or '')} on this topic"
                )
            outputs = old.reset(scope)
            self._state.resets = [*self._state.resets, (old.now, scope)][-_MAX_REMEMBERED:]
        self._backfill = None
        return outputs

    def remove(self) -> list[Output]:
        """The last outputs of a turbine that is removed."""
        stream, reason = self.stream, "an operator has removed the turbine"
        return stream.catch_up() + stream.ledger.close(list(stream.ledger.open), stream.now, reason)

    def next_salt(self, offset: int) -> IdSalt:
        """For a stream that starts from nothing after the command at `offset`, and may be sent the same rows again."""
        return IdSalt(offset, max(self.stream.intake.newest, self.stream.salt.until))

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
        discards = self._state.discards.current(self.stream.now)
        remarks = [discard.cause for discard in discards]
        if self._backfill:
            remarks.append("a backfill has started and not yet ended")
        return [
            msgspec.structs.replace(status, detail="; ".join([status.detail, *remarks]), discards=discards)
            for status in self.stream.statuses(topic, partition)
        ]

    def stored(self) -> tuple[StoredStream, LiveState, dict[str, bytes]]:
        """The state after `stream.catch_up`, and the archives."""
        stream, archives = self.stream.stored()
        return stream, self._state, archives | (self._backfill.archives() if self._backfill else {})

    def restore(self, stream: StoredStream, state: LiveState, archives: dict[str, bytes]) -> list[Output]:
        outputs = self.stream.restore(stream, archives)
        self._state, self._backfill = state, Backfill.restore(archives, self.stream)
        return outputs
