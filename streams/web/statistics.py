"""Means and quantiles of tables in which NaN marks a missing value.

NumPy's own are slow on wide tables and warn of empty columns, and the live page compiles no numba functions.
"""

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints


def column_quantiles(table: Floats, shares: ArrayLike) -> Floats:
    """Return the quantiles of each column's known values, with a row for each of the `shares`."""
    ordered = np.sort(table, axis=0) if len(table) else np.full((1, table.shape[1]), np.nan)
    ranks = np.multiply.outer(shares, np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0))
    below, above = (
        np.take_along_axis(ordered, rounded(ranks).astype(int), axis=0) for rounded in (np.floor, np.ceil)
    )
    return np.asarray(below + ranks % 1 * (above - below))


def column_medians(table: Floats) -> Floats:
    """Return the median of each column's known values."""
    return np.asarray(column_quantiles(table, [0.5])[0])


def medians_of_others(table: Floats) -> Floats:
    """Return, for each known cell, the median of the other known cells in its column."""
    ordered = np.vstack([np.sort(table, axis=0), np.full(table.shape[1], np.nan)])
    others, columns = np.isfinite(table).sum(axis=0) - 1, np.arange(table.shape[1])

    def of_rank(ranks: Ints) -> Floats:
        """Taking a cell out moves the larger ones down by one rank."""
        value = ordered[ranks.clip(0), columns]
        return np.asarray(np.where(table <= value, ordered[ranks.clip(0) + 1, columns], value))

    return np.where(np.isfinite(table), (of_rank((others - 1) // 2) + of_rank(others // 2)) / 2, np.nan)


def period_means(table: Floats, starts: Ints) -> Floats:
    """Return the means of the known values in each run of columns. `starts` has the first column of each run."""
    is_known = np.isfinite(table)
    counts = np.add.reduceat(is_known.astype(np.int64), starts, axis=-1)
    totals = np.add.reduceat(np.where(is_known, table, 0.0), starts, axis=-1)
    return np.asarray(totals / np.where(counts, counts, np.nan))
