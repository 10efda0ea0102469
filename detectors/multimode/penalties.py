"""Choose the two penalties, either from labelled data (eq. 16) or from the noise level."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints
from detectors.multimode.process import Process, costs_of
from detectors.multimode.solver import Penalties, solve

# The default grid for both penalties, sized for data scaled to its rated values.
CANDIDATES = (0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5)

# β, as a multiple of the noise variance.
CHANGE_IN_VARIANCES = 12.0
# λ, as a multiple of the noise variance times the logarithm of the number of samples.
_PARAMETER_IN_VARIANCES = 8.0
# The minimum standard deviation of the noise, in the unit of the data.
_MIN_NOISE = 1e-4
# The number of samples in each run from which the noise is estimated.
_RUN_LENGTH = 9


@dataclass(frozen=True)
class Labelled:
    """A data set with known change points, for `penalties_from_labels`.

    Attributes
    ----------
    data : array_like, shape (n, variables)
        The samples, as for `solve`.
    changes : sequence of int
        The index of the first sample after each change of either kind, including those in `parameter_changes`.
    parameter_changes : sequence of int
        The index of the first sample with each new parameter value.
    """

    data: ArrayLike
    changes: Sequence[int]
    parameter_changes: Sequence[int]


def penalties_from_labels(
    samples: Sequence[Labelled], process: Process, candidates: Sequence[float] = CANDIDATES
) -> Penalties:
    """Choose the penalties by a grid search on labelled data (Xu et al. 2023, section 3.3, eq. 16).

    The criterion is the sum of the distances from each detected change to the nearest label, and from each label to
    the nearest detected change. `solve` runs once for each data set and each pair of candidates.

    Parameters
    ----------
    samples : sequence of Labelled
        The labelled data sets.
    process : Process
        The modes and their allowed transitions.
    candidates : sequence of float, optional
        The positive values to try for each penalty, in the squared unit of the modes' responses. The default is 11
        values from 0.0001 to 0.5, which suit data scaled to its rated values.

    Returns
    -------
    Penalties
        The pair with the smallest total distance.

    Raises
    ------
    ValueError
        If `samples` or `candidates` is empty, or `solve` rejects the data or a candidate.
    """
    if not samples or not candidates:
        raise ValueError("samples and candidates cannot be empty")

    def distance(penalties: Penalties) -> int:
        total = 0
        for sample in samples:
            solution = solve(sample.data, process, penalties)
            found = np.array([change.index for change in solution.parameter_changes], np.int64)
            for detected, labels in ((solution.changes, sample.changes), (found, sample.parameter_changes)):
                true, length = np.sort(np.asarray(labels, np.int64)), len(solution.modes)
                total += _distance(detected, true, length) + _distance(true, detected, length)
        return total

    return min(itertools.starmap(Penalties, itertools.product(candidates, repeat=2)), key=distance)


def _distance(points: Ints, targets: Ints, length: int) -> int:
    """Sum the distances from each point to its nearest target. With no targets, each distance is `length`."""
    if not len(targets):
        return len(points) * length
    after = np.searchsorted(targets, points)
    neighbours = targets[np.clip([after - 1, after], 0, len(targets) - 1)]
    return int(np.abs(neighbours - points).min(axis=0).sum())


def penalties_from_noise(data: ArrayLike, process: Process) -> Penalties:
    """Choose the penalties from the noise level of the data, without labels.

    This rule is not in the paper. For n complete samples with noise variance σ², it gives β = 12 σ² and, in the manner
    of the Bayesian information criterion, λ = 8 σ² ln n. The estimate of σ comes from runs of nine samples, and is
    at least 1e-4.

    Parameters
    ----------
    data : array_like, shape (n, variables)
        The samples, as for `solve`.
    process : Process
        The modes and their allowed transitions.

    Returns
    -------
    Penalties
        β and λ, in the squared unit of the modes' responses.

    Raises
    ------
    ValueError
        If `data` is not two-dimensional, fails `process.check`, or gives a mode a non-finite cost.
    """
    costs = costs_of(data, process)
    variance = max(_noise_variance(costs.sums, costs.ranges), _MIN_NOISE**2)
    length = max(len(costs.rows), 3)
    return Penalties(
        CHANGE_IN_VARIANCES * variance, float(_PARAMETER_IN_VARIANCES * np.log(length) * variance)
    )


def _noise_variance(sums: Floats, ranges: Floats) -> float:
    """Estimate the noise variance as the median, over short runs, of the best mode's residual variance."""
    runs = sums.shape[2] // _RUN_LENGTH
    if not runs:
        return 0.0
    xx, xy, yy = (
        sums[:, :, : runs * _RUN_LENGTH]
        .reshape(len(sums), 3, runs, _RUN_LENGTH)
        .sum(axis=3)
        .transpose(1, 0, 2)
    )
    theta = np.clip(xy / np.maximum(xx, 1e-300), ranges[:, :1], ranges[:, 1:])
    return float(np.median(((xx * theta - 2 * xy) * theta + yy).min(axis=0))) / (_RUN_LENGTH - 1)
