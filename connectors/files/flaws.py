"""Counts the cells and rows of a table that cannot be read, so that each kind is reported once."""

from dataclasses import dataclass, field

_MIN_ROWS, _MAX_SHARE = 10, 0.02
_MAX_NOTES = 10


def are_isolated(bad: int, total: int) -> bool:
    """Whether so few of `total` rows are bad that they are accidents, and no sign that the file is misunderstood."""
    return total >= _MIN_ROWS and bad <= max(1, _MAX_SHARE * total)


@dataclass
class Flaws:
    """For each kind of flaw, the description of its first case and the number of cases."""

    _found: dict[tuple[str, str], tuple[str, int]] = field(default_factory=dict)

    def add(self, column: str, outcome: str, first: str, count: int) -> None:
        """Count cases in a column. `first` describes one, and `outcome` says what became of them."""
        first, earlier = self._found.get((column, outcome), (first, 0))
        self._found[column, outcome] = first, earlier + count

    def clear(self) -> None:
        """Forget all cases, before the table is read again."""
        self._found.clear()

    def notes(self) -> list[str]:
        """Return a sentence or two on each kind."""
        notes = [
            f"{first}. {outcome}" + (f", and so are {count - 1} more like it." if count > 1 else ".")
            for (_, outcome), (first, count) in self._found.items()
        ]
        if more := [count for _, count in self._found.values()][_MAX_NOTES:]:
            notes[_MAX_NOTES:] = [f"{sum(more)} cells in {len(more)} more columns cannot be read either."]
        return notes
