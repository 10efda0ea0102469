"""Choose the number of principal components by Wold's cross-validation (section 3.4 and Fig. A.1)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats
from detectors.ensemble.nipals import Pca, next_component, standardised

# No more components are added once this fraction of the variance is explained. This limit is not in the paper.
_MAX_EXPLAINED_VARIANCE = 0.99


@dataclass(frozen=True)
class CrossValidation:
    """The result of `wold`.

    Attributes
    ----------
    pca : Pca
        The model with the components that were kept.
    r2 : ndarray of float, shape (components,)
        The cumulative R²: the fraction of the variance that the first 1, 2, ... components fit (eqs. 5 and 6).
    q2 : ndarray of float, shape (components,)
        The cumulative Q²: the fraction of the variance that they predict in held-out cells.
    """

    pca: Pca
    r2: Floats
    q2: Floats


def wold(table: Floats) -> CrossValidation:
    """Fit principal components, and choose their number by Wold's cross-validation.

    This is the method of Razavi-Far et al. (2014), section 3.4 and Fig. A.1. Cells are held out in diagonal groups, and
    components are added for as long as each reduces the prediction error sum of squares (PRESS) below the residual sum
    of squares. Unlike in the paper, the search also stops at 99 % of the variance.

    Parameters
    ----------
    table : ndarray of float, shape (n, features)
        One row per example, with NaN for a missing value. The columns are standardised, so any units will do.

    Returns
    -------
    CrossValidation
        The model, which has at least one component, and its R² and Q².

    Raises
    ------
    ValueError
        If `table` is empty or not two-dimensional.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> table = rng.normal(size=(200, 2)) @ rng.normal(size=(2, 12)) + rng.normal(0, 0.05, (200, 12))
    >>> len(wold(table).pca.loadings)
    2
    """
    mean, scale, residual, known = standardised(table)
    rows, columns = residual.shape
    # The number of groups is coprime with the number of columns, so that a group is diagonals, not whole columns.
    count = next(n for n in (7, 5, 6, 4, *range(8, columns + 9)) if math.gcd(n, columns) == 1)
    groups = np.arange(residual.size).reshape(rows, columns) % count
    total, no_rows = max(float((residual**2).sum()), 1e-300), np.zeros((columns, columns))
    loadings: list[Floats] = []
    r2, q2 = [], []
    for _ in range(columns):
        press = 0.0
        for group in range(count):
            kept = known * (groups != group)
            loading, scores = next_component(no_rows, residual * kept, kept)
            press += float((((residual - np.outer(scores, loading)) * (known - kept)) ** 2).sum())
        if loadings and press >= (residual**2).sum():
            break
        loading, scores = next_component(no_rows, residual, known)
        residual = residual - np.outer(scores, loading) * known
        loadings.append(loading)
        r2.append(1 - float((residual**2).sum()) / total)
        q2.append(1 - press / total)
        # The deflated residual has a lower rank, so it can keep passing the test until every column is used.
        if r2[-1] >= _MAX_EXPLAINED_VARIANCE:
            break
    return CrossValidation(Pca(mean, scale, np.array(loadings)), np.array(r2), np.array(q2))
