"""Model initialisation, at random or by folds (section 2.4), and the number of components (section 3.2)."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from detectors.arrays import Floats
from detectors.hmm.baum_welch import Fit, baum_welch
from detectors.hmm.inference import expect, log_likelihood, viterbi
from detectors.hmm.model import Model, Observations, check_kind
from detectors.hmm.nugget import DEFAULT_NUGGET, nugget_for

# The weight of the identity in the initial transition matrix. The rest is spread evenly over all states.
_PERSISTENCE = 0.9
# The fraction of the total gain in log-likelihood that may be given up for fewer components.
_ELBOW = 0.2


def random_model(data: Observations, states: int, components: int = 1, *, seed: int = 0) -> Model:
    """Draw a random initial model for `baum_welch` (the starting point in Haensch et al. 2024, section 2.4).

    As in k-means++, each component's mean is a random row, and rows far from the earlier means are more likely. If
    some rows are known to be in a state, its components are drawn from those rows.

    Parameters
    ----------
    data : Observations
        The data from which the means, the variances and the number of symbols are taken.
    states : int
        The number of hidden states.
    components : int, default 1
        The number of Gaussian components in each state.
    seed : int, default 0
        The seed of the random number generator.

    Returns
    -------
    Model
        An untrained model with diagonal covariances, equal weights, and states that tend to persist.

    Raises
    ------
    TypeError
        If `data` is not an `Observations`.
    ValueError
        If `states` or `components` is below 1.
    """
    check_kind("data", data, Observations)
    if states < 1 or components < 1:
        raise ValueError(f"states and components must be at least 1, not {states} and {components}")
    rng, known = np.random.default_rng(seed), np.isfinite(data.values)
    centre = np.where(known, data.values, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    rows = np.where(known, data.values, centre)
    variance = np.where(rows.var(axis=0) > 0, rows.var(axis=0), 1.0)
    means, nearest = np.empty((states, components, len(centre))), np.ones(len(rows))
    for number, (component, state) in enumerate(itertools.product(range(components), range(states))):
        own = np.ones(len(rows)) if data.states is None or state not in data.states else data.states == state
        # The distances are capped, because an outlier would otherwise get a component to itself.
        draw_weights = own * (np.minimum(nearest, np.quantile(nearest, 0.9)) + 1e-12)
        means[state, component] = rows[rng.choice(len(rows), p=draw_weights / draw_weights.sum())]
        distances = ((rows - means[state, component]) ** 2 / variance).sum(axis=1)
        nearest = np.minimum(nearest, distances) if number else distances
    return Model(
        np.full(states, 1 / states),
        _PERSISTENCE * np.eye(states) + (1 - _PERSISTENCE) / states,
        np.full((states, components), 1 / components),
        means,
        np.tile(np.diag(variance), (states, components, 1, 1)),
        tuple(rng.dirichlet(np.full(max(column.max() + 1, 1), 20.0), states) for column in data.symbols.T),
    )


def fit_by_folds(
    data: Observations,
    states: int,
    components: int = 1,
    *,
    folds: int = 3,
    nugget: float = DEFAULT_NUGGET,
    seed: int = 0,
) -> Fit:
    """Fit a model, initialised by cross-validation (Haensch et al. 2024, section 2.4).

    A random model is trained on each fold. The one that fits all of `data` best is then trained on all of it. The
    paper also evaluates the folds' models on its test set, whereas this function uses only `data`.

    Parameters
    ----------
    data : Observations
        The training data.
    states : int
        The number of hidden states.
    components : int, default 1
        The number of Gaussian components in each state. `choose_components` can estimate it.
    folds : int, default 3
        The number of contiguous folds, from 1 to the number of rows.
    nugget : float, default 1e-3
        The value added to the diagonal of each covariance, in the channels' squared unit. See `baum_welch`.
    seed : int, default 0
        The seed for the random initial models.

    Returns
    -------
    Fit
        The trained model, and the objectives of its training on all of `data`. Unless `data` has known states, the
        numbering of the states is arbitrary.

    Raises
    ------
    TypeError
        If `data` is not an `Observations`.
    ValueError
        If every value is missing, a count or `nugget` is out of range, or a covariance becomes singular.
    """
    check_kind("data", data, Observations)
    if not np.isfinite(data.values).any() and (data.symbols < 0).all():
        raise ValueError("every value is missing, so there is nothing to fit")
    if not 1 <= folds <= len(data):
        raise ValueError(f"folds must be between 1 and the number of rows, not {folds}")
    candidates, nugget = [], nugget_for(data, nugget)
    for fold, (start, stop) in enumerate(itertools.pairwise(np.linspace(0, len(data), folds + 1, dtype=int))):
        model = random_model(data, states, components, seed=seed * folds + fold)
        candidates.append(_smoothed(baum_welch(model, data[start:stop], nugget=nugget, tolerance=1e-3).model))
    fit = baum_welch(
        max(candidates, key=lambda model: expect(model, data, nugget).log_likelihood), data, nugget=nugget
    )
    if len(np.unique(viterbi(fit.model, data))) == states:
        return fit
    # If each fold contains only one regime, the states come out alike, and further training cannot separate them.
    whole = baum_welch(random_model(data, states, components, seed=seed), data, nugget=nugget)
    return max(fit, whole, key=lambda candidate: candidate.objectives[-1])


def _smoothed(model: Model) -> Model:
    """Mix 1 % of a uniform distribution into every table of probabilities.

    An event that never occurred in one fold must remain possible, because training cannot raise a probability of zero.
    """

    def with_uniform(table: Floats) -> Floats:
        return np.asarray(0.99 * table + 0.01 / table.shape[-1])

    tables = {name: with_uniform(getattr(model, name)) for name in ("initial", "transitions", "weights")}
    return dataclasses.replace(model, **tables, symbols=tuple(map(with_uniform, model.symbols)))


def choose_components(
    data: Observations, *, most: int = 6, nugget: float = DEFAULT_NUGGET, seed: int = 0
) -> int:
    """Choose the number of mixture components by the elbow method (Haensch et al. 2024, section 3.2).

    Gaussian mixtures of increasing size are fitted to the even rows and, unlike in the paper, scored on held-out
    rows, the odd ones.

    Parameters
    ----------
    data : Observations
        At least two rows. Only the continuous channels are used.
    most : int, default 6
        The maximum number of components to try.
    nugget : float, default 1e-3
        The value added to the diagonal of each covariance, in the channels' squared unit. See `baum_welch`.
    seed : int, default 0
        The seed for the random initial models.

    Returns
    -------
    int
        The fewest components that achieve four fifths of the best gain in log-likelihood over a single component,
        or come within 0.01 nats per row of the best.

    Raises
    ------
    TypeError
        If `data` is not an `Observations`.
    ValueError
        If there are fewer than two rows, `most` or `nugget` is out of range, or a covariance becomes singular.
    """
    check_kind("data", data, Observations)
    if len(data) < 2 or most < 1:
        raise ValueError("data must have two rows or more, and `most` must be at least 1")
    fitted, held_out = (Observations(data.values[start::2]) for start in (0, 1))
    scores = np.array(
        [
            log_likelihood(
                baum_welch(
                    random_model(fitted, 1, n, seed=seed), fitted, nugget=nugget, tolerance=1e-2
                ).model,
                held_out,
            )
            for n in range(1, most + 1)
        ]
    )
    # A gain of less than 0.01 nats per row is attributed to chance.
    threshold = scores.max() - max(_ELBOW * (scores.max() - scores[0]), 0.01 * len(held_out))
    return int(np.argmax(scores >= threshold)) + 1
