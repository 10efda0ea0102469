"""Tracks why a turbine's messages are being discarded, for its status."""

import msgspec

from connectors.contract.events import Discard, DiscardReason
from connectors.contract.times import DAY, LATEST, NEVER, rfc3339

_MIN_COUNT = 3
"""The fewest discards that are reported. Any producer's retry gives one or two."""
_MIN_STUCK = 10
"""The number of changes of value under one timestamp that mark a stuck clock. Fewer occur when timestamps are
coarser than the rows, such as whole minutes for 8 s rows.
"""
_LATE_ROWS_SHOWN_FOR = DAY
"""How long the status reports late rows, in sample time."""
_REMEDIES: dict[DiscardReason, str] = {
    "stuck": "Put the source's clock right.",
    "repeated": "Check the source's clock. If it is right now and was ahead before, run `gustline reset`.",
    "late": "If they are history, load them with `gustline feed --backfill`. Otherwise a source's clock has fallen "
    "back or lags: put it right.",
    "ahead": "Check the source's clock and the farm's timezone.",
    "refused": "The dead letters hold them. Correct the producer, or [columns] in the farm file.",
}


class Discards(msgspec.Struct, array_like=True):
    """Counts of a turbine's discarded messages and late rows.

    `consecutive` messages have been discarded since the last accepted one, the latest for `reason`.

    `late_rows` came from periods that the monitors have not seen. That is a loss even while newer rows are
    accepted, so it is shown until the stream is a day past `late_noted_at`.

    `changes` counts how often the values have changed among the messages with the timestamp `same_time`.
    """

    consecutive: int = 0
    reason: DiscardReason = "repeated"
    explanation: str = ""
    late_rows: int = 0
    late_first: int = LATEST
    late_last: int = NEVER
    late_noted_at: int = NEVER
    same_time: int = NEVER
    last_checksum: int = 0
    changes: int = 0

    def note_repeated(self, time: int, checksum: int, newest: int) -> None:
        """Count a message whose timestamp is not new. `checksum` is that of its values.

        Values that keep changing under one timestamp come from a stuck clock, and are not mere repeats.
        """
        if time != self.same_time or not self.consecutive:
            self.same_time, self.changes = time, 0
        self.changes += checksum != self.last_checksum
        self.last_checksum = checksum
        if self.changes >= _MIN_STUCK:
            self.note("stuck", f"they come from a stuck clock, which shows {rfc3339(time)}")
        else:
            self.note("repeated", f"their timestamps are not after {rfc3339(newest)}, the turbine's newest")

    def note(self, reason: DiscardReason, explanation: str) -> None:
        """Count a discarded message, and keep its reason."""
        self.consecutive += 1
        self.reason, self.explanation = reason, explanation

    def note_late(self, first: int, last: int, rows: int, newest: int) -> None:
        """Count late rows from `first` to `last`, which arrived when the stream had reached `newest`."""
        if newest - self.late_noted_at > _LATE_ROWS_SHOWN_FOR:
            self.late_rows, self.late_first, self.late_last = 0, LATEST, NEVER
        self.late_rows += rows
        self.late_first, self.late_last = min(self.late_first, first), max(self.late_last, last)
        self.late_noted_at = newest

    def current(self, newest: int) -> list[Discard]:
        """Return the causes of discarding that are worth reporting, each with its remedy."""
        causes: dict[DiscardReason, str] = {}
        if self.consecutive >= _MIN_COUNT:
            causes[self.reason] = f"the last {self.consecutive} messages were discarded: {self.explanation}"
        if self.late_rows >= _MIN_COUNT and newest - self.late_noted_at <= _LATE_ROWS_SHOWN_FOR:
            causes["late"] = (
                f"{self.late_rows} rows from {rfc3339(self.late_first)} to {rfc3339(self.late_last)} were "
                f"discarded: they came late, when the turbine's clock had reached {rfc3339(self.late_noted_at)}"
            )
        return [Discard(reason, cause, _REMEDIES[reason]) for reason, cause in causes.items()]
