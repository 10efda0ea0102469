"""The prior knowledge of a process (section 2.1), and the cost of each sample in each mode."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Bools, Floats, Ints

Feature = Callable[[Floats], Floats | float]
"""A function from rows of data to one value per row, or to a constant. Each value depends only on its own row."""

# The number of rows whose features are computed at a time.
_CHUNK_ROWS = 8192


@dataclass(frozen=True)
class Mode:
    """One operating mode: a regression with a single bounded parameter θ (Xu et al. 2023, section 2.1).

    A sample in this mode costs (response − θ·regressor)² + overhang². Each of the three functions takes an array of
    shape (rows, variables) and returns one value per row, or a constant. It is called on chunks of the data, so each
    value must depend only on its own row.

    Attributes
    ----------
    name : str
        The mode's name.
    response : callable
        The dependent variable.
    regressor : callable
        The variable that θ multiplies.
    low, high : float
        The bounds of θ, in the unit of the response per unit of the regressor. Equal bounds fix θ.
    overhang : callable, optional
        How far a sample lies outside the region in which the mode can occur, in the unit of the response. The
        default is zero, as this term is not in the paper.

    Raises
    ------
    ValueError
        If a bound is not finite, or `low` exceeds `high`.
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
    """The modes of a process and the transitions allowed between them (Xu et al. 2023, section 2.1).

    Attributes
    ----------
    modes : sequence of Mode
        From 1 to 100 modes. Results refer to a mode by its index in this sequence.
    transitions : sequence of sequence of int, shape (modes, modes)
        `transitions[i][j]` is 1 if mode i can be followed by mode j, and 0 otherwise. The diagonal must be 1.
    check : callable, optional
        Called with the complete rows of the data, to raise ValueError if the modes do not apply to them. The default
        accepts any data.

    Raises
    ------
    ValueError
        If the number of modes is out of range, or `transitions` has the wrong shape or a zero on its diagonal.
    """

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
    """The cost of every complete sample in every mode, as a quadratic in θ.

    Sample t costs xx·θ² − 2·xy·θ + yy in mode j, where `sums[j, :, t]` is (xx, xy, yy) and `ranges[j]` bounds θ.
    Where `after_gap` is set, any mode may follow any other. `rows` holds the samples' indices in the original data,
    which has `length` rows.
    """

    sums: Floats
    ranges: Floats
    transitions: Bools
    after_gap: Bools
    rows: Ints
    length: int


def costs_of(data: ArrayLike, process: Process, gaps: ArrayLike | None = None) -> Costs:
    """Validate the data and compute its costs. A row with a missing value is dropped and counts as a gap."""
    table = np.asarray(data, dtype=np.float64)
    if table.ndim != 2:
        raise ValueError(
            f"data must have a row for each sample and a column for each variable, not {table.shape}"
        )
    after_gap = np.zeros(len(table), bool) if gaps is None else np.asarray(gaps, bool)
    if after_gap.shape != (len(table),):
        raise ValueError("gaps must hold one flag for each sample")
    complete = np.ones(len(table), bool)
    for column in table.T:
        complete &= np.isfinite(column)
    rows = np.flatnonzero(complete)
    if len(rows) < len(table):
        after_gap = after_gap[rows] | (np.diff(rows, prepend=-1) > 1)
    kept = np.asfortranarray(table[rows] if len(rows) < len(table) else table)
    process.check(kept)
    sums = np.empty((len(process.modes), 3, len(rows)))
    # Work in chunks, so that the features' temporary arrays stay in the processor's cache.
    for start in range(0, len(rows), _CHUNK_ROWS):
        chunk = kept[start : start + _CHUNK_ROWS]
        for (xx, xy, yy), mode in zip(sums[:, :, start : start + _CHUNK_ROWS], process.modes, strict=True):
            y, x = mode.response(chunk), mode.regressor(chunk)
            np.multiply(x, x, out=xx)
            np.multiply(x, y, out=xy)
            np.add(y * y, np.square(mode.overhang(chunk)), out=yy)
            if not np.isfinite(xx.sum() + yy.sum()):
                raise ValueError(f"mode {mode.name!r} has a cost that is not finite on this data")
    ranges = np.array([(mode.low, mode.high) for mode in process.modes], np.float64)
    return Costs(sums, ranges, np.array(process.transitions, bool), after_gap, rows, len(table))
