"""Which periods a turbine's monitors have seen."""

import msgspec

from connectors.contract.times import LATEST, NEVER

_MAX_GAPS = 256

Period = tuple[int, int]


class Coverage(msgspec.Struct, array_like=True):
    """The monitors have seen the time from `first` to `last`, apart from `gaps`, of which the longest are kept.

    A gap is given by the samples on either side. A stream that was restored from checkpoint format 1 does not
    know how far back it goes: `first` is then the time of the upgrade, and `has_earlier` is true.
    """

    first: int = LATEST
    last: int = NEVER
    gaps: list[Period] = []
    has_earlier: bool = False

    def extend(self, first: int, last: int) -> None:
        self.first, self.last = min(self.first, first), last

    def add_gap(self, gap: Period) -> None:
        self.gaps.append(gap)
        if len(self.gaps) > _MAX_GAPS:
            self.gaps.remove(min(self.gaps, key=lambda period: period[1] - period[0]))

    def until(self, last: int) -> "Coverage":
        return Coverage(self.first, last, [gap for gap in self.gaps if gap[1] <= last], self.has_earlier)

    def has_missed(self, time: int) -> bool:
        """Whether `time` is known to lie before the first sample, or in a gap."""
        if time < self.first:
            return not self.has_earlier
        return any(start < time < end for start, end in self.gaps)

    def first_gap_after(self, time: int) -> Period | None:
        return next((gap for gap in self.gaps if gap[1] > time), None)

    def missing_from(self, other: "Coverage", min_length: int) -> Period | None:
        """The first period longer than `min_length` that these monitors have seen and the other's have not."""
        edges = [self.first, *(edge for gap in self.gaps for edge in gap), self.last]
        for seen_from, seen_until in zip(edges[::2], edges[1::2], strict=True):
            for start, end in [(NEVER, other.first), *other.gaps, (other.last, LATEST)]:
                if min(end, seen_until) - max(start, seen_from) > min_length:
                    return max(start, seen_from), min(end, seen_until)
        return None
