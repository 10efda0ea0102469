"""What a model says of data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.hmm.emissions import log_emissions
from detectors.hmm.model import Model, Observations
from detectors.hmm.recursions import best_path, forward_backward


@dataclass(frozen=True)
class Expectation:
    """The expectation step (section 2.2). `shares` are each component's within its state."""

    posteriors: Floats
    transitions: Floats
    shares: Floats
    log_likelihood: float


def expect(model: Model, data: Observations, nugget: float = 0.0) -> Expectation:
    logs, shares = log_emissions(model, data, nugget)
    top = logs.max(axis=0)
    chain = (
        np.ascontiguousarray(model.initial, np.float64),
        np.ascontiguousarray(model.transitions, np.float64),
    )
    gamma, counts, scales = forward_backward(*chain, np.exp(logs - top), data.starts)
    return Expectation(gamma, counts, shares, float(top.sum() + np.log(scales).sum()))


def log_likelihood(model: Model, data: Observations) -> float:
    """Eq. 9."""
    return expect(model, data).log_likelihood


def posteriors(model: Model, data: Observations) -> Floats:
    """Eq. 31: for each time, the probability of each state."""
    return expect(model, data).posteriors.T


def viterbi(model: Model, data: Observations) -> Ints:
    """The likeliest sequence of states."""
    logs, _ = log_emissions(model, data)
    with np.errstate(divide="ignore"):
        chain = np.log(model.initial), np.ascontiguousarray(np.log(model.transitions))
    return best_path(*chain, logs, data.starts)
