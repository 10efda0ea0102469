"""Copies of the monitors' state from just before the timestamps jumped ahead.

A jump is either a real gap or a wrong clock, and only later rows show which. Monitors cannot go back in time, so
a copy is kept, and serves in both cases:

- A clock that ran ahead returns to the time before the jump plus the time that it spent ahead. When rows resume
  there, the stream goes back to the copy. Without it, the stream would discard rows until the true time had
  caught up with the wrong one.
- Rows that fill a real gap start at the gap's beginning instead. They are late, and a backfill can load them on
  top of the copy.
"""

import msgspec

from connectors.contract.times import DAY, MINUTE, NEVER

_MIN_LIFETIME = 7 * DAY
"""The time that an operator has to fill a gap. It is Kafka's default retention, which a backfill relies on too."""
_RETURN_TOLERANCE = 10 * MINUTE
"""How far before the expected time a returned clock may resume. Two steps are allowed if that is more."""
_MESSAGES_TO_CONFIRM = 3
"""A return needs as many messages as a clock jump does at the least."""


class RestorePoint(msgspec.Struct, array_like=True):
    """The description of one jump, before which the monitors' state was saved. Times are in microseconds.

    The timestamps jumped from `last` to `resumed`. Until then they were `step` apart, and the monitors had taken
    `rows` rows. `offset` adds up this jump and all later ones, and so is the clock's error if they were all wrong.
    """

    last: int
    resumed: int
    step: int
    rows: int
    offset: int
    is_real_gap: bool = False

    @property
    def length(self) -> int:
        """The length of the jump."""
        return self.resumed - self.last

    @property
    def cold_state_name(self) -> str:
        """The name of the cold state that holds the saved monitors."""
        return f"before-{self.resumed}"


class RestorePoints(msgspec.Struct, array_like=True):
    """A stream's restore points. At most two are kept: the newest, and the one before the longest other jump.

    `returning` counts the consecutive messages that look like a returned clock. `last_returning` is the time of the
    last of them, and `newest` was the stream's newest timestamp when it came.
    """

    points: list[RestorePoint] = []
    returning: int = 0
    last_returning: int = NEVER
    newest: int = NEVER

    def add(self, last: int, resumed: int, step: int, rows: int) -> RestorePoint:
        """Add and return the restore point for a jump from `last` to `resumed`."""
        self.points = sorted(self.points, key=lambda point: point.length)[-1:]
        self.points.append(RestorePoint(last, resumed, step, rows, offset=0))
        for point in self.points:
            point.offset += resumed - last
        return self.points[-1]

    def expire(self, now: int) -> None:
        """Drop the restore points that are too old to be of use.

        Going back discards the rows since the jump, whereas waiting discards rows for as long as the clock's error. A
        point therefore expires when its age reaches that error, but is kept for at least `_MIN_LIFETIME`.
        """
        self.points = [p for p in self.points if now - p.resumed < max(p.offset, _MIN_LIFETIME)]

    def until(self, point: RestorePoint) -> "RestorePoints":
        """Return the restore points that remain when the stream goes back to `point`."""
        earlier = self.points[: self.points.index(point)]
        return RestorePoints([msgspec.structs.replace(p, offset=p.offset - point.offset) for p in earlier])

    def clock_has_returned(self, time: int, newest: int) -> RestorePoint | None:
        """Record a message from well before `newest`, and return the point to go back to once a return is confirmed."""
        point = next((p for p in self.points if p.last < time < p.resumed and not p.is_real_gap), None)
        if point is None:
            return None
        expected = newest - point.offset
        is_too_early = time < expected - max(_RETURN_TOLERANCE, 2 * point.step)
        # A message that is later than expected may follow a silence, or may belong in a real gap. If it is over a day
        # later, and going back would discard over a day of rows, the jump is taken to be a real gap.
        is_too_late = time > expected + DAY and expected - point.last > DAY
        if is_too_early or is_too_late:
            point.is_real_gap = True
            return None
        if newest != self.newest or time < self.last_returning:
            self.returning, self.last_returning = 0, NEVER
        self.returning += time > self.last_returning
        self.last_returning, self.newest = time, newest
        return point if self.returning >= _MESSAGES_TO_CONFIRM else None
