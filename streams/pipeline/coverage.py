"""The record of which periods a turbine's monitors have seen. Times are in microseconds."""

import msgspec

from connectors.contract.times import LATEST, NEVER

_MAX_GAPS = 256
"""Beyond this many gaps the shortest is forgotten, which bounds the size of a checkpoint."""

Period = tuple[int, int]


class Coverage(msgspec.Struct, array_like=True):
    """The period from `first` to `last` that the monitors have seen, apart from `gaps`.

    A gap is given by the samples on either side. A stream that was restored from checkpoint format 1 does not know
    how far back it goes: `first` is then the oldest timestamp that its reorder buffer remembered, and `has_earlier`
    is true.
    """

    first: int = LATEST
    last: int = NEVER
    gaps: list[Period] = []
    has_earlier: bool = False

    def extend(self, first: int, last: int) -> None:
        """Record that the samples from `first` to `last` were seen."""
        self.first, self.last = min(self.first, first), last

    def add_gap(self, gap: Period) -> None:
        """Record a gap. If there are then too many, the shortest is forgotten."""
        self.gaps.append(gap)
        if len(self.gaps) > _MAX_GAPS:
            self.gaps.remove(min(self.gaps, key=lambda period: period[1] - period[0]))

    def until(self, last: int) -> "Coverage":
        """Return the coverage as it was when the sample at `last` was the newest."""
        return Coverage(self.first, last, [gap for gap in self.gaps if gap[1] <= last], self.has_earlier)

    def has_missed(self, time: int) -> bool:
        """Whether `time` is known to lie before the first sample, or in a gap."""
        if time < self.first:
            return not self.has_earlier
        return any(start < time < end for start, end in self.gaps)

    def has_rows_within(self, start: int, end: int) -> bool:
        """Whether any sample from `start` up to `end` is known to have been seen."""
        is_in_gap = any(before < start and end <= after for before, after in self.gaps)
        return self.first < end and start <= self.last and not is_in_gap

    def first_gap_after(self, time: int) -> Period | None:
        """Return the first gap that ends after `time`, if there is one."""
        return next((gap for gap in self.gaps if gap[1] > time), None)

    def missing_from(self, other: "Coverage", min_length: int) -> Period | None:
        """The first period longer than `min_length` that these monitors have seen and the other's have not."""
        edges = [self.first, *(edge for gap in self.gaps for edge in gap), self.last]
        for seen_from, seen_until in zip(edges[::2], edges[1::2], strict=True):
            for start, end in [(NEVER, other.first), *other.gaps, (other.last, LATEST)]:
                if min(end, seen_until) - max(start, seen_from) > min_length:
                    return max(start, seen_from), min(end, seen_until)
        return None
