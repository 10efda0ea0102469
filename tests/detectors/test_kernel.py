"""Kernel change-point detection, against the Gram matrix, unpruned searches and ruptures."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
import ruptures
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from detectors.kernel import daily_residuals, find_changes
from detectors.kernel.bandwidth import choose_bandwidth, median_distance
from detectors.kernel.cost import KERNEL_CODES, whole_cost
from detectors.kernel.search import best_by_count

KERNELS = list(KERNEL_CODES)
STEP = np.repeat([0.0, 5.0], 50)
NOISE = np.random.default_rng(1).normal(size=100)
series = st.lists(st.integers(-4, 4).map(float) | st.floats(-9, 9), min_size=2, max_size=24).map(np.array)


def gram_cost(x, kernel):
    """Return the cost of one segment (eq. 4), computed directly from the Gram matrix."""
    distance = np.abs(x[:, None] - x)
    gram = {"linear": np.outer(x, x), "laplace": np.exp(-distance), "gaussian": np.exp(-(distance**2))}[
        kernel
    ]
    return np.trace(gram) - gram.sum() / len(x)


def total_cost(x, changes, kernel):
    return sum(gram_cost(part, kernel) for part in np.split(x, list(changes)))


def unpruned_objective(x, kernel, penalty, shortest):
    best = [-penalty] + [np.inf] * len(x)
    for end in range(shortest, len(x) + 1):
        starts = range(end - shortest + 1)
        best[end] = min(best[start] + gram_cost(x[start:end], kernel) + penalty for start in starts)
    return best[-1]


@given(series, st.sampled_from(KERNELS), st.floats(0.01, 5), st.integers(1, 5))
def test_the_pruned_search_is_as_good_as_the_unpruned(x, kernel, penalty, shortest):
    shortest = min(shortest, len(x))
    changes = find_changes(x, kernel=kernel, bandwidth=1.0, penalty=penalty, shortest=shortest).changes
    assert min(np.diff([0, *changes, len(x)])) >= shortest
    objective = total_cost(x, changes, kernel) + penalty * len(changes)
    assert objective == pytest.approx(unpruned_objective(x, kernel, penalty, shortest), abs=1e-8)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_search_by_count_equals_enumeration(kernel):
    x = NOISE[:12].copy()
    costs, choices = best_by_count(x, KERNEL_CODES[kernel], 4, 2)
    for count in range(4):
        allowed = [c for c in itertools.combinations(range(12), count) if min(np.diff([0, *c, 12])) >= 2]
        best = min(allowed, key=lambda changes: total_cost(x, changes, kernel))
        assert tuple(choices[count, :count]) == best
        assert costs[count] == pytest.approx(total_cost(x, best, kernel))


@given(series, st.sampled_from(KERNELS))
def test_the_cost_with_no_change_is_that_of_the_gram_matrix(x, kernel):
    assert whole_cost(x, KERNEL_CODES[kernel]) == pytest.approx(gram_cost(x, kernel), abs=1e-8)


class LaplaceCost(ruptures.base.BaseCost):
    model, min_size = "laplace", 2

    def fit(self, signal):
        self.signal = signal
        return self

    def error(self, start, end):
        return gram_cost(self.signal[start:end], "laplace")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kernel", KERNELS)
def test_changes_equal_those_of_ruptures(kernel, seed):
    rng = np.random.default_rng(seed)
    x = np.repeat(rng.normal(0, 3, 5), 40) + rng.normal(size=200)
    peer = {
        "linear": ruptures.KernelCPD("linear", min_size=2),
        "gaussian": ruptures.KernelCPD("rbf", min_size=2, params={"gamma": 1.0}),
        "laplace": ruptures.Pelt(custom_cost=LaplaceCost(), min_size=2, jump=1),
    }[kernel]
    expected = peer.fit(x / 2).predict(pen=4)[:-1]
    assert expected
    assert list(find_changes(x, kernel=kernel, bandwidth=2.0, penalty=4).changes) == expected


@given(series)
def test_the_median_distance_is_exact(x):
    assert median_distance(x) == np.median(pdist(x[:, None], "cityblock"))


def test_the_sd_rules_follow_equation_9():
    assert choose_bandwidth(STEP + NOISE, "sd") == pytest.approx((STEP + NOISE).std())
    assert choose_bandwidth(NOISE, "batch-sd") == pytest.approx(max(b.std() for b in np.split(NOISE, 20)))


@pytest.mark.parametrize("penalty", ["cost", "slope"])
@pytest.mark.parametrize("bandwidth", ["median", "sd", "batch-sd"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_configuration_distinguishes_a_step_from_noise(kernel, bandwidth, penalty):
    noise = np.random.default_rng(2).normal(size=730)
    settings = {"kernel": kernel, "bandwidth": bandwidth, "penalty": penalty}
    assert find_changes(noise, **settings).changes == ()
    (change,) = find_changes(noise + 2.0 * (np.arange(730) >= 300), **settings).changes
    assert abs(change - 300) <= 3


@pytest.mark.parametrize(
    ("signal", "settings", "changes"),
    [
        pytest.param(np.where(np.arange(100) == 20, np.nan, STEP), {}, (50,), id="one NaN"),
        pytest.param(
            [0, 1, 0, 0, 1], {"kernel": "linear", "bandwidth": 1.0, "penalty": 0.1}, (), id="shortest segment"
        ),
        pytest.param([0] * 13 + [5] * 17, {}, (13,), id="short"),
        pytest.param(np.append(np.zeros(50), 1e-4 * NOISE[:50]), {}, (50,), id="zero variance"),
        pytest.param([0] * 80 + [0.001] * 20, {"bandwidth": "median"}, (80,), id="zero median distance"),
        pytest.param([0] * 80 + [0.001] * 20, {}, (80,), id="zero batch SD"),
        pytest.param(STEP + NOISE + 1e9, {}, (50,), id="large offset"),
        pytest.param(STEP + NOISE + 1e9, {"kernel": "linear", "bandwidth": "sd"}, (50,), id="offset, linear"),
        pytest.param((STEP + NOISE) * 0.01, {}, (50,), id="small unit"),
        pytest.param((STEP + NOISE) * 100, {}, (50,), id="large unit"),
        pytest.param(np.where(np.arange(100) == 20, 5000, STEP + NOISE), {}, (50,), id="outlier"),
        pytest.param([], {}, (), id="empty"),
        pytest.param([np.nan] * 9, {}, (), id="all missing"),
        pytest.param([0.1] * 99, {"penalty": "slope"}, (), id="constant"),
        pytest.param(STEP, {"penalty": "slope"}, (50,), id="no noise for the slope"),
    ],
)
def test_edge_cases_give_the_expected_changes(signal, settings, changes):
    assert find_changes(signal, **settings).changes == changes


MEMORY_PROBE = """
import resource, numpy as np
from detectors.kernel import find_changes
def peak(length):
    x = np.random.default_rng(0).normal(size=length)
    for rule in ("median", "sd", "batch-sd"):
        for penalty in ("cost", "slope"):
            find_changes(x, bandwidth=rule, penalty=penalty)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
small = peak(50)
print(peak(5000) / small)
"""


def test_five_thousand_points_need_no_gram_matrix():
    # Half a Gram matrix is 100 MB, which is more than a third of what the interpreter holds with numba.
    growth = subprocess.run([sys.executable, "-c", MEMORY_PROBE], capture_output=True, check=True).stdout
    assert float(growth) < 1.1


@pytest.mark.parametrize(
    "settings",
    [
        {"kernel": "cubic"},
        {"bandwidth": "wide"},
        {"bandwidth": 0.0},
        {"penalty": "bic"},
        {"penalty": -1.0},
        {"alpha": 0.0},
        {"alpha": 3.0, "penalty": 2.0},
        {"shortest": 0},
    ],
)
def test_the_error_for_a_wrong_setting_names_it(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        find_changes(STEP, **settings)


def test_residuals_leave_out_idle_rows_and_days_under_three_hours():
    rng = np.random.default_rng(3)
    row = np.arange(4 * 144)
    power, speed, ambient = rng.uniform(200, 2000, (3, len(row)))
    signal = 30 + 0.01 * power + 0.002 * speed + 0.003 * ambient
    idle = ((row >= 144 + 18) & (row < 288)) | (row >= 288 + 17) & (row < 432)
    power[idle], signal[idle] = 199.0, -50.0
    daily = daily_residuals(row * 600, signal, power=power, speed=speed, ambient=ambient, rated_power=2000)
    assert daily.days.tolist() == [0, 1, 3]
    assert daily.residuals == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("remedy", [{"alpha": 30}, {"penalty": 10.0}])
def test_the_documented_remedies_find_close_changes_that_the_published_penalty_misses(remedy):
    signal = np.r_[np.zeros(490), np.repeat([5, 0, 5, 0, 5], 48)] + np.random.default_rng(0).normal(size=730)
    assert (len(find_changes(signal).changes), len(find_changes(signal, **remedy).changes)) == (1, 5)
