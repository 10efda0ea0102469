"""Algorithm 2: initialise with multi-PELT, then update parameters and subsegments in turn until convergence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints
from detectors.multimode.multi_pelt import multi_pelt
from detectors.multimode.parameters import Parameters, UnseenModes, update_parameters
from detectors.multimode.process import Costs, Process, costs_of
from detectors.multimode.viterbi import update_modes

_MAX_ITERATIONS = 30
# The iteration has converged when the objective decreases by no more than this fraction.
_TOLERANCE = 1e-4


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


@dataclass(frozen=True)
class Fit:
    """The subsegments and parameters after an iteration. Its indices count complete samples only."""

    starts: Ints
    modes: Ints
    parameters: Parameters
    objectives: tuple[float, ...]


def solve(
    data: ArrayLike,
    process: Process,
    penalties: Penalties,
    *,
    gaps: ArrayLike | None = None,
    window: int = 20,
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
    starts, modes, _ = multi_pelt(
        costs.sums, costs.ranges, costs.transitions, costs.after_gap, penalties.change
    )
    return solution_of(costs, iterate(costs, starts, modes, penalties, UnseenModes(costs, window)))


def iterate(costs: Costs, starts: Ints, modes: Ints, penalties: Penalties, unseen: UnseenModes) -> Fit:
    """Solve models P1 and P2 in turn, starting from the given subsegments, until the objective converges."""
    objectives: list[float] = []
    while True:
        found = update_parameters(costs, starts, modes, penalties.parameter, unseen)
        objectives.append(
            found.cost + penalties.change * (len(starts) - 1) + penalties.parameter * len(found.starts)
        )
        fit = Fit(starts, modes, found, tuple(objectives))
        if len(objectives) > 1 and objectives[-2] - objectives[-1] <= _TOLERANCE * objectives[-1]:
            return fit
        next_starts, next_modes = modes_given(costs, found, penalties.change)
        unchanged = np.array_equal(next_starts, starts) and np.array_equal(next_modes, modes)
        if unchanged or len(objectives) == _MAX_ITERATIONS:
            return fit
        starts, modes = next_starts, next_modes


def modes_given(costs: Costs, parameters: Parameters, penalty: float) -> tuple[Ints, Ints]:
    """Return the optimal subsegments' starts and modes for fixed parameter values (model P2)."""
    known = parameters.starts, parameters.changed, parameters.values
    return update_modes(costs.sums, costs.transitions, costs.after_gap, *known, penalty)


def solution_of(costs: Costs, fit: Fit) -> Solution:
    """Convert a fit on the complete samples to a `Solution` indexed by the rows of the original data."""
    found, lengths = fit.parameters, np.diff(fit.starts, append=len(costs.rows))
    modes, parameters = np.full(costs.length, -1), np.full(costs.length, np.nan)
    modes[costs.rows] = np.repeat(fit.modes, lengths)
    segments = np.searchsorted(found.starts, fit.starts, "right")
    parameters[costs.rows] = np.repeat(found.values[segments, fit.modes], lengths)
    changes = tuple(
        ParameterChange(int(costs.rows[start]), mode, *found.values[index : index + 2, mode].tolist())
        for index, (start, mode) in enumerate(zip(found.starts.tolist(), found.changed.tolist(), strict=True))
    )
    return Solution(modes, parameters, costs.rows[fit.starts[1:]], changes, fit.objectives)
