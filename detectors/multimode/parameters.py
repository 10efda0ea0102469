"""Estimate each mode's parameter values, given the subsegments (model P1; Algorithm 4 and eq. 14)."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, Ints, compiled
from detectors.multimode.multi_pelt import multi_pelt
from detectors.multimode.process import Costs


@dataclass(frozen=True)
class Parameters:
    """The parameter values of all modes, and where they change.

    Change c gives mode `changed[c]` a new value at sample `starts[c]`. The row `values[c]` holds all modes' values
    before that change, and `values[c + 1]` those after it. `cost` excludes the penalties.
    """

    starts: Ints
    changed: Ints
    values: Floats
    cost: float


def parameter_pelt(sums: Floats, low: float, high: float, penalty: float) -> tuple[Ints, Floats, float]:
    """Find the changes of one mode's parameter by Algorithm 4, which is Algorithm 3 with a single mode.

    `sums` has a column (xx, xy, yy) for each subsegment. Returns the column at which each parameter value starts, the
    values, and their cost without the penalty.
    """
    one_mode = np.ascontiguousarray(sums)[None], np.array([[low, high]]), np.ones((1, 1), bool)
    starts, _, _ = multi_pelt(*one_mode, np.zeros(sums.shape[1], bool), penalty)
    values, costs = _fit(np.add.reduceat(sums, starts, axis=1), low, high)
    return starts, values, float(costs.sum())


def _fit(sums: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Return the bounded least-squares estimate of θ (eq. 1) and its cost, for each column."""
    xx, xy, yy = sums
    theta = np.clip(xy / np.maximum(xx, 1e-300), low, high)
    return theta, (xx * theta - 2 * xy) * theta + yy


def best_window(sums: Floats, low: float, high: float, width: int) -> float:
    """Estimate the parameter of a mode that never occurs, from the `width` samples that it fits best (eq. 14)."""
    width = min(width, sums.shape[1])
    totals = np.cumsum(np.pad(sums, ((0, 0), (1, 0))), axis=1)
    values, costs = _fit(totals[:, width:] - totals[:, :-width], low, high)
    return float(values[np.argmin(costs)])


def update_parameters(
    costs: Costs, starts: Ints, modes: Ints, penalty: float, unseen: "UnseenModes"
) -> Parameters:
    """Solve model P1 for each mode, given the subsegments' starts and modes. `penalty` is λ."""
    sums = _subsegment_sums(costs.sums, starts, modes)
    first, total = np.empty(len(costs.ranges)), 0.0
    changes: list[tuple[int, int, float]] = []
    for mode, (low, high) in enumerate(costs.ranges.tolist()):
        own = np.flatnonzero(modes == mode)
        if not len(own):
            first[mode] = unseen.value(mode)
            continue
        places, values, cost = parameter_pelt(sums[:, own], low, high, penalty)
        first[mode], total = values[0], total + cost
        changes += zip(
            starts[own[places[1:]]].tolist(), [mode] * len(values), values[1:].tolist(), strict=False
        )
    changes.sort()
    table = np.tile(first, (len(changes) + 1, 1))
    for index, (_, mode, value) in enumerate(changes, 1):
        table[index] = table[index - 1]
        table[index, mode] = value
    where, which = (np.array([change[column] for change in changes], np.int64) for column in (0, 1))
    return Parameters(where, which, table, total)


class UnseenModes:
    """A cache of the estimates of eq. 14, which are the same in every iteration."""

    def __init__(self, costs: Costs, width: int) -> None:
        self._costs, self._width = costs, width
        self._values: dict[int, float] = {}

    def value(self, mode: int) -> float:
        """Return the parameter value to assume for a mode that has no subsegment."""
        if mode not in self._values:
            low, high = self._costs.ranges[mode].tolist()
            self._values[mode] = (
                low if low == high else best_window(self._costs.sums[mode], low, high, self._width)
            )
        return self._values[mode]


@compiled
def _subsegment_sums(sums: Floats, starts: Ints, modes: Ints) -> Floats:
    totals = np.zeros((3, len(starts)))
    for index, mode in enumerate(modes):
        stop = starts[index + 1] if index + 1 < len(starts) else sums.shape[2]
        for term in range(3):
            for sample in range(starts[index], stop):
                totals[term, index] += sums[mode, term, sample]
    return totals
