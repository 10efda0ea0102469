"""Learns a stream's step, which is the interval between its rows. Times are in microseconds."""

import statistics
from dataclasses import dataclass, field

_UNUSUAL_TO_ADOPT = 3
"""After this many unusual intervals in succession, their median becomes the step."""


@dataclass(slots=True)
class SamplingStep:
    """The step's `length`, which is 0 while it is unknown, and the latest run of `unusual` intervals."""

    length: int = 0
    unusual: list[int] = field(default_factory=list)

    def usual_range(self) -> tuple[int, int]:
        """Return the shortest and the longest interval that count as one step."""
        return max(self.length * 2 // 3, 1), self.length * 3 // 2

    def is_usual(self, interval: int) -> bool:
        """Whether an interval counts as one step."""
        shortest, longest = self.usual_range()
        return shortest <= interval <= longest

    def learn(self, interval: int) -> None:
        """Take the interval between two consecutive rows."""
        if self.is_usual(interval):
            self.unusual.clear()
            return
        self.unusual.append(interval)
        if len(self.unusual) == _UNUSUAL_TO_ADOPT:
            self.length = statistics.median_low(self.unusual)
            self.unusual.clear()
