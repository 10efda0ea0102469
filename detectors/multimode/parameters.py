"""Estimate each mode's parameter values, given the subsegments (model P1; Algorithm 4 and eq. 14)."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints, compiled, inlined
from detectors.multimode.multi_pelt import multi_pelt


class Parameters(NamedTuple):
    """The parameter values of all modes, and where they change.

    Change c gives mode `changed[c]` a new value at sample `starts[c]`. The row `values[c]` holds all modes' values
    before that change, and `values[c + 1]` those after it. `cost` excludes the penalties.
    """

    starts: Ints
    changed: Ints
    values: Floats
    cost: float


@compiled
def parameter_pelt(sums: Floats, low: float, high: float, penalty: float) -> tuple[Ints, Floats, float]:
    """Find the changes of one mode's parameter by Algorithm 4, which is Algorithm 3 with a single mode.

    `sums` has a column (xx, xy, yy) for each subsegment. Returns the column at which each parameter value starts, the
    values, and their cost without the penalty.
    """
    length = sums.shape[1]
    value, one_value_cost = _fit(sums.sum(axis=1), low, high)
    lowest_cost = 0.0
    for column in range(length):
        lowest_cost += _fit(sums[:, column], low, high)[1]
    # Skip the search if not even a value for each subsegment would pay for one change.
    if one_value_cost - lowest_cost < penalty:
        return np.zeros(1, np.int64), np.full(1, value), one_value_cost
    one_mode, ranges = np.ascontiguousarray(sums).reshape(1, 3, length), np.array([[low, high]])
    starts, modes, _ = multi_pelt(
        one_mode, ranges, np.ones((1, 1), np.bool_), np.zeros(length, np.bool_), penalty
    )
    totals, values, total_cost = _subsegment_sums(one_mode, starts, modes), np.empty(len(starts)), 0.0
    for index in range(len(starts)):
        values[index], cost = _fit(totals[:, index], low, high)
        total_cost += cost
    return starts, values, total_cost


@inlined
def _fit(sums: Floats, low: float, high: float) -> tuple[float, float]:
    """Return the bounded least-squares estimate of θ (eq. 1), and its cost."""
    xx, xy, yy = sums[0], sums[1], sums[2]
    theta = min(max(xy / max(xx, 1e-300), low), high)
    return theta, (xx * theta - 2 * xy) * theta + yy


@compiled
def best_window(sums: Floats, low: float, high: float, width: int) -> float:
    """Estimate the parameter of a mode that never occurs, from the `width` samples that it fits best (eq. 14)."""
    width, totals, best, lowest = min(width, sums.shape[1]), np.zeros(3), low, np.inf
    for sample in range(sums.shape[1]):
        for term in range(3):
            totals[term] += sums[term, sample] - (sums[term, sample - width] if sample >= width else 0.0)
        theta, cost = _fit(totals, low, high)
        if sample >= width - 1 and cost < lowest:
            best, lowest = theta, cost
    return best


@compiled
def update_parameters(
    sums: Floats, ranges: Floats, starts: Ints, modes: Ints, penalty: float, window: int
) -> Parameters:
    """Solve model P1 for each mode, given the subsegments' starts and modes. `penalty` is λ."""
    totals, first, total_cost = _subsegment_sums(sums, starts, modes), np.empty(len(ranges)), 0.0
    new_values = np.full(len(starts), np.nan)  # Set for each subsegment at which a parameter changes.
    for mode in range(len(ranges)):
        (low, high), own = ranges[mode], np.flatnonzero(modes == mode)
        if len(own):
            places, values, cost = parameter_pelt(np.ascontiguousarray(totals[:, own]), low, high, penalty)
            first[mode], total_cost = values[0], total_cost + cost
            for index in range(1, len(places)):
                new_values[own[places[index]]] = values[index]
        else:
            first[mode] = best_window(sums[mode], low, high, window)
    changes = np.flatnonzero(~np.isnan(new_values))
    table = np.empty((len(changes) + 1, len(ranges)))
    for index in range(len(table)):
        for mode in range(len(ranges)):
            table[index, mode] = table[index - 1, mode] if index else first[mode]
        if index:
            table[index, modes[changes[index - 1]]] = new_values[changes[index - 1]]
    return Parameters(starts[changes], modes[changes], table, total_cost)


@compiled
def _subsegment_sums(sums: Floats, starts: Ints, modes: Ints) -> Floats:
    totals = np.zeros((3, len(starts)))
    for index, mode in enumerate(modes):
        stop = starts[index + 1] if index + 1 < len(starts) else sums.shape[2]
        for term in range(3):
            for sample in range(starts[index], stop):
                totals[term, index] += sums[mode, term, sample]
    return totals
