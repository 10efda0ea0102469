"""Starting values: at random, by folds (section 2.4), and the number of components (section 3.2)."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from detectors.arrays import Floats
from detectors.hmm.baum_welch import Fit, baum_welch
from detectors.hmm.inference import expect, log_likelihood, viterbi
from detectors.hmm.model import Model, Observations, check_kind

_STAYS = 0.9
_ELBOW = 0.2


def random_model(data: Observations, states: int, components: int = 1, *, seed: int = 0) -> Model:
    """Each component starts at a random row, far from those before it, and of its own state where any is known."""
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
        # Capped, or an outlier would get a component to itself.
        chances = own * (np.minimum(nearest, np.quantile(nearest, 0.9)) + 1e-12)
        means[state, component] = rows[rng.choice(len(rows), p=chances / chances.sum())]
        distances = ((rows - means[state, component]) ** 2 / variance).sum(axis=1)
        nearest = np.minimum(nearest, distances) if number else distances
    return Model(
        np.full(states, 1 / states),
        _STAYS * np.eye(states) + (1 - _STAYS) / states,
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
    nugget: float = 1e-3,
    seed: int = 0,
) -> Fit:
    """Train a random model on each fold, and train on from the one that fits all of `data` best.

    The paper judges the folds' models on its test set too. Here nothing but `data` is looked at.
    """
    check_kind("data", data, Observations)
    if not np.isfinite(data.values).any() and (data.symbols < 0).all():
        raise ValueError("every value is missing, so there is nothing to fit")
    if not 1 <= folds <= len(data):
        raise ValueError(f"folds must be between 1 and the number of rows, not {folds}")
    seeds = []
    for fold, (start, stop) in enumerate(itertools.pairwise(np.linspace(0, len(data), folds + 1, dtype=int))):
        model = random_model(data, states, components, seed=seed * folds + fold)
        seeds.append(_opened(baum_welch(model, data[start:stop], nugget=nugget, tolerance=1e-3).model))
    fit = baum_welch(
        max(seeds, key=lambda model: expect(model, data, nugget).log_likelihood), data, nugget=nugget
    )
    if len(np.unique(viterbi(fit.model, data))) == states:
        return fit
    # Folds that each hold one regime give states that are all alike, and training cannot part those.
    whole = baum_welch(random_model(data, states, components, seed=seed), data, nugget=nugget)
    return max(fit, whole, key=lambda candidate: candidate.objectives[-1])


def _opened(model: Model) -> Model:
    """What never occurred in one fold must stay possible, since training cannot lift a zero."""

    def lifted(table: Floats) -> Floats:
        return np.asarray(0.99 * table + 0.01 / table.shape[-1])

    tables = {name: lifted(getattr(model, name)) for name in ("initial", "transitions", "weights")}
    return dataclasses.replace(model, **tables, symbols=tuple(map(lifted, model.symbols)))


def choose_components(data: Observations, *, most: int = 6, nugget: float = 1e-3, seed: int = 0) -> int:
    """The elbow of a plain mixture's likelihood, as in the paper, but scored on rows that it was not fitted to:
    the fewest components that come within a fifth of the whole gain."""
    check_kind("data", data, Observations)
    if len(data) < 2 or most < 1:
        raise ValueError("choosing needs two rows or more, and `most` at least 1")
    fitted, held = (Observations(data.values[start::2]) for start in (0, 1))
    scores = np.array(
        [
            log_likelihood(
                baum_welch(
                    random_model(fitted, 1, n, seed=seed), fitted, nugget=nugget, tolerance=1e-2
                ).model,
                held,
            )
            for n in range(1, most + 1)
        ]
    )
    # A gain of a hundredth a row is chance.
    enough = scores.max() - max(_ELBOW * (scores.max() - scores[0]), 0.01 * len(held))
    return int(np.argmax(scores >= enough)) + 1
