"""Choosing the two penalties: from labelled data by eq. 16, or from the noise."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints
from detectors.multimode.process import Process, costs_of
from detectors.multimode.solver import Penalties, solve

CANDIDATES = (0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5)

CHANGE_IN_VARIANCES = 12.0
_PARAMETER_IN_VARIANCES = 8.0
_MIN_NOISE = 1e-4
_RUN = 9


@dataclass(frozen=True)
class Labelled:
    """Changes are first indices of what is new; `changes` includes `parameter_changes`."""

    data: ArrayLike
    changes: Sequence[int]
    parameter_changes: Sequence[int]


def penalties_from_labels(
    samples: Sequence[Labelled], process: Process, candidates: Sequence[float] = CANDIDATES
) -> Penalties:
    """Eq. 16: the pair of `candidates` whose change points lie closest to the labels, both ways."""
    if not samples or not candidates:
        raise ValueError("samples and candidates cannot be empty")

    def distance(penalties: Penalties) -> int:
        total = 0
        for sample in samples:
            solution = solve(sample.data, process, penalties)
            found = np.array([change.index for change in solution.parameter_changes], np.int64)
            for ours, labels in ((solution.changes, sample.changes), (found, sample.parameter_changes)):
                true, length = np.sort(np.asarray(labels, np.int64)), len(solution.modes)
                total += _distance(ours, true, length) + _distance(true, ours, length)
        return total

    return min(itertools.starmap(Penalties, itertools.product(candidates, repeat=2)), key=distance)


def _distance(points: Ints, targets: Ints, length: int) -> int:
    """From each point to its nearest target. With no target, the whole length counts."""
    if not len(targets):
        return len(points) * length
    after = np.searchsorted(targets, points)
    neighbours = targets[np.clip([after - 1, after], 0, len(targets) - 1)]
    return int(np.abs(neighbours - points).min(axis=0).sum())


def penalties_from_noise(data: ArrayLike, process: Process) -> Penalties:
    """Not in the paper. Both scale with the noise's variance, and λ also with the logarithm of the length."""
    costs = costs_of(data, process)
    variance = max(_noise_variance(costs.sums, costs.ranges), _MIN_NOISE**2)
    length = max(len(costs.rows), 3)
    return Penalties(
        CHANGE_IN_VARIANCES * variance, float(_PARAMETER_IN_VARIANCES * np.log(length) * variance)
    )


def _noise_variance(sums: Floats, ranges: Floats) -> float:
    """The median, over short runs, of what the run's best mode leaves unexplained."""
    runs = sums.shape[2] // _RUN
    if not runs:
        return 0.0
    xx, xy, yy = sums[:, :, : runs * _RUN].reshape(len(sums), 3, runs, _RUN).sum(axis=3).transpose(1, 0, 2)
    theta = np.clip(xy / np.maximum(xx, 1e-300), ranges[:, :1], ranges[:, 1:])
    return float(np.median(((xx * theta - 2 * xy) * theta + yy).min(axis=0))) / (_RUN - 1)
