"""Baum-Welch training (expectation maximisation), with the Tikhonov nugget of eq. 40."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats
from detectors.hmm.inference import Expectation, expect
from detectors.hmm.model import Model, Observations, Pattern
from detectors.hmm.nugget import DEFAULT_NUGGET, nugget_for

# A state or component whose expected number of rows is no more than this is treated as empty.
_MIN_COUNT = 1e-8


@dataclass(frozen=True)
class Fit:
    """The result of `baum_welch` and `fit_by_folds`.

    Attributes
    ----------
    model : Model
        The trained model.
    objectives : tuple of float
        The regularised log-likelihood at the start of each iteration, in nats. It never decreases.
    """

    model: Model
    objectives: tuple[float, ...]


def baum_welch(
    model: Model,
    data: Observations,
    *,
    nugget: float = DEFAULT_NUGGET,
    iterations: int = 100,
    tolerance: float = 1e-4,
) -> Fit:
    """Train a model by the Baum-Welch algorithm (Haensch et al. 2024, sections 2.2 and 2.3).

    Parameters
    ----------
    model : Model
        The initial model, for example from `random_model`.
    data : Observations
        The training data, with the model's channels.
    nugget : float, default 1e-3
        The value r added to the diagonal of each covariance (eq. 40), in the channels' squared unit. The default is
        the paper's, and suits channels of unit variance. Zero turns the regularisation off.
        If it is not given, it is at most a hundredth of the smallest variance among the channels.
    iterations : int, default 100
        The maximum number of iterations.
    tolerance : float, default 1e-4
        Training stops when an iteration raises the objective by less than this, in nats per row.

    Returns
    -------
    Fit
        The trained model, and the objective at each iteration.

    Raises
    ------
    TypeError
        If `model` is not a `Model`, or `data` is not an `Observations`.
    ValueError
        If the channels or symbols of `data` do not match the model's, or a covariance is singular.
        Also if `nugget` is negative or not finite, or `iterations` is below 1.

    Notes
    -----
    An update that adds r to each covariance's diagonal is not guaranteed to raise the ordinary likelihood. It is the
    exact maximum when each Gaussian is weighted by exp(−r·tr(Σ⁻¹)/2). Both steps therefore use that weight, and the
    weighted log-likelihood is the objective.

    Examples
    --------
    >>> from detectors.hmm import random_model, viterbi
    >>> data = Observations(np.repeat([0.0, 1.0], 30)[:, None])
    >>> states = viterbi(baum_welch(random_model(data, 2), data).model, data)
    >>> np.flatnonzero(np.diff(states)) + 1
    array([30])
    """
    nugget = nugget_for(data, nugget)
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
    """Run the maximisation step (section 2.3). An empty state or component keeps its previous parameters."""
    gamma, (states, components, size) = expectation.posteriors, model.means.shape
    responsibilities = (expectation.shares * gamma[:, None]).reshape(states * components, -1)
    means, covariances = (
        model.means.reshape(-1, size).copy(),
        model.covariances.reshape(-1, size, size).copy(),
    )
    counts = responsibilities.sum(axis=1)
    for index in np.flatnonzero(counts > _MIN_COUNT):
        moments = [
            _moments(p, responsibilities[index, p.rows], means[index], covariances[index])
            for p in data.patterns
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
    """Return the weighted sums of the deviations from `mean` and of their outer products.

    Missing channels contribute their conditional expectations, given the observed ones.
    """
    seen = pattern.seen
    deviations = pattern.values - mean[seen, None]
    first, second = deviations @ weights, (deviations * weights) @ deviations.T
    if len(seen) == len(mean):
        return first, second
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    return gain @ first, gain @ second @ gain.T + weights.sum() * (covariance - gain @ covariance[seen])


def _normalised(counts: Floats, before: Floats) -> Floats:
    """Scale each row of counts to sum to 1. An empty row keeps its probabilities from `before`."""
    totals = counts.sum(axis=-1, keepdims=True)
    return np.where(totals > _MIN_COUNT, counts / np.maximum(totals, _MIN_COUNT), before)
