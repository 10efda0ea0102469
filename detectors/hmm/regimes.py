"""The paper's application: classify low and high wind from load features, with or without measured wind speed."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.hmm.inference import viterbi
from detectors.hmm.model import Model, Observations
from detectors.hmm.seeding import choose_components, fit_by_folds

# The covariance nugget, for standardised features.
_NUGGET = 0.01
# The minimum number of training rows per parameter, which limits the number of mixture components.
_MIN_ROWS_PER_PARAMETER = 5
# Standardised features are clipped to this many standard deviations.
_MAX_Z_SCORE = 50.0


@dataclass(frozen=True)
class Regimes:
    """A two-state model in which state 0 is low wind and state 1 is high wind.

    The model applies to standardised features, (features − centre) / scale.
    """

    centre: Floats
    scale: Floats
    model: Model

    def observed(self, features: Floats, starts: Bools | None = None) -> Observations:
        """Standardise features of shape (rows, features), and return them as observations for the model."""
        return Observations(
            np.clip((features - self.centre) / self.scale, -_MAX_Z_SCORE, _MAX_Z_SCORE), starts=starts
        )

    def decode(self, features: Floats, starts: Bools | None = None) -> Ints:
        """Return the most likely regime of each row."""
        return viterbi(self.model, self.observed(features, starts))


def fit_regimes(
    features: Floats, high_wind: Ints | None, *, starts: Bools | None = None, seed: int = 0
) -> Regimes:
    """Fit a model of the two wind regimes to features of shape (rows, features).

    `high_wind` is 1 for high wind, 0 for low wind, and -1 where the wind was not measured. Every feature must have at
    least one value.

    Without labels, a model splits the loads wherever it gains the most likelihood, which need not be by wind speed.
    So if `high_wind` is None, the half of the rows with the larger loads is labelled as high wind.
    """
    low, centre, high = np.nanquantile(features, [0.1, 0.5, 0.9], axis=0)
    # The 10th and 90th percentiles of a normal distribution are 2.56 standard deviations apart.
    scale = np.where(high > low, (high - low) / 2.56, 1.0)
    values = np.clip((features - centre) / scale, -_MAX_Z_SCORE, _MAX_Z_SCORE)
    data = Observations(
        values, states=_by_load(values, centre) if high_wind is None else high_wind, starts=starts
    )
    size = features.shape[1]
    max_components = int(np.clip(len(features) / 2 / (_MIN_ROWS_PER_PARAMETER * size * (size + 3) / 2), 1, 4))
    components = choose_components(data, most=max_components, nugget=_NUGGET, seed=seed)
    model = fit_by_folds(data, 2, components, nugget=_NUGGET, seed=seed).model
    chain = {"initial": np.full(2, 0.5), "transitions": 0.998 * model.transitions + 0.001}
    return Regimes(centre, scale, dataclasses.replace(model, **chain, symbols=()))


def _by_load(values: Floats, centre: Floats) -> Ints:
    """Label the rows by a median split of the first principal component, signed to point away from zero load."""
    rows = np.clip(np.nan_to_num(values), -3, 3)
    rows -= rows.mean(axis=0)
    direction = np.linalg.eigh(rows.T @ rows)[1][:, -1]
    load = rows @ direction * (1 if direction @ np.where(centre < 0, -1, 1) >= 0 else -1)
    return np.asarray(load > np.median(load), np.int64)
