"""Inference with a given model: the likelihood, the state posteriors and the most likely state sequence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.hmm.emissions import log_emissions
from detectors.hmm.model import Model, Observations
from detectors.hmm.recursions import best_path, forward_backward


@dataclass(frozen=True)
class Expectation:
    """The result of the expectation step (section 2.2).

    `posteriors` has shape (states, rows), `transitions` holds the expected count of each transition, and `shares`
    holds each component's responsibility within its state.
    """

    posteriors: Floats
    transitions: Floats
    shares: Floats
    log_likelihood: float


def expect(model: Model, data: Observations, nugget: float = 0.0) -> Expectation:
    """Run the expectation step by the forward-backward algorithm."""
    logs, shares = log_emissions(model, data, nugget)
    top = logs.max(axis=0)
    chain = (
        np.ascontiguousarray(model.initial, np.float64),
        np.ascontiguousarray(model.transitions, np.float64),
    )
    gamma, counts, scales = forward_backward(*chain, np.exp(logs - top), data.starts)
    return Expectation(gamma, counts, shares, float(top.sum() + np.log(scales).sum()))


def log_likelihood(model: Model, data: Observations) -> float:
    """Compute the log-likelihood of the data under a model (Haensch et al. 2024, eq. 9).

    Parameters
    ----------
    model : Model
        The model, for example `Fit.model`.
    data : Observations
        The n rows to evaluate, with the model's channels. Any known states in it constrain the result.

    Returns
    -------
    float
        The natural logarithm of the likelihood of all the rows, without regularisation.

    Raises
    ------
    TypeError
        If `model` is not a `Model`, or `data` is not an `Observations`.
    ValueError
        If the channels or symbols of `data` do not match the model's, or a covariance is singular.
    """
    return expect(model, data).log_likelihood


def posteriors(model: Model, data: Observations) -> Floats:
    """Compute the state probabilities by the forward-backward algorithm (Haensch et al. 2024, eq. 31).

    Parameters
    ----------
    model : Model
        The model, for example `Fit.model`.
    data : Observations
        The n rows to evaluate, with the model's channels. Any known states in it constrain the result.

    Returns
    -------
    ndarray of float, shape (n, states)
        The probability of each state at each row, given the whole sequence. Each row sums to 1.

    Raises
    ------
    TypeError
        If `model` is not a `Model`, or `data` is not an `Observations`.
    ValueError
        If the channels or symbols of `data` do not match the model's, or a covariance is singular.
    """
    return expect(model, data).posteriors.T


def viterbi(model: Model, data: Observations) -> Ints:
    """Find the most likely state sequence by the Viterbi algorithm, for the model of Haensch et al. (2024), eq. 5.

    Parameters
    ----------
    model : Model
        The model, for example `Fit.model`.
    data : Observations
        The n rows to evaluate, with the model's channels. Any known states in it constrain the result.

    Returns
    -------
    ndarray of int, shape (n,)
        The state at each row, numbered from 0.

    Raises
    ------
    TypeError
        If `model` is not a `Model`, or `data` is not an `Observations`.
    ValueError
        If the channels or symbols of `data` do not match the model's, or a covariance is singular.
    """
    logs, _ = log_emissions(model, data)
    with np.errstate(divide="ignore"):
        chain = np.log(model.initial), np.ascontiguousarray(np.log(model.transitions))
    return best_path(*chain, logs, data.starts)
