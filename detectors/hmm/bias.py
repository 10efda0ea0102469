"""A generalised likelihood ratio test for a bias in some of the channels of a hidden Markov model.

Under one hypothesis, all channels follow the model. Under the other, some of them carry an unknown bias, which is
constant within each period. Viterbi then decodes the states from the other channels, and the emissions of those states
say what the biased ones should have read.
"""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.hmm.emissions import whitening_of
from detectors.hmm.model import Model
from detectors.hmm.recursions import best_path


class Bias(NamedTuple):
    """The result of a test, with a row for each period.

    `statistic` is twice the log-likelihood ratio per row, which is about the squared Mahalanobis length of the bias.
    `distance` is the mean squared Mahalanobis distance per channel once the bias is removed, and `remainder` is the
    squared Mahalanobis length of the mean that is then left in the other channels. `expected` has every channel's mean
    without the bias, and `z_scores` has the bias in standard deviations of one row.
    """

    statistic: Floats
    distance: Floats
    remainder: Floats
    expected: Floats
    z_scores: Floats


class BiasTest:
    """Tests rows against a model with one Gaussian in each state.

    The number of rows is a multiple of `period`. A channel is either missing in all rows or in none.
    """

    def __init__(self, model: Model, values: Floats, starts: Bools, period: int) -> None:
        self._known, self._starts, self._period = np.flatnonzero(np.isfinite(values[0])), starts, period
        self._chain = np.log(model.initial), np.log(model.transitions)
        self._means, self._covariances, self._values = model.means[:, 0], model.covariances[:, 0], values
        self._distances, self._costs = self._fit(values, self._known)
        self._path = self._decode(self._costs)

    @property
    def distance(self) -> Floats:
        """Each period's mean squared Mahalanobis distance per channel, without any bias."""
        return self._by_period(_along(self._distances, self._path)) / len(self._known)

    def max_statistic(self) -> Floats:
        """Return each period's statistic for a bias in all channels, which no smaller set is likely to exceed."""
        return self.test(self._known).statistic

    def test(self, columns: Ints) -> Bias:
        """Test for a bias in these channels. If no other channel is left, the states are decoded from all."""
        own, rest = np.intersect1d(self._known, columns), np.setdiff1d(self._known, columns)
        path = self._decode(self._fit(self._values, rest)[1]) if len(rest) else self._path
        precision = np.linalg.inv(self._covariances[:, self._known[:, None], self._known])[path]
        deviations = self._values[:, self._known] - self._means[path][:, self._known]
        places = np.searchsorted(self._known, own)
        own_precision = precision[:, places[:, None], places]
        pull = np.einsum("tij,tj->ti", precision[:, places], deviations)
        # This is the generalised least-squares estimate of each period's bias.
        information = self._by_period(own_precision)
        bias, z_scores = np.zeros((2, len(information), self._values.shape[1]))
        bias[:, own] = np.linalg.solve(information, self._by_period(pull)[..., None])[..., 0]
        z_scores[:, own] = bias[:, own] / np.sqrt(np.diagonal(np.linalg.inv(information), axis1=1, axis2=2))
        corrected = self._values - bias.repeat(self._period, axis=0)
        distances, costs = self._fit(corrected, self._known)
        left = self._by_period(
            np.einsum("tij,tj->ti", precision, deviations + (corrected - self._values)[:, self._known])
        )
        remainder = (left * np.linalg.solve(self._by_period(precision), left[..., None])[..., 0]).sum(axis=1)
        return Bias(
            self._by_period(_along(self._costs, self._path) - _along(costs, path)),
            self._by_period(_along(distances, path)) / len(self._known),
            remainder,
            self._by_period(corrected),
            z_scores,
        )

    def _fit(self, values: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """Return the squared Mahalanobis distance and −2 log density, up to a constant, by state and row."""
        whitening, log_scale = whitening_of(self._covariances[:, columns[:, None], columns])
        deviations = values[:, columns].T - self._means[:, columns, None]
        distances = ((whitening @ deviations) ** 2).sum(axis=1)
        return distances, distances + 2 * log_scale[:, None]

    def _decode(self, costs: Floats) -> Ints:
        return best_path(*self._chain, -costs / 2, self._starts)

    def _by_period(self, rows: Floats) -> Floats:
        return np.asarray(rows.reshape(-1, self._period, *rows.shape[1:]).mean(axis=1))


def _along(table: Floats, path: Ints) -> Floats:
    return np.asarray(table[path, np.arange(len(path))])
