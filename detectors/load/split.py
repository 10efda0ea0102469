"""The paper's method: the relative error, and its best single split."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, compiled, inlined, series_of


@dataclass(frozen=True)
class Split:
    """`index` is the first sample of the second part, and `gain` how far eq. 15 falls for each sample."""

    index: int
    gain: float
    before: float
    after: float


def relative_error(reference: ArrayLike, position: ArrayLike) -> Floats:
    """Eq. 14. It is NaN where the reference is under a hundredth of its usual largest size."""
    reference, position = series_of(reference=reference, position=position)
    size = np.abs(reference)
    floor = 0.01 * np.quantile(size[np.isfinite(size)], 0.99) if np.isfinite(size).any() else 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        return np.abs(position - reference) / np.where(size > floor, size, np.nan)


def best_split(series: ArrayLike, by: Literal["mean", "spread"] = "mean", shortest: int = 2) -> Split:
    """The minimum of eq. 15, which exists whether or not anything changed. NaN is left out.

    >>> best_split(np.array([1.0, 1.1, np.nan, 0.9, 2.0, 2.1, 1.9])).index
    4
    """
    if by not in ("mean", "spread"):
        raise ValueError(f"by must be 'mean' or 'spread', not {by!r}")
    (series,) = series_of(series=series)
    places = np.flatnonzero(np.isfinite(series))
    values, count = series[places], len(places)
    if count < 2 * shortest or shortest < 1:
        raise ValueError(f"a split needs two parts of {shortest} values or more, and there are {count}")
    cut, *figures = _search(values, by == "spread", shortest)
    return Split(int(places[cut]), *figures)


@compiled
def _search(values: Floats, by_spread: bool, shortest: int) -> tuple[int, float, float, float]:
    """The cut, its gain, and the measure of each part."""
    count, centred = len(values), values - values.mean()
    total, squares, floor = centred.sum(), (centred * centred).sum(), 1e-12 * centred.var() + 1e-300
    best, lowest, left, left_squares = shortest, np.inf, 0.0, 0.0
    for cut in range(1, count - shortest + 1):
        left, left_squares = left + centred[cut - 1], left_squares + centred[cut - 1] ** 2
        cost = _cost(left, left_squares, cut, by_spread, floor)
        cost += _cost(total - left, squares - left_squares, count - cut, by_spread, floor)
        if cut >= shortest and cost < lowest:
            best, lowest = cut, cost
    gain = (_cost(total, squares, count, by_spread, floor) - lowest) / count
    if by_spread:
        return best, gain, float(values[:best].std()), float(values[best:].std())
    return best, gain, float(values[:best].mean()), float(values[best:].mean())


@inlined
def _cost(total: float, squares: float, size: int, by_spread: bool, floor: float) -> float:
    scatter = max(squares - total * total / size, 0.0)
    return size * math.log(scatter / size + floor) if by_spread else scatter
