"""Two wind regimes from load features: the paper's application, with or without measured wind."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.hmm.inference import viterbi
from detectors.hmm.model import Model, Observations
from detectors.hmm.seeding import choose_components, fit_by_folds

_NUGGET = 0.01
_ROWS_A_PARAMETER = 5
_FARTHEST = 50.0


@dataclass(frozen=True)
class Regimes:
    """State 0 is low wind and state 1 is high. The model sees features less `centre`, over `scale`."""

    centre: Floats
    scale: Floats
    model: Model

    def observed(self, features: Floats, starts: Bools | None = None) -> Observations:
        return Observations(
            np.clip((features - self.centre) / self.scale, -_FARTHEST, _FARTHEST), starts=starts
        )

    def decode(self, features: Floats, starts: Bools | None = None) -> Ints:
        return viterbi(self.model, self.observed(features, starts))


def fit_regimes(
    features: Floats, high_wind: Ints | None, *, starts: Bools | None = None, seed: int = 0
) -> Regimes:
    """`high_wind` is 1, 0, or -1 where not measured. Every feature must have some value.

    Left to itself, a model splits loads wherever it gains most likelihood, which need not be by wind. So with no
    wind, the rows are labelled by their loads: the half with the larger ones is high wind.
    """
    low, centre, high = np.nanquantile(features, [0.1, 0.5, 0.9], axis=0)
    scale = np.where(high > low, (high - low) / 2.56, 1.0)
    values = np.clip((features - centre) / scale, -_FARTHEST, _FARTHEST)
    data = Observations(
        values, states=_by_load(values, centre) if high_wind is None else high_wind, starts=starts
    )
    size = features.shape[1]
    most = int(np.clip(len(features) / 2 / (_ROWS_A_PARAMETER * size * (size + 3) / 2), 1, 4))
    components = choose_components(data, most=most, nugget=_NUGGET, seed=seed)
    model = fit_by_folds(data, 2, components, nugget=_NUGGET, seed=seed).model
    chain = {"initial": np.full(2, 0.5), "transitions": 0.998 * model.transitions + 0.001}
    return Regimes(centre, scale, dataclasses.replace(model, **chain, symbols=()))


def _by_load(values: Floats, centre: Floats) -> Ints:
    """Split along the first principal component, which points the way that features move from zero."""
    rows = np.clip(np.nan_to_num(values), -3, 3)
    rows -= rows.mean(axis=0)
    direction = np.linalg.eigh(rows.T @ rows)[1][:, -1]
    load = rows @ direction * (1 if direction @ np.where(centre < 0, -1, 1) >= 0 else -1)
    return np.asarray(load > np.median(load), np.int64)
