"""Regularised hidden Markov models.

A. Haensch, E. M. Tronci, B. Moynihan and B. Moaveni, "Regularized hidden Markov modeling with applications to
wind speed predictions in offshore wind", Mechanical Systems and Signal Processing, 2024. Equation numbers in this
package are that paper's.
"""

from detectors.hmm.baum_welch import Fit, baum_welch
from detectors.hmm.inference import log_likelihood, posteriors, viterbi
from detectors.hmm.model import Model, Observations
from detectors.hmm.seeding import choose_components, fit_by_folds, random_model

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
