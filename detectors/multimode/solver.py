"""Algorithm 2: initialise with multi-PELT, then update parameters and subsegments in turn until convergence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Bools, Floats, Ints, compiled
from detectors.multimode.multi_pelt import multi_pelt
from detectors.multimode.parameters import Parameters, update_parameters
from detectors.multimode.process import Costs, Process, costs_of
from detectors.multimode.viterbi import update_modes

_MAX_ITERATIONS = 30
# The iteration has converged when the objective decreases by no more than this fraction.
_TOLERANCE = 1e-4
# The number of samples from which the parameter of a mode that never occurs is estimated.
_WINDOW = 20


class Penalties(NamedTuple):
    """The two penalty weights of model P (Xu et al. 2023, section 2.3).

    Both are positive, and in the squared unit of the modes' responses. Larger values give fewer changes.

    Attributes
    ----------
    change : float
        β, the penalty for every change point of either kind.
    parameter : float
        λ, the additional penalty for a parameter change.
    """

    change: float
    parameter: float


@dataclass(frozen=True)
class ParameterChange:
    """A change in one mode's parameter (Xu et al. 2023, section 2.2).

    Attributes
    ----------
    index : int
        The row of the data at which the new value first applies.
    mode : int
        The mode's index in `Process.modes`.
    before, after : float
        The old and the new value of the parameter θ.
    """

    index: int
    mode: int
    before: float
    after: float


@dataclass(frozen=True)
class Solution:
    """The result of `solve`.

    Attributes
    ----------
    modes : ndarray of int, shape (n,)
        Each sample's mode, as an index into `Process.modes`, or -1 for a row with a missing value.
    parameters : ndarray of float, shape (n,)
        The value of θ in each sample's mode, or NaN for a row with a missing value.
    changes : ndarray of int
        The row at which each subsegment after the first starts. This includes mode transitions and parameter changes.
    parameter_changes : tuple of ParameterChange
        The parameter changes, in order of time.
    objectives : tuple of float
        The objective of model P after each iteration. It never increases.
    """

    modes: Ints
    parameters: Floats
    changes: Ints
    parameter_changes: tuple[ParameterChange, ...]
    objectives: tuple[float, ...]


class Fit(NamedTuple):
    """The subsegments and parameters after an iteration. Its indices count complete samples only."""

    starts: Ints
    modes: Ints
    parameters: Parameters
    objectives: Floats


def solve(
    data: ArrayLike,
    process: Process,
    penalties: Penalties,
    *,
    gaps: ArrayLike | None = None,
    window: int = _WINDOW,
) -> Solution:
    """Find each sample's mode, and the points at which a mode's parameter changes.

    This is Algorithm 2 of Xu et al. (2023), section 3.2, with a shortest-path search in place of Algorithm 5. It runs
    for at most 30 iterations, and the optimum that it finds may be a local one.

    Parameters
    ----------
    data : array_like, shape (n, variables)
        One row per sample, in order of time, with the columns and units that `process` expects. A row with a
        non-finite value is skipped and counts as a gap.
    process : Process
        The modes and their allowed transitions, for example from `torque_control`.
    penalties : Penalties
        The penalties β and λ, for example from `penalties_from_noise`.
    gaps : array_like of bool, shape (n,), optional
        True for each sample that follows a gap in the recording. Any transition is allowed there. The default is none.
    window : int, default 20
        The number of consecutive samples from which the parameter of a mode that never occurs is estimated (eq. 14).

    Returns
    -------
    Solution
        The mode and parameter value of every sample, and the change points.

    Raises
    ------
    ValueError
        If a penalty is not positive and finite, `window` is below 1, `data` or `gaps` has the wrong shape, the data
        fails `process.check`, or a mode's cost is not finite.

    Examples
    --------
    >>> from detectors.multimode import torque_control
    >>> speed = np.tile(np.linspace(0.6, 0.9, 50), 2)
    >>> torque = np.repeat([0.50, 0.55], 50) * speed**2
    >>> solution = solve(np.c_[speed, torque], torque_control(), Penalties(1e-4, 1e-3))
    >>> [(change.index, round(change.after, 3)) for change in solution.parameter_changes]
    [(50, 0.55)]
    """
    if not all(0 < penalty < np.inf for penalty in penalties) or window < 1:
        raise ValueError(f"penalties must be above zero and window at least 1, not {penalties} and {window}")
    costs, penalties = costs_of(data, process, gaps), Penalties(*penalties)
    if not len(costs.rows):
        return Solution(np.full(costs.length, -1), np.full(costs.length, np.nan), costs.rows, (), ())
    arrays = costs.sums, costs.ranges, costs.transitions, costs.after_gap
    starts, modes, _ = multi_pelt(*arrays, float(penalties.change))
    fit = iterate(*arrays, starts, modes, float(penalties.change), float(penalties.parameter), int(window))
    return solution_of(costs, fit)


@compiled
def solve_from_known(
    sums: Floats,
    ranges: Floats,
    known: Floats,
    first_penalty: float,
    change_penalty: float,
    parameter_penalty: float,
) -> tuple[Ints, Floats]:
    """Run Algorithm 2 on a rolling buffer, in which any mode may follow any other. Return each sample's mode and θ.

    The iteration finds only a local optimum, so it starts twice and the lower objective wins: from multi-PELT with
    the penalty `first_penalty`, which can find new parameter values, and from the values `known` so far.
    """
    transitions, no_changes = np.ones((len(ranges), len(ranges)), np.bool_), np.zeros(0, np.int64)
    after_gap = np.zeros(sums.shape[2], np.bool_)
    arrays, settings = (sums, ranges, transitions, after_gap), (change_penalty, parameter_penalty, _WINDOW)
    starts, modes = update_modes(
        sums, transitions, after_gap, no_changes, no_changes, known.reshape(1, -1), change_penalty
    )
    unchanged = iterate(*arrays, starts, modes, *settings)
    starts, modes, _ = multi_pelt(*arrays, first_penalty)
    fresh = iterate(*arrays, starts, modes, *settings)
    return _by_sample(fresh if fresh.objectives[-1] < unchanged.objectives[-1] else unchanged, sums.shape[2])


@compiled
def iterate(
    sums: Floats,
    ranges: Floats,
    transitions: Bools,
    after_gap: Bools,
    starts: Ints,
    modes: Ints,
    change_penalty: float,
    parameter_penalty: float,
    window: int,
) -> Fit:
    """Solve models P1 and P2 in turn, starting from the given subsegments, until the objective converges."""
    objectives, count = np.empty(_MAX_ITERATIONS), 0
    while True:
        found = update_parameters(sums, ranges, starts, modes, parameter_penalty, window)
        objective = found.cost + change_penalty * (len(starts) - 1) + parameter_penalty * len(found.starts)
        has_converged = count > 0 and objectives[count - 1] - objective <= _TOLERANCE * objective
        objectives[count], count = objective, count + 1
        if has_converged or count == _MAX_ITERATIONS:
            break
        next_starts, next_modes = update_modes(
            sums, transitions, after_gap, found.starts, found.changed, found.values, change_penalty
        )
        if np.array_equal(next_starts, starts) and np.array_equal(next_modes, modes):
            break
        starts, modes = next_starts, next_modes
    return Fit(starts, modes, found, objectives[:count])


@compiled
def _by_sample(fit: Fit, length: int) -> tuple[Ints, Floats]:
    """Return each sample's mode, and that mode's parameter value."""
    modes, values, subsegment, segment = np.empty(length, np.int64), np.empty(length), -1, 0
    for sample in range(length):
        subsegment += subsegment + 1 < len(fit.starts) and fit.starts[subsegment + 1] == sample
        segment += segment < len(fit.parameters.starts) and fit.parameters.starts[segment] == sample
        modes[sample] = fit.modes[subsegment]
        values[sample] = fit.parameters.values[segment, modes[sample]]
    return modes, values


def modes_given(costs: Costs, parameters: Parameters, penalty: float) -> tuple[Ints, Ints]:
    """Return the optimal subsegments' starts and modes for fixed parameter values (model P2)."""
    known = parameters.starts, parameters.changed, parameters.values
    return update_modes(costs.sums, costs.transitions, costs.after_gap, *known, penalty)


def solution_of(costs: Costs, fit: Fit) -> Solution:
    """Convert a fit on the complete samples to a `Solution` indexed by the rows of the original data."""
    found = fit.parameters
    modes, parameters = np.full(costs.length, -1), np.full(costs.length, np.nan)
    modes[costs.rows], parameters[costs.rows] = _by_sample(fit, len(costs.rows))
    changes = tuple(
        ParameterChange(int(costs.rows[start]), mode, *found.values[index : index + 2, mode].tolist())
        for index, (start, mode) in enumerate(zip(found.starts.tolist(), found.changed.tolist(), strict=True))
    )
    return Solution(modes, parameters, costs.rows[fit.starts[1:]], changes, tuple(fit.objectives.tolist()))
