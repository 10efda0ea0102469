"""Hidden Markov models, against exhaustive enumeration, hmmlearn, and simulated and measured data."""

import itertools

import numpy as np
import pytest
from hmmlearn.hmm import GMMHMM
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from benchmarks.structure_regimes import mhkit
from detectors.hmm import (
    Model,
    Observations,
    baum_welch,
    choose_components,
    fit_by_folds,
    log_likelihood,
    posteriors,
    random_model,
    viterbi,
)
from tests.harness.processes import shared_data

seeds = st.integers(0, 10**6)


def some_model(rng, states, components, size, symbols=0):
    roots = rng.normal(size=(states, components, size, size))
    return Model(
        rng.dirichlet(np.ones(states)),
        rng.dirichlet(np.ones(states), states),
        rng.dirichlet(np.ones(components), states),
        rng.normal(0, 2, (states, components, size)),
        roots @ roots.swapaxes(2, 3) + 0.3 * np.eye(size),
        tuple(rng.dirichlet(np.ones(3), states) for _ in range(symbols)),
    )


def data_with_gaps(rng, length, size):
    values = np.where(rng.random((length, size)) < 0.25, np.nan, rng.normal(0, 2, (length, size)))
    return Observations(values, symbols=rng.integers(-1, 3, (length, 1)), starts=rng.random(length) < 0.2)


def density(model, data, time, state):
    seen, symbol = np.isfinite(data.values[time]), data.symbols[time, 0]
    parts = zip(model.weights[state], model.means[state], model.covariances[state], strict=True)
    value = data.values[time, seen]
    mixture = sum(
        w * multivariate_normal.pdf(value, m[seen], c[np.ix_(seen, seen)]) if seen.any() else w
        for w, m, c in parts
    )
    return mixture * (model.symbols[0][state, symbol] if symbol >= 0 else 1)


@settings(max_examples=30)
@given(seeds, st.integers(1, 3))
def test_likelihood_posteriors_and_best_path_equal_enumeration(seed, states):
    rng = np.random.default_rng(seed)
    model, data = some_model(rng, states, 2, 2, symbols=1), data_with_gaps(rng, 5, 2)
    emitted = np.array([[density(model, data, time, state) for state in range(states)] for time in range(5)])
    paths = np.array(list(itertools.product(range(states), repeat=5)))
    moves = np.where(data.starts, model.initial[paths], model.transitions[np.roll(paths, 1, axis=1), paths])
    probabilities = (moves * emitted[range(5), paths]).prod(axis=1)
    assert log_likelihood(model, data) == pytest.approx(np.log(probabilities.sum()))
    assert viterbi(model, data).tolist() == paths[probabilities.argmax()].tolist()
    expected = [
        [probabilities[paths[:, time] == state].sum() for state in range(states)] for time in range(5)
    ]
    assert posteriors(model, data) == pytest.approx(np.array(expected) / probabilities.sum())


def test_inference_and_an_iteration_equal_those_of_hmmlearn():
    model = some_model(np.random.default_rng(0), 3, 2, 3)
    peer = GMMHMM(3, 2, covariance_type="full", n_iter=1, init_params="", random_state=0)
    peer.startprob_, peer.transmat_, peer.weights_ = model.initial, model.transitions, model.weights
    peer.means_, peer.covars_ = model.means.copy(), model.covariances.copy()
    data = Observations(peer.sample(400)[0])
    assert log_likelihood(model, data) == pytest.approx(peer.score(data.values))
    assert viterbi(model, data).tolist() == peer.predict(data.values).tolist()
    assert posteriors(model, data) == pytest.approx(peer.predict_proba(data.values))
    ours = baum_welch(model, data, nugget=0, iterations=1).model
    peer.fit(data.values)
    for mine, theirs in (
        (ours.transitions, peer.transmat_),
        (ours.weights, peer.weights_),
        (ours.means, peer.means_),
    ):
        assert mine == pytest.approx(theirs, abs=1e-6)
    # hmmlearn takes a mixture's covariances about the means from before the iteration.
    moved = ours.means - model.means
    assert ours.covariances + moved[..., None] * moved[..., None, :] == pytest.approx(peer.covars_, abs=1e-5)


def test_the_nugget_is_added_to_the_diagonal():
    values = np.random.default_rng(1).normal(size=(200, 2))
    fit = baum_welch(random_model(Observations(values), 1), Observations(values), nugget=0.25)
    assert fit.model.covariances[0, 0] == pytest.approx(np.cov(values.T, bias=True) + 0.25 * np.eye(2))


@settings(max_examples=40)
@given(seeds, st.sampled_from([1e-3, 0.1, 2.0]))
def test_the_objective_never_falls_whatever_is_missing(seed, nugget):
    data = data_with_gaps(np.random.default_rng(seed), 40, 3)
    objectives = baum_welch(
        random_model(data, 2, 2, seed=seed), data, nugget=nugget, iterations=12, tolerance=-np.inf
    ).objectives
    assert (np.diff(objectives) > -1e-6).all()
    assert objectives[-1] > objectives[0]


TWO_LEVELS = np.tile(np.repeat([0.0, 1.0], 15), 2)


@pytest.mark.parametrize(
    ("values", "changes"),
    [
        (np.c_[TWO_LEVELS, TWO_LEVELS], [15, 30, 45]),
        (np.r_[np.zeros(30), np.random.default_rng(0).normal(size=30)][:, None], [30]),
    ],
    ids=["a two-level column and its copy", "zeros and then noise"],
)
def test_data_with_a_singular_covariance_is_fitted(values, changes):
    data = Observations(values)
    fit = fit_by_folds(data, 2)
    assert (np.diff(fit.objectives) > -1e-9).all()
    assert (np.flatnonzero(np.diff(viterbi(fit.model, data))) + 1).tolist() == changes


def test_a_discrete_channel_alone_identifies_the_states():
    rng, states = np.random.default_rng(0), np.tile(np.repeat([0, 1], 40), 5)
    data = Observations(rng.normal(size=(400, 1)), symbols=(states ^ (rng.random(400) < 0.1))[:, None])
    assert abs((viterbi(fit_by_folds(data, 2).model, data) == states).mean() - 0.5) > 0.45


def test_known_states_let_training_separate_concentric_rings():
    rng, states = np.random.default_rng(0), np.tile(np.repeat([0, 1], 50), 8)
    ring = (1 + 2 * states + rng.normal(0, 0.2, 800)) * np.exp(2j * np.pi * rng.random(800))
    values = np.c_[ring.real, ring.imag]
    model = fit_by_folds(Observations(values, states=np.where(rng.random(800) < 0.3, states, -1)), 2, 3).model
    assert (viterbi(model, Observations(values)) == states).mean() > 0.99


@pytest.mark.parametrize("count", [1, 3])
def test_the_number_of_components_comes_from_the_data(count):
    rng = np.random.default_rng(0)
    values = (
        rng.normal(size=(900, 2)) + 12 * np.array([[0, 0], [1, 0], [0, 1]])[rng.integers(count, size=900)]
    )
    assert choose_components(Observations(values)) == count


def test_a_wrong_argument_raises_an_error_that_explains_it():
    data = Observations(np.ones((5, 2)))
    with pytest.raises(ValueError, match="nugget above zero"):
        baum_welch(random_model(data, 1), data, nugget=0)
    with pytest.raises(ValueError, match="has 2 channels"):
        viterbi(random_model(data, 1), Observations(np.ones((5, 3))))
    with pytest.raises(ValueError, match="a row for each row"):
        Observations(np.ones((5, 2)), states=[0])


@pytest.mark.parametrize("seed", range(3))
def test_wind_regimes_are_classified_from_measured_loads(seed):
    scores = mhkit(shared_data("mhkit-loads"), seed)
    assert scores["with wind"] >= 0.95
    assert scores["without"] >= 0.9


@pytest.mark.parametrize("seed", range(3))
def test_the_default_nugget_gives_small_values_the_same_split_as_large_ones(seed):
    values = np.repeat([0.002, 0.005], 100) + np.random.default_rng(seed).normal(0, 1e-4, 200)
    for factor in (1, 1000):
        data = Observations(factor * values[:, None])
        assert np.flatnonzero(np.diff(viterbi(fit_by_folds(data, 2, seed=seed).model, data))).tolist() == [99]
