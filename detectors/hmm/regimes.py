"""The paper's application: infer low and high wind from load features, with states that are bands of wind speed."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.hmm.baum_welch import baum_welch
from detectors.hmm.emissions import log_emissions, whitening_of
from detectors.hmm.inference import viterbi
from detectors.hmm.model import Model, Observations
from detectors.hmm.seeding import fit_by_folds, random_model

NUGGET = 0.02**2
"""No feature is trusted to better than 2 % of its full scale, which is about how far a strain gauge's zero drifts."""

# The ratio of the upper to the lower wind speed of a band.
_BAND_RATIO = 1.2
# A band with fewer rows is merged with its neighbour.
_MIN_BAND_ROWS = 120
# A band is split into several states if each gets this many rows, and this many for each of its parameters.
_MIN_STATE_ROWS, _MIN_ROWS_PER_PARAMETER, _MAX_STATES_PER_BAND = 360, 3, 4
# The probability that is spread over all transitions, so that those not seen in training remain possible.
_SMOOTHING = 0.01


@dataclass(frozen=True)
class Regimes:
    """A model with one Gaussian in each state. Its last channel is the logarithm of the wind speed.

    For each state, `regime` is 0 for low wind and 1 for high wind, and `is_running` is 0 if it describes a stop.
    """

    model: Model
    regime: Ints
    is_running: Ints

    @property
    def has_both(self) -> bool:
        """Whether the model knows both regimes."""
        return len(np.unique(self.regime)) == 2

    def decode(self, features: Floats, starts: Bools | None = None) -> Ints:
        """Return the most likely regime of each row, from the load features alone."""
        values = np.column_stack([features, np.full(len(features), np.nan)])
        return self.regime[viterbi(self.model, Observations(values, starts=starts))]

    def log_emissions(self, features: Floats) -> Floats:
        """Return each state's log density for one row of load features, up to a constant."""
        if not np.isfinite(features).all():
            return log_emissions(self.model, Observations([[*features, np.nan]]))[0][:, 0]
        whitening, log_scale = self._whitening
        whitened = whitening @ (features - self.model.means[:, 0, :-1])[..., None]
        return np.asarray(-log_scale - (whitened**2).sum(axis=(1, 2)) / 2)

    @functools.cached_property
    def _whitening(self) -> tuple[Floats, Floats]:
        return whitening_of(self.model.covariances[:, 0, :-1, :-1])

    @functools.cached_property
    def while_running(self) -> Model:
        """The model without the states that describe a stop."""
        kept, model = np.flatnonzero(self.is_running), self.model
        transitions = model.transitions[np.ix_(kept, kept)]
        return Model(
            np.full(len(kept), 1 / len(kept)),
            transitions / transitions.sum(axis=1, keepdims=True),
            model.weights[kept],
            model.means[kept],
            model.covariances[kept],
        )


def fit_regimes(values: Floats, wind_ratio: Floats, is_idle: Bools, starts: Bools, seed: int = 0) -> Regimes:
    """Fit the model to rows of load features, as shares of full scale or logarithms, with the wind's logarithm last.

    `wind_ratio` is the wind speed, or an estimate of it, over the speed that separates the regimes. It sorts the rows
    into bands, and rows where it is NaN are left out. Within a band, the states are learned without labels, so that
    they can tell curtailment from full production, for example.
    """
    is_known = np.isfinite(wind_ratio)
    starts = (starts | ~np.roll(is_known, 1))[is_known]
    values, wind_ratio, is_idle = values[is_known], wind_ratio[is_known], is_idle[is_known]
    states, kinds = np.zeros(len(values), np.int64), list[tuple[int, int]]()
    for rows in _bands(wind_ratio, is_idle):
        within = _states_within(values[rows], starts[rows] | (np.diff(rows, prepend=-2) != 1), seed)
        states[rows] = len(kinds) + within
        kinds += [(int(wind_ratio[rows[0]] > 1), int(not is_idle[rows[0]]))] * (within.max() + 1)
    data = Observations(values, states=states, starts=starts)
    model = baum_welch(random_model(data, len(kinds), seed=seed), data, nugget=NUGGET, iterations=4).model
    uniform = np.full(len(kinds), 1 / len(kinds))
    transitions = (1 - _SMOOTHING) * model.transitions + _SMOOTHING * uniform
    return Regimes(dataclasses.replace(model, initial=uniform, transitions=transitions), *np.array(kinds).T)


def _bands(wind_ratio: Floats, is_idle: Bools) -> list[Ints]:
    """Return the rows of each band. No band has both regimes, and stops form one band in each regime."""
    # Bands are numbered outwards from the speed that separates the regimes.
    numbers = np.abs(np.log(np.maximum(wind_ratio, 0.01))) // np.log(_BAND_RATIO)
    bands = []
    for in_regime in (wind_ratio <= 1, wind_ratio > 1):
        bands.append(np.flatnonzero(in_regime & is_idle))
        left = np.flatnonzero(in_regime & ~is_idle)
        while len(left) >= _MIN_BAND_ROWS:
            is_inner = numbers[left] <= np.sort(numbers[left])[_MIN_BAND_ROWS - 1]
            if (~is_inner).sum() < _MIN_BAND_ROWS:
                break
            bands.append(left[is_inner])
            left = left[~is_inner]
        bands.append(left)
    return [rows for rows in bands if len(rows)]


def _states_within(values: Floats, starts: Bools, seed: int) -> Ints:
    """Split a band's rows into as many states as they can support, numbered from 0 without gaps."""
    parameters = values.shape[1] * (values.shape[1] + 3) // 2
    count = len(values) // max(_MIN_STATE_ROWS, _MIN_ROWS_PER_PARAMETER * parameters)
    if count < 2:
        return np.zeros(len(values), np.int64)
    data = Observations(values[:, np.isfinite(values).any(axis=0)], starts=starts)
    model = fit_by_folds(data, min(count, _MAX_STATES_PER_BAND), nugget=NUGGET, seed=seed).model
    return np.unique(viterbi(model, data), return_inverse=True)[1]


def ratio_by_load(features: Floats) -> Floats:
    """Return a stand-in for `wind_ratio` that is above 1 for the half of the rows with the larger loads.

    Without labels, a model splits the loads wherever it gains the most likelihood, which need not be by wind speed.
    The size of the loads is their first principal component, signed to point away from zero load.
    """
    low, centre, high = np.nanquantile(features, [0.1, 0.5, 0.9], axis=0)
    # The 10th and 90th percentiles of a normal distribution are 2.56 standard deviations apart.
    rows = np.clip(np.nan_to_num((features - centre) / np.where(high > low, (high - low) / 2.56, 1.0)), -3, 3)
    rows -= rows.mean(axis=0)
    direction = np.linalg.eigh(rows.T @ rows)[1][:, -1]
    load = rows @ direction * (1 if direction @ np.where(centre < 0, -1, 1) >= 0 else -1)
    # The logarithm of a site's wind speed has a standard deviation of about one half.
    return np.asarray(np.exp(0.5 * (load - np.median(load)) / (load.std() or 1.0)))
