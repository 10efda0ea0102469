"""The paper's method (section 3.3): the relative tracking error, and its best single change point."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, compiled, inlined, series_of


@dataclass(frozen=True)
class Split:
    """The result of `best_split`.

    Attributes
    ----------
    index : int
        The index in the series of the first sample of the second part.
    gain : float
        How much the split reduces the cost (eq. 15), per finite sample. It is in the series' squared unit for a split
        by mean, and dimensionless for a split by spread.
    before, after : float
        The mean of each part or, for a split by spread, its standard deviation, in the series' unit.
    """

    index: int
    gain: float
    before: float
    after: float


def relative_error(reference: ArrayLike, position: ArrayLike) -> Floats:
    """Compute |position − reference| / |reference| (Gibergans-Báguena et al. 2022, section 3.3, eq. 14).

    Parameters
    ----------
    reference : array_like, shape (n,)
        The commanded position, in any unit.
    position : array_like, shape (n,)
        The measured position, in the same unit.

    Returns
    -------
    ndarray of float, shape (n,)
        The dimensionless relative error. It is NaN where an input is NaN, and where |reference| is no more than a
        hundredth of its 99th percentile.

    Raises
    ------
    ValueError
        If the series are not one-dimensional and equally long, or one has a datetime or timedelta type.
    """
    reference, position = series_of(reference=reference, position=position)
    size = np.abs(reference)
    floor = 0.01 * np.quantile(size[np.isfinite(size)], 0.99) if np.isfinite(size).any() else 0.0
    with np.errstate(invalid="ignore", over="ignore"):
        return np.abs(position - reference) / np.where(size > floor, size, np.nan)


def best_split(series: ArrayLike, by: Literal["mean", "spread"] = "mean", shortest: int = 2) -> Split:
    """Find the best single change point of a series (Gibergans-Báguena et al. 2022, section 3.3, eq. 15).

    This is the maximum-likelihood change point for independent Gaussian samples. It is not a significance test: a
    split is returned whether or not anything changed.

    Parameters
    ----------
    series : array_like, shape (n,)
        The series, in any unit; typically from `relative_error`. Non-finite values are skipped.
    by : {"mean", "spread"}, default "mean"
        The statistic that changes. A part costs its sum of squared deviations for "mean", and its length times the
        logarithm of its variance for "spread".
    shortest : int, default 2
        The minimum number of finite samples in each part.

    Returns
    -------
    Split
        The split with the lowest total cost.

    Raises
    ------
    ValueError
        If `by` is unknown, `series` is not a one-dimensional series of numbers, `shortest` is below 1, or there are
        fewer than `2 * shortest` finite values.

    Examples
    --------
    >>> best_split(np.array([1.0, 1.1, np.nan, 0.9, 2.0, 2.1, 1.9])).index
    4
    """
    if by not in ("mean", "spread"):
        raise ValueError(f"by must be 'mean' or 'spread', not {by!r}")
    (series,) = series_of(series=series)
    indices = np.flatnonzero(np.isfinite(series))
    values, count = series[indices], len(indices)
    if count < 2 * shortest or shortest < 1:
        raise ValueError(f"a split needs two parts of {shortest} values or more, and there are {count}")
    cut, gain, before, after = weighted_split(values, np.ones(count), by == "spread", shortest)
    return Split(int(indices[cut]), gain / count, before, after)


@compiled
def weighted_split(
    values: Floats, weights: Floats, by_spread: bool, shortest: int
) -> tuple[int, float, float, float]:
    """Return the best cut, its total gain, and the mean or standard deviation of each part. Weights are positive."""
    count, weight = len(values), weights.sum()
    centred = values - _mean(values, weights)
    total, squares = _mean(centred, weights) * weight, _mean(centred * centred, weights) * weight
    floor = 1e-12 * squares / weight + 1e-300
    best, lowest, left, left_squares, left_weight = shortest, np.inf, 0.0, 0.0, 0.0
    for cut in range(1, count - shortest + 1):
        term, left_weight = weights[cut - 1] * centred[cut - 1], left_weight + weights[cut - 1]
        left, left_squares = left + term, left_squares + term * centred[cut - 1]
        cost = _cost(left, left_squares, left_weight, by_spread, floor)
        cost += _cost(total - left, squares - left_squares, weight - left_weight, by_spread, floor)
        if cut >= shortest and cost < lowest:
            best, lowest = cut, cost
    gain = _cost(total, squares, weight, by_spread, floor) - lowest
    before, after = _mean(values[:best], weights[:best]), _mean(values[best:], weights[best:])
    if by_spread:
        before = math.sqrt(_mean((values[:best] - before) ** 2, weights[:best]))
        after = math.sqrt(_mean((values[best:] - after) ** 2, weights[best:]))
    return best, gain, before, after


@inlined
def _mean(values: Floats, weights: Floats) -> float:
    total = weight = 0.0
    for index in range(len(values)):
        total, weight = total + values[index] * weights[index], weight + weights[index]
    return total / weight


@inlined
def _cost(total: float, squares: float, size: float, by_spread: bool, floor: float) -> float:
    scatter = max(squares - total * total / size, 0.0)
    return size * math.log(scatter / size + floor) if by_spread else scatter
