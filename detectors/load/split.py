"""The paper's method: the relative error, and its best single split."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from detectors.arrays import Floats


@dataclass(frozen=True)
class Split:
    """`index` is the first sample of the second part, and `gain` how far eq. 15 falls for each sample."""

    index: int
    gain: float
    before: float
    after: float


def relative_error(reference: Floats, position: Floats) -> Floats:
    """Eq. 14. It is NaN where the reference is under a hundredth of its usual largest size."""
    size = np.abs(reference)
    floor = 0.01 * np.quantile(size[np.isfinite(size)], 0.99) if np.isfinite(size).any() else 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        return np.abs(position - reference) / np.where(size > floor, size, np.nan)


def best_split(series: Floats, by: Literal["mean", "spread"] = "mean", shortest: int = 2) -> Split:
    """The minimum of eq. 15, which exists whether or not anything changed. NaN is left out.

    >>> best_split(np.array([1.0, 1.1, np.nan, 0.9, 2.0, 2.1, 1.9])).index
    4
    """
    if by not in ("mean", "spread"):
        raise ValueError(f"by must be 'mean' or 'spread', not {by!r}")
    places = np.flatnonzero(np.isfinite(series))
    values, count = np.asarray(series, np.float64)[places], len(places)
    if count < 2 * shortest or shortest < 1:
        raise ValueError(f"a split needs two parts of {shortest} values or more, and there are {count}")
    centred, sizes = values - values.mean(), np.arange(1, count + 1)

    def costs(part: Floats) -> Floats:
        squares = np.maximum(np.cumsum(part**2) - np.cumsum(part) ** 2 / sizes, 0)
        return squares if by == "mean" else sizes * np.log(squares / sizes + 1e-12 * centred.var() + 1e-300)

    left, cuts = costs(centred), np.arange(shortest, count - shortest + 1)
    totals = left[cuts - 1] + costs(centred[::-1])[count - cuts - 1]
    cut, measure = int(cuts[np.argmin(totals)]), np.mean if by == "mean" else np.std
    gain = float(left[-1] - totals.min()) / count
    return Split(int(places[cut]), gain, float(measure(values[:cut])), float(measure(values[cut:])))
