"""Regularised hidden Markov models with Gaussian-mixture emissions, imported as `gustline.hmm`.

A hidden state follows a Markov chain. In each state, the continuous channels follow a Gaussian mixture and each
discrete channel follows a categorical distribution. `baum_welch` trains a `Model` on `Observations` by expectation
maximisation, and adds a nugget to the diagonal of each covariance (Tikhonov regularisation), so that collinear or
constant channels cannot make it singular. `fit_by_folds` also chooses the initial model, and is the usual entry
point. `viterbi`, `posteriors` and `log_likelihood` apply a model to data. Missing values are marginalised out.

Section and equation numbers in this package refer to the paper below.

References
----------
A. Haensch, E. M. Tronci, B. Moynihan and B. Moaveni, "Regularized hidden Markov modeling with applications to
wind speed predictions in offshore wind", Mechanical Systems and Signal Processing, 2024.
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
