"""Load change detection, against exhaustive search, an analytic step response and the simulated rig."""

import numpy as np
import pytest

from connectors.simulators.rig import simulate_rig
from detectors.load import best_split, load_change, relative_error, settling_observer


@pytest.mark.parametrize("by", ["mean", "spread"])
@pytest.mark.parametrize("seed", range(5))
def test_the_best_split_equals_exhaustive_search(by, seed):
    series = 1e6 + np.random.default_rng(seed).normal(size=60) * np.repeat([1, 2], 30)
    cost = {
        "mean": lambda part: len(part) * part.var(),
        "spread": lambda part: len(part) * np.log(part.var()),
    }[by]
    assert best_split(series, by, 5).index == min(
        range(5, 56), key=lambda n: cost(series[:n]) + cost(series[n:])
    )


def test_the_relative_error_is_missing_where_the_reference_is_zero():
    errors = relative_error(np.array([2.0, 0.0, -4.0]), np.array([1.0, 0.3, -3.0]))
    np.testing.assert_array_equal(errors, [0.5, np.nan, 0.25])


@pytest.mark.parametrize("rate", [2.0, 6.0])
def test_the_observer_finds_the_rate_of_a_first_order_response(rate):
    seconds = np.arange(400) / 200
    rates = settling_observer(seconds, np.full(400, 90.0), 90 * (1 - np.exp(-rate * seconds)))
    assert rates.max() == pytest.approx(rate, rel=0.1)


def test_added_load_is_located_and_constant_load_gives_no_change():
    correct = 0
    for seed in range(100):
        block = simulate_rig(seed, np.repeat([0, 0.5 * (seed % 2)], 1000))
        change = load_change(block.times, block.values[:, 0], block.values[:, 1])
        correct += (
            bool(change and change.size > 0 and abs(change.index - 1000) < 400) if seed % 2 else not change
        )
    assert correct >= 93


def test_unequal_or_too_short_series_are_rejected():
    with pytest.raises(ValueError, match="equally long"):
        load_change(np.arange(3), np.zeros(3), np.zeros(4))
    with pytest.raises(ValueError, match="there are 1"):
        best_split(np.array([1.0, np.nan]))
