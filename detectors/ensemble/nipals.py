"""Principal components one at a time, with missing values: Algorithms 1 and 2."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, compiled

_TOLERANCE = 1e-6
_MAX_ITERATIONS = 1000


@dataclass(frozen=True)
class Pca:
    """`loadings` has a row of unit length for each component."""

    mean: Floats
    scale: Floats
    loadings: Floats


def nipals(table: Floats, components: int, *, tolerance: float = _TOLERANCE) -> Pca:
    """Fit to the centred and scaled columns of `table`, in which NaN is missing.

    >>> table = np.array([[1.0, 2.0], [2.0, 4.0], [3.0, np.nan], [4.0, 8.0], [np.nan, np.nan]])
    >>> project(nipals(table, 1), table).round(1).ravel().tolist()
    [-1.7, -0.5, 0.6, 1.9, nan]
    """
    mean, scale, values, known = standardised(table)
    if not 1 <= components <= len(mean):
        raise ValueError(f"components must be from 1 to the {len(mean)} columns, not {components}")
    # Complete rows enter each iteration only through their Gram matrix, which gives the same iterates.
    is_whole = known.all(axis=1)
    whole, values, known = values[is_whole], values[~is_whole], known[~is_whole]
    gram, loadings = whole.T @ whole, np.zeros((components, len(mean)))
    for component in range(components):
        loading, scores = next_component(gram, values, known, tolerance)
        if not loading.any():
            break
        loadings[component], rest = loading, np.eye(len(mean)) - np.outer(loading, loading)
        gram = rest @ gram @ rest
        values -= np.outer(scores, loading) * known
    return Pca(mean, scale, loadings)


def project(pca: Pca, table: Floats) -> Floats:
    """Each row's scores, from the values that it has. They are NaN for a row that has none."""
    table = np.asarray(table, np.float64)
    if table.ndim != 2 or table.shape[1] != len(pca.mean):
        raise ValueError(f"the table must have {len(pca.mean)} columns, not the shape {table.shape}")
    return _scores(np.ascontiguousarray((table - pca.mean) / pca.scale), np.ascontiguousarray(pca.loadings))


def standardised(table: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The columns' means and deviations, the table in those terms with 0 for missing, and Ψ of eq. 3."""
    table = np.asarray(table, np.float64)
    if table.ndim != 2 or min(table.shape) < 1:
        raise ValueError(f"the table must have rows and columns, not the shape {table.shape}")
    is_known = np.isfinite(table)
    known, values = is_known.astype(np.float64, order="C"), np.where(is_known, table, 0.0)
    counts = np.maximum(known.sum(axis=0), 1)
    mean = values.sum(axis=0) / counts
    values = np.ascontiguousarray((values - mean) * known)
    scale = np.sqrt(np.einsum("ij,ij->j", values, values) / counts)
    scale[scale <= 1e-12 * np.abs(mean)] = 1.0
    return mean, scale, values / scale, known


def next_component(
    gram: Floats, values: Floats, known: Floats, tolerance: float = _TOLERANCE
) -> tuple[Floats, Floats]:
    """The loading of the complete rows in `gram` and the incomplete `values`, and the scores of the latter."""
    loading, scores, eigenvalue = np.zeros(len(gram)), np.zeros(len(values)), 0.0
    spread = np.diag(gram) + np.einsum("ij,ij->j", values, values)
    if spread.max() < 1e-12:
        return loading, scores
    loading[np.argmax(spread)] = 1.0
    for _ in range(_MAX_ITERATIONS):
        scores = (values @ loading) / np.maximum(known @ (loading * loading), 1e-12)
        pulled, squares = gram @ loading, scores * scores
        whole = float(loading @ pulled)
        eigenvalue, before = whole + float(squares.sum()), eigenvalue
        if abs(eigenvalue - before) <= tolerance * before:
            break
        loading = (pulled + scores @ values) / np.maximum(whole + squares @ known, 1e-300)
        loading /= np.sqrt(loading @ loading)
    return loading, scores


@compiled
def _scores(table: Floats, loadings: Floats) -> Floats:
    scores = np.full((len(table), len(loadings)), np.nan)
    for i in range(len(table)):
        for k in range(len(loadings)):
            along, length, seen = 0.0, 0.0, False
            for j in range(table.shape[1]):
                if np.isfinite(table[i, j]):
                    along += table[i, j] * loadings[k, j]
                    length += loadings[k, j] ** 2
                    seen = True
            if seen:
                scores[i, k] = along / max(length, 1e-12)
                for j in range(table.shape[1]):
                    table[i, j] -= scores[i, k] * loadings[k, j]
    return scores
