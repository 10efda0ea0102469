"""The rolling buffer on which a monitor runs its detector."""

from collections.abc import Sequence

import msgspec
import numpy as np

from detectors.arrays import Floats, Ints


class RollingWindow(msgspec.Struct, array_like=True):
    """Rows of named features in order of sample time. NaN is missing. It is stored as it is in a checkpoint.

    Values have single precision, which halves the checkpoint. `append` keeps columns in order of name, so that
    nothing depends on the order in which they first came.
    """

    times: Ints = msgspec.field(default_factory=lambda: np.zeros(0, np.int64))
    columns: list[str] = []
    values: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 0), np.float32))

    @classmethod
    def with_columns(cls, columns: Sequence[str]) -> "RollingWindow":
        """Return an empty window for `extend`, whose columns stay in the order given."""
        return cls(columns=list(columns), values=np.zeros((0, len(columns)), np.float32))

    def append(self, time: int, columns: Sequence[str], row: Floats) -> None:
        """Add a row that is later than all the others. A new column is missing in the earlier rows."""
        if columns != self.columns:
            merged = sorted({*self.columns, *columns})
            self.values, self.columns = self.select(merged).astype(np.float32), merged
            given = dict(zip(columns, row, strict=True))
            row = np.array([given.get(name, np.nan) for name in merged])
        self.times = np.append(self.times, time)
        self.values = np.concatenate([self.values, row[None].astype(np.float32)])

    def insert(self, time: int, columns: Sequence[str], row: Floats) -> None:
        """Add a row as `append` does, at any time that the window does not hold yet."""
        self.append(time, columns, row)
        if len(self.times) > 1 and time < self.times[-2]:
            order = self.times.argsort()
            self.times, self.values = self.times[order], self.values[order]

    def find(self, time: int) -> int | None:
        """Return the index of the row at this time, or None."""
        index = int(self.times.searchsorted(time))
        return index if index < len(self.times) and self.times[index] == time else None

    def between(self, start: int, end: int) -> slice:
        """Return the rows from the time `start` up to `end`."""
        return slice(*self.times.searchsorted([start, end]).tolist())

    def extend(self, times: Ints, rows: Floats, max_rows: int | None = None) -> None:
        """Add later rows that have the window's own columns, and keep only the newest `max_rows`, if given."""
        kept = slice(None if max_rows is None else -max_rows, None)
        self.times = np.concatenate((self.times, times))[kept]
        self.values = np.concatenate((self.values, rows), dtype=np.float32)[kept]

    def keep(self, rows: slice) -> None:
        """Drop all other rows."""
        self.times, self.values = self.times[rows], self.values[rows]

    def trim(self, span: int, min_rows: int = 0) -> None:
        """Drop the rows that are `span` microseconds or more before the newest, but keep at least `min_rows`."""
        first = min(
            int(self.times.searchsorted(self.times[-1] - span, "right")), max(len(self.times) - min_rows, 0)
        )
        self.keep(slice(first, None))

    def select(self, columns: Sequence[str]) -> Floats:
        """Return a copy of these columns in double precision. One that the window lacks is all missing."""
        place = {name: index for index, name in enumerate(self.columns)}
        padded = np.empty((len(self.times), len(self.columns) + 1))
        padded[:, :-1], padded[:, -1] = self.values, np.nan
        return padded.take([place.get(name, -1) for name in columns], axis=1)

    def forget(self, column: str, rows: slice = slice(None)) -> None:
        """Make a column's values missing, in all rows or in some."""
        self.values[rows, [name == column for name in self.columns]] = np.nan
