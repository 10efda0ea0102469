"""Weighs the rows for and against a clock jump, for the reorder buffer. Times are in microseconds."""

from connectors.contract.times import DAY, HOUR, MINUTE, NEVER

_MIN_ROWS_TO_CONFIRM = 3
"""With three rows, the middle one is confirmed from both sides."""
_MAX_CONFIRMING_STEP = 2 * DAY
"""The longest average interval between rows that still confirm one jump together."""
_LONG_JUMP, _LONG_JUMP_CONFIRMED_AFTER = HOUR, 2 * MINUTE
"""A jump of over an hour must be confirmed by rows that span two minutes. A clock that is hours ahead for a moment
must not be reported as a gap, and after a real gap of hours two more minutes cost little.
"""


class JumpEvidence:
    """The evidence on a clock jump that is not decided yet.

    `run` has the timestamps that support the jump, and `contradictions` counts the rows in succession that have
    continued from the old time instead.
    """

    def __init__(self, late_steps: int) -> None:
        self._rows_to_confirm = max(late_steps + 1, _MIN_ROWS_TO_CONFIRM)
        self.run: list[int] = []
        self.contradictions = 0

    def support(self, time: int, max_lead: float | None) -> None:
        """Add a timestamp to the run.

        Those more than `max_lead` ahead of it leave the run, since they came from a clock that has since returned.
        `max_lead` is None for a stream's first rows, whose step is unknown.
        """
        max_span = _MAX_CONFIRMING_STEP * self._rows_to_confirm
        latest = time + (max_span if max_lead is None else max_lead)
        self.run = [other for other in self.run if time - max_span <= other <= latest]
        self.run += [] if time in self.run else [time]
        self.contradictions = 0

    def is_confirmed(self, newest: int, must_decide: bool) -> bool:
        """Whether the run confirms a jump from the time `newest`. `must_decide` says that no more rows can be held."""
        if len(self.run) < self._rows_to_confirm:
            return False
        is_long = newest != NEVER and min(self.run) - newest > _LONG_JUMP
        return not is_long or max(self.run) - min(self.run) >= _LONG_JUMP_CONFIRMED_AFTER or must_decide

    def contradict(self) -> bool:
        """End the run for a row that continues from the old time, and return whether the jump is now refuted."""
        self.run, self.contradictions = [], self.contradictions + 1
        return self.contradictions > self._rows_to_confirm

    def clear(self) -> None:
        """Forget the evidence, once the jump is decided."""
        self.run, self.contradictions = [], 0
