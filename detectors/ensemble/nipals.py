"""NIPALS: principal component analysis, one component at a time, with missing values (Algorithms 1 and 2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, compiled

# A component has converged when its eigenvalue changes by no more than this fraction.
_TOLERANCE = 1e-6
_MAX_ITERATIONS = 1000


@dataclass(frozen=True)
class Pca:
    """A principal component model (Razavi-Far et al. 2014, section 3), as `project` uses it.

    Attributes
    ----------
    mean : ndarray of float, shape (features,)
        The mean of each column, in the column's unit.
    scale : ndarray of float, shape (features,)
        The standard deviation of each column, or 1 for a constant or empty column.
    loadings : ndarray of float, shape (components, features)
        One row of unit length per component. A row is zero if no variance was left for it to explain.
    """

    mean: Floats
    scale: Floats
    loadings: Floats


def nipals(table: Floats, components: int, *, tolerance: float = _TOLERANCE) -> Pca:
    """Fit principal components by NIPALS (nonlinear iterative partial least squares), allowing missing values.

    This is Algorithms 1 and 2 of Razavi-Far et al. (2014), sections 3.1 and 3.3.

    Parameters
    ----------
    table : ndarray of float, shape (n, features)
        One row per example, with NaN for a missing value. The columns are standardised, so any units will do.
    components : int
        The number of components, from 1 to the number of columns. `wold` chooses it from the data.
    tolerance : float, default 1e-6
        The relative change in a component's eigenvalue at which its iteration stops. The limit is 1000 iterations.

    Returns
    -------
    Pca
        The columns' means and scales, and the loadings.

    Raises
    ------
    ValueError
        If `table` is empty or not two-dimensional, or `components` is out of range.

    Examples
    --------
    >>> table = np.array([[1.0, 2.0], [2.0, 4.0], [3.0, np.nan], [4.0, 8.0], [np.nan, np.nan]])
    >>> project(nipals(table, 1), table).round(1).ravel().tolist()
    [-1.7, -0.5, 0.6, 1.9, nan]
    """
    mean, scale, values, known = standardised(table)
    if not 1 <= components <= len(mean):
        raise ValueError(f"components must be from 1 to the {len(mean)} columns, not {components}")
    # Complete rows enter each iteration only through their Gram matrix, which gives the same iterates.
    is_complete = known.all(axis=1)
    complete, values, known = values[is_complete], values[~is_complete], known[~is_complete]
    gram, loadings = complete.T @ complete, np.zeros((components, len(mean)))
    for component in range(components):
        loading, scores = next_component(gram, values, known, tolerance)
        if not loading.any():
            break
        loadings[component], deflation = loading, np.eye(len(mean)) - np.outer(loading, loading)
        gram = deflation @ gram @ deflation
        values -= np.outer(scores, loading) * known
    return Pca(mean, scale, loadings)


def project(pca: Pca, table: Floats) -> Floats:
    """Compute the principal component scores of rows, allowing missing values (Razavi-Far et al. 2014, section 3.3).

    Parameters
    ----------
    pca : Pca
        The model, from `nipals` or `wold`.
    table : ndarray of float, shape (n, features)
        The rows, with the columns and units to which the model was fitted, and NaN for a missing value.

    Returns
    -------
    ndarray of float, shape (n, components)
        The dimensionless scores of each row, from the values that it has. They are NaN for a row with no values.

    Raises
    ------
    ValueError
        If `table` is not two-dimensional, or its number of columns differs from the model's.
    """
    table = np.asarray(table, np.float64)
    if table.ndim != 2 or table.shape[1] != len(pca.mean):
        raise ValueError(f"the table must have {len(pca.mean)} columns, not the shape {table.shape}")
    return _scores(np.ascontiguousarray((table - pca.mean) / pca.scale), np.ascontiguousarray(pca.loadings))


def standardised(table: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Standardise the columns of a table that may have missing values.

    Returns the means, the standard deviations, the standardised table with 0 for each missing value, and the mask of
    observed values (Ψ in eq. 3).
    """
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
    """Run the NIPALS iteration for one component, and return its loading and the scores of `values`.

    Complete rows are given by their Gram matrix `gram`, and incomplete rows by `values` and its mask `known`.
    """
    loading, scores, eigenvalue = np.zeros(len(gram)), np.zeros(len(values)), 0.0
    spread = np.diag(gram) + np.einsum("ij,ij->j", values, values)
    if spread.max() < 1e-12:
        return loading, scores
    loading[np.argmax(spread)] = 1.0
    for _ in range(_MAX_ITERATIONS):
        scores = (values @ loading) / np.maximum(known @ (loading * loading), 1e-12)
        gram_loading, squares = gram @ loading, scores * scores
        complete = float(loading @ gram_loading)
        eigenvalue, before = complete + float(squares.sum()), eigenvalue
        if abs(eigenvalue - before) <= tolerance * before:
            break
        loading = (gram_loading + scores @ values) / np.maximum(complete + squares @ known, 1e-300)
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
