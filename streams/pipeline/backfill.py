"""Loads history for a turbine that is already live.

Monitors take samples in order of time only, so history runs through a second stream. Meanwhile the live stream goes
on watching, and a copy of each live message is kept. The history arrives on the input topic as a start marker,
numbered parts and an end marker. At the end marker the second stream takes the copies and replaces the live one.
Until then its events are held back, so a run that is interrupted leaves no finding behind.

The live rows from before the start marker are not kept here: `feed --backfill` reads them from Kafka and sends them
as part of the history. If that leaves out a period that the live stream has seen, the backfill is refused.
"""

from collections.abc import Mapping, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from connectors.contract.commands import BackfillRows, BackfillStart, ResetScope
from connectors.contract.daily import DailySummary, start_of
from connectors.contract.events import Event, decode_event, encode
from connectors.contract.messages import Refused
from connectors.contract.samples import Block, Row
from connectors.contract.times import DAY, HOUR, NEVER, from_rfc3339, rfc3339
from detectors.arrays import Ints
from streams.monitors.interface import Output
from streams.monitors.serialization import Unpacker, pack
from streams.pipeline.journal import Journal
from streams.pipeline.reorder_buffer import MIN_GAP
from streams.pipeline.stored_stream import StoredStream
from streams.pipeline.turbine_stream import TurbineStream

_MAX_HELD_BYTES = 64 * 2**20
"""A backfill is abandoned when its copies of live messages reach this size."""
_MAX_PAUSE_MS = HOUR // 1000
"""It is also abandoned when live messages have arrived for this long without a further part."""
_PREFIX = "backfill/"
"""The prefix of a backfill's cold states in the turbine's checkpoint."""


class PastCommand(msgspec.Struct, array_like=True):
    """A reset or an acceptance, with the stream's time when it came. A second stream repeats it at that time.

    An acceptance is known by its monitor and channel, since a longer history can change a finding's id.
    """

    time: int
    scope: ResetScope
    is_acceptance: bool = False

    def repeat(self, stream: TurbineStream) -> list[Output]:
        """Apply the command to `stream`, and return the output."""
        if not self.is_acceptance:
            return stream.reset(self.scope)
        outputs = stream.catch_up()
        for finding, last in list(stream.ledger.open.items()):
            if ResetScope(last.data.monitor, last.data.channel) == self.scope:
                outputs += stream.accept(finding)
        return outputs


class _Progress(msgspec.Struct, array_like=True):
    """How far a backfill has come.

    The files begin at `files_first`. Rows up to `skip_until` are in the second stream's starting state, and the
    live stream has published the operating states from `live_from` on. `commands` are still to be repeated.
    `paused_ms` is the Kafka timestamp of the first live message since the last part.
    """

    run: str
    files_first: int
    live_from: int
    commands: list[PastCommand]
    skip_until: int = NEVER
    paused_ms: int | None = None
    parts: int = 0


class _LiveMessage(msgspec.Struct, array_like=True):
    is_row: bool
    times: Ints
    channels: tuple[str, ...]
    values: NDArray[np.float64]


class _Stored(msgspec.Struct, array_like=True):
    progress: _Progress
    stream: StoredStream
    event_chunks: int
    live_chunks: int


_unpack_message, _unpack_stored = Unpacker(_LiveMessage), Unpacker(_Stored)


class Backfill:
    """One run of `feed --backfill` for one turbine on one topic."""

    def __init__(self, progress: _Progress, stream: TurbineStream, events: Journal, live: Journal) -> None:
        self._progress, self.stream = progress, stream
        self._events, self._live_messages = events, live

    @classmethod
    def begin(cls, start: BackfillStart, live: TurbineStream, commands: Sequence[PastCommand]) -> "Backfill":
        """Start a backfill beside the `live` stream. It will repeat the past `commands` at their times."""
        progress = _Progress(start.backfill_start, start.first_us, live.coverage.first, list(commands))
        return cls(progress, live.untrained(live.salt), Journal(), Journal())

    def _start_before_gap(self, live: TurbineStream) -> None:
        """Start from the restore point before the gap that the history fills, if there is one.

        This lets a history fill a gap even though it does not reach back to the live stream's start.
        """
        progress, coverage = self._progress, live.coverage
        gap = (
            coverage.first_gap_after(progress.files_first) if progress.files_first > coverage.first else None
        )
        if point := next((p for p in live.restore_points.points if (p.last, p.resumed) == gap), None):
            self.stream, progress.skip_until, progress.live_from = (
                live.restored_to(point),
                point.last,
                point.resumed,
            )
            progress.commands = [command for command in progress.commands if command.time > point.last]

    @property
    def run(self) -> str:
        """The id that all commands of this backfill carry."""
        return self._progress.run

    def take(self, rows: BackfillRows, live: TurbineStream) -> list[Output]:
        """Process one part of the history, and return the states and summaries that the live stream has not published.

        Raises `Refused` if an earlier part is missing.
        """
        progress, outputs = self._progress, list[Output]()
        if rows.part < progress.parts:  # A producer's retry.
            return []
        self._check_parts(rows.part)
        if rows.part == 0 and (live.coverage.has_earlier or rows.times_us[0] > live.coverage.first + MIN_GAP):
            self._start_before_gap(live)
        progress.parts, progress.paused_ms = rows.part + 1, None
        block = rows.block()
        block = block[int(np.searchsorted(block.times, progress.skip_until, "right")) :]
        while progress.commands and len(block) and progress.commands[0].time < block.times[-1]:
            stop = int(np.searchsorted(block.times, progress.commands[0].time, "right"))
            self.stream.offer_rows(block[:stop], outputs)
            outputs += progress.commands.pop(0).repeat(self.stream)
            block = block[stop:]
        self.stream.offer_rows(block, outputs)
        return self._hold_events(outputs + self.stream.catch_up(), live)

    def _check_parts(self, count: int) -> None:
        if count != self._progress.parts:
            raise Refused("command", f"part {self._progress.parts} of the backfill is missing. Run it again")

    def _hold_events(self, outputs: list[Output], live: TurbineStream) -> list[Output]:
        states: list[Output] = []
        for output in outputs:
            if isinstance(output, Event):
                self._events.append(encode(output))
            elif isinstance(output, DailySummary):
                start = start_of(output.day)
                if start + DAY > live.now or not live.coverage.has_rows_within(start, start + DAY):
                    states.append(output)
            elif not self._progress.live_from <= from_rfc3339(output.start) < live.reorder_buffer.newest:
                states.append(output)
        return states

    def keep(self, samples: Row | Block, sent_ms: int) -> bool:
        """Keep a copy of a live message. Return False if the backfill has stalled and should be abandoned."""
        block = Block.of_rows([samples]) if isinstance(samples, tuple) else samples
        message = _LiveMessage(isinstance(samples, tuple), block.times, block.channels, block.values)
        self._live_messages.append(pack(message))
        paused_ms = self._progress.paused_ms = self._progress.paused_ms or sent_ms
        return self._live_messages.size < _MAX_HELD_BYTES and sent_ms - paused_ms < _MAX_PAUSE_MS

    def finish(self, parts: int, live: TurbineStream) -> tuple[list[Output], list[Event]]:
        """Bring the second stream up to the present, and return its last operating states and all its events.

        Raises `Refused` if a part is missing, or if replacing the live stream would lose what it has learned.
        """
        self._check_parts(parts)
        outputs = [output for command in self._progress.commands for output in command.repeat(self.stream)]
        for message in map(_unpack_message, self._live_messages):
            block = Block(message.times, message.channels, message.values)
            if message.is_row:
                self.stream.offer(block.row(0), outputs)
            else:
                self.stream.offer_block(block, outputs)
        states = self._hold_events(outputs + self.stream.catch_up(), live)
        self._check_nothing_is_lost(live)
        return states, [decode_event(event) for event in self._events]

    def _check_nothing_is_lost(self, live: TurbineStream) -> None:
        steps = 2 * max(live.reorder_buffer.step, self.stream.reorder_buffer.step)
        if lost := live.coverage.missing_from(self.stream.coverage, max(MIN_GAP, steps)):
            raise Refused(
                "command",
                f"the backfill would make the monitors forget {rfc3339(lost[0])} to {rfc3339(lost[1])}, which Kafka "
                "no longer holds. Add an export of that period, or run `gustline reset` first to give it up",
            )
        if live.coverage.has_earlier and (
            untrained := live.monitor_set.watching - self.stream.monitor_set.watching
        ):
            raise Refused(
                "command",
                f"the backfill is too short to train the {min(untrained)} monitor, which is trained now. "
                "Give it a longer history, or run `gustline reset` first",
            )

    def cold_states(self) -> dict[str, bytes]:
        """Return the backfill's whole state, as cold states for the turbine's checkpoint."""
        stream, own = self.stream.stored()
        events, live = self._events.chunks, self._live_messages.chunks
        own["progress"] = pack(_Stored(self._progress, stream, len(events), len(live)))
        own |= {f"events/{number}": chunk for number, chunk in enumerate(events)}
        own |= {f"live/{number}": chunk for number, chunk in enumerate(live)}
        return {_PREFIX + name: cold_state for name, cold_state in own.items()}

    @classmethod
    def restore(cls, cold_states: Mapping[str, bytes], live: TurbineStream) -> "Backfill | None":
        """Return the stored backfill, or None if there is none or a changed farm file has invalidated its rows."""
        own = {
            name.removeprefix(_PREFIX): own for name, own in cold_states.items() if name.startswith(_PREFIX)
        }
        if not own:
            return None
        stored, stream = _unpack_stored(own["progress"]), live.untrained(live.salt)
        stream.restore(stored.stream, own)
        if stream.relearning or live.relearning:
            return None
        events = Journal(own[f"events/{number}"] for number in range(stored.event_chunks))
        messages = Journal(own[f"live/{number}"] for number in range(stored.live_chunks))
        return cls(stored.progress, stream, events, messages)
