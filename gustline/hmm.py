"""Hidden Markov models with regularised Gaussian mixtures, after Haensch et al. (2024).

These are the names of `detectors.hmm`, whose docstring explains the method.
"""

from detectors.hmm import (
    Fit,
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

__all__ = [
    "Fit",
    "Model",
    "Observations",
    "baum_welch",
    "choose_components",
    "fit_by_folds",
    "log_likelihood",
    "posteriors",
    "random_model",
    "viterbi",
]
