"""Training by expectation and maximisation, with the Tikhonov nugget of eq. 40."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats
from detectors.hmm.inference import Expectation, expect
from detectors.hmm.model import Model, Observations, Pattern

_EMPTY = 1e-8


@dataclass(frozen=True)
class Fit:
    """`objectives` has the objective before each iteration, and never falls."""

    model: Model
    objectives: tuple[float, ...]


def baum_welch(
    model: Model, data: Observations, *, nugget: float = 1e-3, iterations: int = 100, tolerance: float = 1e-4
) -> Fit:
    """Train from `model`, until the objective gains less than `tolerance` a row (Haensch et al. 2024).

    Adding r to each covariance's diagonal does not raise the plain likelihood for certain. It is the exact
    maximum once each Gaussian is weighed by exp(−r·tr(Σ⁻¹)/2), so both steps use that weight, and that
    likelihood is the objective. The default nugget is the paper's, for channels of unit variance.

    >>> from detectors.hmm import random_model, viterbi
    >>> data = Observations(np.repeat([0.0, 1.0], 30)[:, None])
    >>> states = viterbi(baum_welch(random_model(data, 2), data).model, data)
    >>> np.flatnonzero(np.diff(states)) + 1
    array([30])
    """
    if not 0 <= nugget < np.inf or iterations < 1:
        raise ValueError(
            f"nugget must be zero or more and iterations at least 1, not {nugget} and {iterations}"
        )
    objectives: list[float] = []
    for _ in range(iterations):
        expectation = expect(model, data, nugget)
        objectives.append(expectation.log_likelihood)
        if len(objectives) > 1 and objectives[-1] - objectives[-2] < tolerance * len(data):
            break
        model = _maximise(model, data, expectation, nugget)
    return Fit(model, tuple(objectives))


def _maximise(model: Model, data: Observations, expectation: Expectation, nugget: float) -> Model:
    """Section 2.3. A state or component that no row belongs to keeps what it had."""
    gamma, (states, components, size) = expectation.posteriors, model.means.shape
    belongs = (expectation.shares * gamma[:, None]).reshape(states * components, -1)
    means, covariances = (
        model.means.reshape(-1, size).copy(),
        model.covariances.reshape(-1, size, size).copy(),
    )
    counts = belongs.sum(axis=1)
    for index in np.flatnonzero(counts > _EMPTY):
        moments = [
            _moments(p, belongs[index, p.rows], means[index], covariances[index]) for p in data.patterns
        ]
        shift, scatter = (sum(part) / counts[index] for part in zip(*moments, strict=True))
        means[index] += shift
        covariances[index] = scatter - np.outer(shift, shift) + nugget * np.eye(size)
    tables = []
    for table, symbols in zip(model.symbols, data.symbols.T, strict=True):
        seen = [np.bincount(symbols + 1, weights, table.shape[1] + 1)[1:] for weights in gamma]
        tables.append(_normalised(np.array(seen), table))
    return Model(
        _normalised(gamma[:, data.starts].sum(axis=1), model.initial),
        _normalised(expectation.transitions, model.transitions),
        _normalised(counts.reshape(states, components), model.weights),
        means.reshape(model.means.shape),
        covariances.reshape(model.covariances.shape),
        tuple(tables),
    )


def _moments(pattern: Pattern, weights: Floats, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Weighted sums of the deviations from `mean` and of their products; for missing channels, those expected."""
    seen = pattern.seen
    deviations = pattern.values - mean[seen, None]
    first, second = deviations @ weights, (deviations * weights) @ deviations.T
    if len(seen) == len(mean):
        return first, second
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    return gain @ first, gain @ second @ gain.T + weights.sum() * (covariance - gain @ covariance[seen])


def _normalised(counts: Floats, before: Floats) -> Floats:
    totals = counts.sum(axis=-1, keepdims=True)
    return np.where(totals > _EMPTY, counts / np.maximum(totals, _EMPTY), before)
