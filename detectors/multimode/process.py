"""What is known of a process beforehand (section 2.1), and the costs that follow from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Bools, Floats, Ints

Feature = Callable[[Floats], Floats | float]
"""From rows of the data to a value for each, which depends on that row alone."""

_PIECE = 8192


@dataclass(frozen=True)
class Mode:
    """A sample costs (response − θ·regressor)² + overhang², with θ between `low` and `high`.

    `overhang` is not in the paper. It is how far a sample lies beyond the stretch where the mode can be.
    """

    name: str
    response: Feature
    regressor: Feature
    low: float
    high: float
    overhang: Feature = lambda data: 0.0

    def __post_init__(self) -> None:
        if not -np.inf < self.low <= self.high < np.inf:
            raise ValueError(f"mode {self.name!r} needs finite low <= high, not {self.low} and {self.high}")


@dataclass(frozen=True)
class Process:
    """`transitions[i][j]` says whether mode i can be followed by mode j. `check` raises ValueError for data
    that the modes are not made for."""

    modes: Sequence[Mode]
    transitions: Sequence[Sequence[int]]
    check: Callable[[Floats], None] = lambda data: None

    def __post_init__(self) -> None:
        count = len(self.modes)
        if not 1 <= count <= 100 or [len(row) for row in self.transitions] != [count] * count:
            raise ValueError("a process needs 1 to 100 modes, and transitions a row and a column for each")
        if not all(self.transitions[mode][mode] for mode in range(count)):
            raise ValueError("transitions must let every mode follow itself")


@dataclass(frozen=True)
class Costs:
    """Sample t costs xx·θ² − 2·xy·θ + yy in mode j, where `sums[j, :, t]` is (xx, xy, yy).

    `rows` are the samples' places in the data. Any mode may follow any other where `after_gap` is set.
    """

    sums: Floats
    ranges: Floats
    transitions: Bools
    after_gap: Bools
    rows: Ints
    length: int


def costs_of(data: ArrayLike, process: Process, gaps: ArrayLike | None = None) -> Costs:
    """Rows with a missing value are left out, and leave a gap."""
    table = np.asarray(data, dtype=np.float64)
    if table.ndim != 2:
        raise ValueError(
            f"data must have a row for each sample and a column for each variable, not {table.shape}"
        )
    after_gap = np.zeros(len(table), bool) if gaps is None else np.asarray(gaps, bool)
    if after_gap.shape != (len(table),):
        raise ValueError("gaps must hold one flag for each sample")
    whole = np.ones(len(table), bool)
    for column in table.T:
        whole &= np.isfinite(column)
    rows = np.flatnonzero(whole)
    if len(rows) < len(table):
        after_gap = after_gap[rows] | (np.diff(rows, prepend=-1) > 1)
    kept = np.asfortranarray(table[rows] if len(rows) < len(table) else table)
    process.check(kept)
    sums = np.empty((len(process.modes), 3, len(rows)))
    # In pieces, so that the features' temporaries stay in the processor's cache.
    for start in range(0, len(rows), _PIECE):
        piece = kept[start : start + _PIECE]
        for (xx, xy, yy), mode in zip(sums[:, :, start : start + _PIECE], process.modes, strict=True):
            y, x = mode.response(piece), mode.regressor(piece)
            np.multiply(x, x, out=xx)
            np.multiply(x, y, out=xy)
            np.add(y * y, np.square(mode.overhang(piece)), out=yy)
            if not np.isfinite(xx.sum() + yy.sum()):
                raise ValueError(f"mode {mode.name!r} has a cost that is not finite on this data")
    ranges = np.array([(mode.low, mode.high) for mode in process.modes], np.float64)
    return Costs(sums, ranges, np.array(process.transitions, bool), after_gap, rows, len(table))
