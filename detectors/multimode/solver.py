"""Algorithm 2: multi-PELT, then parameters and subsegments in turn until the objective stops falling."""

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
_SETTLED = 1e-4


class Penalties(NamedTuple):
    """`change` is the paper's β, paid at every change point. A parameter change pays `parameter`, λ, too."""

    change: float
    parameter: float


@dataclass(frozen=True)
class ParameterChange:
    """`index` is the first sample with the new value."""

    index: int
    mode: int
    before: float
    after: float


@dataclass(frozen=True)
class Solution:
    """`modes` and `parameters` have a value for each sample: -1 and NaN where it was missing. `changes` are
    the first samples of all subsegments but the first. `objectives` has that of model P after each iteration."""

    modes: Ints
    parameters: Floats
    changes: Ints
    parameter_changes: tuple[ParameterChange, ...]
    objectives: tuple[float, ...]


@dataclass(frozen=True)
class Fit:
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
    """Find each sample's mode, and where a mode's parameter changes (Xu et al. 2023).

    `gaps` flags samples before which modes may have been skipped. `window` is the width in eq. 14.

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
    objectives: list[float] = []
    while True:
        found = update_parameters(costs, starts, modes, penalties.parameter, unseen)
        objectives.append(
            found.cost + penalties.change * (len(starts) - 1) + penalties.parameter * len(found.starts)
        )
        fit = Fit(starts, modes, found, tuple(objectives))
        if len(objectives) > 1 and objectives[-2] - objectives[-1] <= _SETTLED * objectives[-1]:
            return fit
        next_starts, next_modes = modes_given(costs, found, penalties.change)
        unmoved = np.array_equal(next_starts, starts) and np.array_equal(next_modes, modes)
        if unmoved or len(objectives) == _MAX_ITERATIONS:
            return fit
        starts, modes = next_starts, next_modes


def modes_given(costs: Costs, parameters: Parameters, penalty: float) -> tuple[Ints, Ints]:
    known = parameters.starts, parameters.changed, parameters.values
    return update_modes(costs.sums, costs.transitions, costs.after_gap, *known, penalty)


def solution_of(costs: Costs, fit: Fit) -> Solution:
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
