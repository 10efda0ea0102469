"""The public functions reject common mistakes in their arguments with a message that explains them."""

import numpy as np
import polars as pl
import pytest

from detectors import ensemble, hmm, kernel, load, multimode

X = np.repeat([0.5, 0.9], 20)
TIMES = np.arange(40)
MODEL = hmm.random_model(hmm.Observations(X[:, None]), 2)


def solve(data):
    return multimode.solve(data, multimode.torque_control(), (1e-4, 1e-3))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: kernel.daily_residuals(TIMES.astype("datetime64[h]"), X), "time_s must hold numbers"),
        (lambda: load.load_change(TIMES / 200, X, X), "whole microseconds"),
        (lambda: ensemble.Observers().take(TIMES / 1000, np.zeros((40, 10))), "whole microseconds"),
        (lambda: load.relative_error(X, X[:, None]), "one-dimensional"),
        (lambda: load.settling_observer(TIMES, X, X[1:]), "equally long"),
        (lambda: load.best_split(np.c_[X, X]), "one-dimensional"),
        (lambda: solve(np.array([X, X])), "two columns"),
        (lambda: solve(np.c_[1700 * X, 11_000 * X]), "shares of their rated values"),
        (lambda: hmm.fit_by_folds(hmm.Observations(X[:, None] * np.nan), 2), "every value is missing"),
        (lambda: hmm.fit_by_folds(X[:, None], 2), "Observations, not ndarray"),
        (lambda: hmm.viterbi(hmm.Fit(MODEL, ()), hmm.Observations(X[:, None])), "Model, not Fit"),
    ],
)
def test_a_wrong_argument_raises_an_error_that_explains_it(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


def test_lists_polars_series_and_plain_tuples_are_accepted():
    assert load.best_split(pl.Series(X)).index == load.best_split(X.tolist()).index == 20
    assert load.relative_error([1, 2], [1, 3]).tolist() == [0, 0.5]
    assert len(solve(np.c_[X, X**2 / 2].tolist()).modes) == 40
