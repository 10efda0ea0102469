"""Score the nine simulated cases of Xu et al. (2023), tuning the penalties on 10 series and testing on 100 others."""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.sizes import sized
from connectors.simulators.torque_cases import TorqueCase, torque_case
from detectors.multimode import Labelled, Penalties, Process, penalties_from_labels, solve, torque_control
from detectors.multimode.parameters import Parameters
from detectors.multimode.penalties import CANDIDATES, CHANGE_IN_VARIANCES, penalties_from_noise
from detectors.multimode.process import costs_of
from detectors.multimode.solver import modes_given

_TUNING, _TESTS = sized((10, 100), (1, 2))
"""The number of series on which the penalties are chosen, and on which they are scored."""


def share_near(points: Sequence[int], targets: Sequence[int]) -> float:
    """Return the fraction of `points` within five samples of a target.

    This is the paper's precision and, with the arguments swapped, its recall.
    """
    if not len(points) or not len(targets):
        return float(len(points) == 0)
    return float((np.abs(np.subtract.outer(points, targets)).min(axis=1) <= 5).mean())


def scores(case: TorqueCase, process: Process, penalties: Penalties) -> list[float]:
    """Return precision and recall for mode changes, the same for parameter changes, and the mode accuracy."""
    solution = solve(case.data, process, penalties)
    ours, changed = solution.changes.tolist(), [change.index for change in solution.parameter_changes]
    return [
        *(share_near(ours, case.changes), share_near(case.changes, ours)),
        *(share_near(changed, case.parameter_changes), share_near(case.parameter_changes, changed)),
        float((solution.modes == case.modes).mean()),
    ]


def known_parameter_accuracy(case: TorqueCase, process: Process, penalty: float) -> float:
    """Return the mode accuracy when the solver is given the true parameters."""
    starts = np.array(case.parameter_changes)
    known = Parameters(starts, case.modes[starts], case.values, 0.0)
    starts, modes = modes_given(costs_of(case.data, process), known, penalty)
    return float((np.repeat(modes, np.diff(starts, append=len(case.modes))) == case.modes).mean())


def run_case(changes: int, sigma: float, as_published: bool, seed: int) -> list[float]:
    """Return the five `scores` and the mode accuracy with known parameters, in per cent.

    The last is the limit for the mode accuracy. It has its own penalty β, also chosen on the tuning series.
    """
    rng = np.random.default_rng([seed, changes, round(sigma * 1000)])
    tuning, testing = (
        [torque_case(rng, changes, sigma) for _ in range(count)] for count in (_TUNING, _TESTS)
    )
    measured = penalties_from_noise(np.concatenate([case.data for case in tuning]), torque_control())
    noise = 0.0 if as_published else np.sqrt(measured.change / CHANGE_IN_VARIANCES)
    process = torque_control(own_stretch=not as_published, noise=noise)
    penalties = penalties_from_labels(
        [Labelled(c.data, c.changes, c.parameter_changes) for c in tuning], process
    )
    best = max(
        CANDIDATES, key=lambda beta: sum(known_parameter_accuracy(case, process, beta) for case in tuning)
    )
    rows = [
        [*scores(case, process, penalties), known_parameter_accuracy(case, process, best)] for case in testing
    ]
    return list(100 * np.mean(rows, axis=0))


def main() -> None:
    """Print one row for each noise level and number of parameter changes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--as-published", action="store_true", help="use only the costs in the paper's Table 2"
    )
    parser.add_argument(
        "--sigma",
        type=float,
        nargs="+",
        default=sized([0.003, 0.006, 0.012], [0.003]),
        help="the noise levels",
    )
    arguments = parser.parse_args()
    print("C  sigma  change P, R    parameter P, R  modes  with known parameters")
    for sigma in arguments.sigma:
        for changes in sized((3, 4, 5), (3,)):
            print(
                changes,
                f"{sigma:6}",
                *(f"{x:7.1f}" for x in run_case(changes, sigma, arguments.as_published, arguments.seed)),
            )


if __name__ == "__main__":
    main()
