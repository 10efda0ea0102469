"""Compares each row of a table with the other rows, by medians. This module is private.

A table has a row for each machine and a column for each time, and NaN marks a missing value. The cost grows with the
number of rows times its logarithm.
"""

import numpy as np

from detectors.arrays import Bools, Floats, compiled


@compiled
def row_medians(table: Floats) -> Floats:
    """Return the median of each row's finite values, or NaN."""
    medians = np.full(len(table), np.nan)
    for row in range(len(table)):
        known = table[row][np.isfinite(table[row])]
        if len(known):
            medians[row] = np.median(known)
    return medians


def transposed(table: Floats) -> Floats:
    """Return the transpose in the memory layout that the compiled functions here are built for."""
    return np.ascontiguousarray(table.T)


def column_medians(table: Floats) -> Floats:
    """Return the median of each column's finite values, or NaN."""
    return row_medians(transposed(table))


@compiled
def against_others(table: Floats) -> Floats:
    """Return each value less the median of the others in its column, or NaN if there are fewer than two.

    The median of an even number of others would pass on half of a fault in half of them. The value itself then joins
    them, so that the majority decides.
    """
    result = np.full(table.shape, np.nan)
    for column in range(table.shape[1]):
        rows = np.flatnonzero(np.isfinite(table[:, column]))
        rows = rows[np.argsort(table[:, column][rows])]
        ordered, count = table[:, column][rows], len(rows)
        for rank in range(count if count >= 3 else 0):
            middle = count // 2 - (count % 2 == 0 and rank >= count // 2)
            result[rows[rank], column] = ordered[rank] - ordered[middle]
    return result


def deviations(table: Floats, is_reference: Bools) -> Floats:
    """Compare each value with the others in its column that are a reference, after one step of Tukey's median polish.

    Each row's usual distance from the rest is taken out before the rows serve as a reference. The reference would
    otherwise jump whenever one of them is missing.
    """
    references = np.where(is_reference, table, np.nan)
    usual = row_medians(references - column_medians(references))
    usual = (usual - row_medians(usual[None]))[:, None]
    references -= usual
    result = against_others(references) + usual
    if is_reference.all():
        return result
    has_enough = np.isfinite(references).sum(axis=0) >= 2
    return np.where(is_reference, result, table - np.where(has_enough, column_medians(references), np.nan))


def wrapped(degrees: Floats) -> Floats:
    """Return angles in the range from -180° to 180°."""
    return (degrees + 180) % 360 - 180


@compiled
def circular_means(degrees: Floats) -> Floats:
    """Return the mean direction of each row's finite angles, or NaN."""
    means = np.full(len(degrees), np.nan)
    for row in range(len(degrees)):
        known = np.radians(degrees[row][np.isfinite(degrees[row])])
        if len(known):
            means[row] = np.degrees(np.arctan2(np.sin(known).sum(), np.cos(known).sum()))
    return means


def relative_directions(degrees: Floats) -> tuple[Floats, Floats]:
    """Describe angles as one direction for each column plus one offset for each row.

    Returns the offsets, which are known only up to a common angle, and each row's coherence. That is the mean
    resultant length of what is left: 1 for a row that follows the others exactly, and near 0 for noise. The fit is the
    leading singular vector of the angles as unit complex numbers, so no row needs a known zero.
    """
    phasors = np.nan_to_num(np.exp(1j * np.radians(degrees)))
    common = np.linalg.eigh(phasors.conj().T @ phasors)[1][:, -1]
    totals = phasors @ np.exp(1j * np.angle(common))
    return np.angle(totals, deg=True), np.abs(totals) / np.maximum(np.isfinite(degrees).sum(axis=1), 1)
