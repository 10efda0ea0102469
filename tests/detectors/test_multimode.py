"""The multimode solver, against unpruned recursions, exhaustive enumeration and simulated torque control."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.simulators.torque_cases import torque_case
from detectors.multimode import (
    Labelled,
    Mode,
    Penalties,
    Process,
    penalties_from_labels,
    penalties_from_noise,
    solve,
    torque_control,
)
from detectors.multimode.multi_pelt import multi_pelt
from detectors.multimode.parameters import best_window, parameter_pelt
from detectors.multimode.process import costs_of
from detectors.multimode.viterbi import update_modes

seeds = st.integers(0, 10**6)


def random_problem(seed, length, count=3):
    rng = np.random.default_rng(seed)
    modes = [
        Mode(
            str(n),
            lambda d, n=n: d[:, n % 2],
            lambda d, n=n: d[:, 2] ** n,
            low,
            low + rng.choice([0, 0.5, 3]),
        )
        for n, low in enumerate(rng.uniform(-2, 1, count))
    ]
    transitions = (rng.random((count, count)) < 0.5) | np.eye(count, dtype=bool)
    data = rng.normal(size=(length, 3)).round(int(rng.integers(3)))
    return costs_of(data, Process(modes, transitions), gaps=rng.random(length) < 0.1), rng


def min_cost(sums, low, high):
    xx, xy, yy = sums.sum(axis=1)
    theta = np.clip(xy / xx, low, high) if xx else low
    return xx * theta**2 - 2 * xy * theta + yy


def may_follow(costs, before, mode, sample):
    return costs.transitions[before, mode] or costs.after_gap[sample]


@given(seeds, st.integers(1, 25), st.floats(0.01, 4))
def test_multi_pelt_equals_equation_8_without_pruning(seed, length, penalty):
    costs, _ = random_problem(seed, length)
    best = np.full((length + 1, 3), -penalty)
    for end, mode in itertools.product(range(1, length + 1), range(3)):
        best[end, mode] = min(
            best[start, before] + min_cost(costs.sums[mode, :, start:end], *costs.ranges[mode]) + penalty
            for start, before in itertools.product(range(end), range(3))
            if may_follow(costs, before, mode, start)
        )
    starts, modes, objective = multi_pelt(
        costs.sums, costs.ranges, costs.transitions, costs.after_gap, penalty
    )
    pieces = zip(modes, starts, [*starts[1:], length], strict=True)
    achieved = (
        sum(min_cost(costs.sums[m, :, a:b], *costs.ranges[m]) + penalty for m, a, b in pieces) - penalty
    )
    assert [objective, achieved] == pytest.approx([best[-1].min()] * 2, abs=1e-7)
    assert all(may_follow(costs, *step) for step in zip(modes, modes[1:], starts[1:], strict=False))


@given(seeds, st.floats(0.01, 4))
def test_algorithm_4_equals_enumeration(seed, penalty):
    costs, _ = random_problem(seed, 8)
    sums, (low, high) = costs.sums[1], costs.ranges[1]
    best = min(
        sum(min_cost(part, low, high) for part in np.split(sums, cuts, axis=1)) + penalty * len(cuts)
        for count in range(8)
        for cuts in map(list, itertools.combinations(range(1, 8), count))
    )
    starts, _, cost = parameter_pelt(sums, low, high, penalty)
    assert cost + penalty * (len(starts) - 1) == pytest.approx(best, abs=1e-7)


def test_a_steady_trend_that_keeps_many_candidates_alive_stays_exact():
    y = np.linspace(0, 1, 600)
    starts, values, _ = parameter_pelt(np.array([np.ones(600), y, y * y]), 0.0, 1.0, 20.0)
    assert (starts.tolist(), values.round(2).tolist()) == ([0, 300], [0.25, 0.75])


@given(seeds, st.floats(0.01, 2))
def test_the_update_of_modes_equals_enumeration(seed, penalty):
    costs, rng = random_problem(seed, 6, count=2)
    changed, values = rng.integers(2, size=2), rng.normal(size=(3, 2))

    def total(modes, places):
        theta = values[np.searchsorted(places, range(6), "right"), modes]
        xx, xy, yy = costs.sums[modes, :, range(6)].T
        starts = {t for t in range(1, 6) if modes[t] != modes[t - 1]} | set(places)
        allowed = all(may_follow(costs, modes[t - 1], modes[t], t) for t in starts)
        if not allowed or [modes[t] for t in places] != changed.tolist():
            return np.inf
        return (xx * theta**2 - 2 * xy * theta + yy).sum() + penalty * len(starts)

    placings = list(itertools.combinations(range(1, 6), 2))
    best = min(
        total(list(modes), places) for modes in itertools.product(range(2), repeat=6) for places in placings
    )
    if np.isfinite(best):
        known = np.array([2, 4]), changed, values
        starts, modes = update_modes(costs.sums, costs.transitions, costs.after_gap, *known, penalty)
        path = np.repeat(modes, np.diff(starts, append=6)).tolist()
        assert min(total(path, places) for places in itertools.combinations(starts[1:], 2)) == pytest.approx(
            best
        )


@given(seeds, st.sampled_from([0.003, 0.012]), st.sampled_from([1e-4, 1e-3]), st.sampled_from([1e-4, 1e-2]))
def test_the_objective_never_rises_and_is_that_of_the_solution(seed, sigma, change, parameter):
    case, process = torque_case(np.random.default_rng(seed), 4, sigma), torque_control()
    solution = solve(case.data, process, Penalties(change, parameter))
    assert (np.diff(solution.objectives) <= 1e-9).all()
    xx, xy, yy = costs_of(case.data, process).sums[solution.modes, :, range(1000)].T
    cost = (xx * solution.parameters**2 - 2 * xy * solution.parameters + yy).sum()
    penalty = change * len(solution.changes) + parameter * len(solution.parameter_changes)
    assert solution.objectives[-1] == pytest.approx(cost + penalty)


def test_equation_14_takes_the_window_that_fits_best():
    y = np.concatenate([np.linspace(0, 5, 40), np.full(10, 3.0), np.linspace(9, 5, 40)])
    assert best_window(np.array([np.ones(90), y, y * y]), 0.0, 10.0, 10) == pytest.approx(3)


def test_penalties_from_labels_and_from_noise_both_find_the_changes_of_other_samples():
    rng, process = np.random.default_rng(0), torque_control()
    *tuning, case = [torque_case(rng, 4, 0.003) for _ in range(5)]
    labelled = penalties_from_labels(
        [Labelled(c.data, c.changes, c.parameter_changes) for c in tuning], process
    )
    for penalties in (labelled, penalties_from_noise(case.data, process)):
        solution = solve(case.data, process, penalties)
        assert [change.index for change in solution.parameter_changes] == pytest.approx(
            case.parameter_changes, abs=5
        )
        assert (solution.modes == case.modes).mean() > 0.98


def test_missing_rows_have_no_mode_and_modes_may_be_skipped_across_them():
    data = np.array([[0.5, 0.05]] * 20 + [[np.nan, 0.0]] + [[0.97, 1.0], [1.03, 0.97 / 1.03]] * 10)
    assert solve(data, torque_control(), Penalties(1e-4, 0.1)).modes.tolist() == [1] * 20 + [-1] + [4] * 20
    assert solve(data * np.nan, torque_control(), Penalties(1e-4, 0.1)).modes.tolist() == [-1] * 41


def test_a_wrong_argument_raises_an_error_that_explains_it():
    with pytest.raises(ValueError, match="penalties"):
        solve(np.ones((5, 2)), torque_control(), Penalties(0, 1))
    with pytest.raises(ValueError, match="a column for each variable"):
        solve(np.ones(5), torque_control(), Penalties(1, 1))
    with pytest.raises(ValueError, match="low <= high"):
        torque_control(mppt_gain=(1, 0))
    with pytest.raises(ValueError, match="follow itself"):
        Process(torque_control().modes[:1], [[0]])
