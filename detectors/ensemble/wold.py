"""The number of principal components by Wold's cross-validation: Fig. A.1."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats
from detectors.ensemble.nipals import Pca, next_component, standardised

_ENOUGH = 0.99


@dataclass(frozen=True)
class CrossValidation:
    """`r2` and `q2` are cumulative, with a value for each component kept: the share of the variance that is
    fitted, and the share that is predicted (eqs. 5 and 6)."""

    pca: Pca
    r2: Floats
    q2: Floats


def wold(table: Floats) -> CrossValidation:
    """Keep components for as long as each predicts cells that were left out, up to 99 % of the variance.

    >>> rng = np.random.default_rng(0)
    >>> table = rng.normal(size=(200, 2)) @ rng.normal(size=(2, 12)) + rng.normal(0, 0.05, (200, 12))
    >>> len(wold(table).pca.loadings)
    2
    """
    mean, scale, rest, known = standardised(table)
    rows, columns = rest.shape
    # With a divisor of the columns, a group would take out whole columns in place of diagonals.
    count = next(n for n in (7, 5, 6, 4, *range(8, columns + 9)) if math.gcd(n, columns) == 1)
    groups = np.arange(rest.size).reshape(rows, columns) % count
    total, no_rows = max(float((rest**2).sum()), 1e-300), np.zeros((columns, columns))
    loadings: list[Floats] = []
    r2, q2 = [], []
    for _ in range(columns):
        press = 0.0
        for group in range(count):
            kept = known * (groups != group)
            loading, scores = next_component(no_rows, rest * kept, kept)
            press += float((((rest - np.outer(scores, loading)) * (known - kept)) ** 2).sum())
        if loadings and press >= (rest**2).sum():
            break
        loading, scores = next_component(no_rows, rest, known)
        rest = rest - np.outer(scores, loading) * known
        loadings.append(loading)
        r2.append(1 - float((rest**2).sum()) / total)
        q2.append(1 - press / total)
        # What is left after deflation has a lower rank, and so can go on predicting itself to the last column.
        if r2[-1] >= _ENOUGH:
            break
    return CrossValidation(Pca(mean, scale, np.array(loadings)), np.array(r2), np.array(q2))
