"""NIPALS, Wold's cross-validation, Learn++.NC and the observers, against reference results and simulated faults."""

import numpy as np
import pytest

from connectors.simulators.generator import SensorFault, simulate_generator
from detectors.ensemble import SENSORS, Ensemble, Observers, classify, learn, nipals, project, wold
from detectors.ensemble.learn_nc import consult_and_vote
from detectors.ensemble.network import Loss, train_network


def low_rank(rank, noise=0.01, rows=300, columns=10, seed=0):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(rows, rank)) * 0.7 ** np.arange(rank)
    return scores @ rng.normal(size=(rank, columns)) + rng.normal(0, noise, (rows, columns))


def algorithm_2(table, components):
    """Return the loadings by a direct transcription of the paper's Algorithm 2."""
    known = np.isfinite(table)
    rest, loadings = np.nan_to_num((table - np.nanmean(table, axis=0)) / np.nanstd(table, axis=0)), []
    for _ in range(components):
        scores = rest[:, 0]
        for _ in range(500):
            loading = scores @ rest / (scores**2 @ known)
            loading /= np.linalg.norm(loading)
            scores = rest @ loading / (known @ loading**2)
        rest = rest - np.outer(scores, loading) * known
        loadings.append(loading)
    return np.array(loadings)


def test_nipals_on_a_complete_table_gives_the_singular_vectors():
    table = low_rank(4)
    left, values, right = np.linalg.svd((table - table.mean(axis=0)) / table.std(axis=0), full_matrices=False)
    pca = nipals(table, 4, tolerance=1e-14)
    assert np.abs(pca.loadings) == pytest.approx(np.abs(right[:4]), abs=1e-5)
    assert np.abs(project(pca, table)) == pytest.approx(np.abs(left * values)[:, :4], abs=1e-4)


def test_nipals_with_missing_values_is_the_papers_algorithm():
    table = low_rank(3)
    table[np.random.default_rng(1).random(table.shape) < 0.05] = np.nan
    assert np.abs(nipals(table, 3, tolerance=1e-14).loadings) == pytest.approx(
        np.abs(algorithm_2(table, 3)), abs=1e-5
    )


def test_a_row_of_nan_has_nan_scores_and_changes_nothing():
    table = low_rank(2)
    with_empty_row = np.insert(table, 7, np.nan, axis=0)
    scores = project(nipals(with_empty_row, 2), with_empty_row)
    assert np.isnan(scores[7]).all()
    assert np.delete(scores, 7, axis=0) == pytest.approx(project(nipals(table, 2), table))


def test_constant_and_empty_columns_get_no_weight():
    table = np.c_[low_rank(2), np.full(300, 0.1), np.full(300, np.nan)]
    assert np.abs(wold(table).pca.loadings[:, -2:]).max() < 1e-9


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_wold_finds_the_rank_and_predicts_less_than_it_fits(rank):
    found = wold(low_rank(rank, noise=0.2, columns=21))
    assert len(found.pca.loadings) == rank
    assert (np.diff(found.r2) > 0).all() and (found.q2 < found.r2).all() and found.r2[-1] < 0.99


def test_the_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    loss = Loss(rng.normal(size=(20, 3)), rng.integers(0, 4, 20), 5, 4)
    weights, gradient, scratch = rng.normal(size=loss.size), np.zeros(loss.size), np.zeros(loss.size)
    loss(weights, gradient)
    slopes = [
        (loss(weights + step, scratch) - loss(weights - step, scratch)) / 2e-6
        for step in 1e-6 * np.eye(loss.size)
    ]
    assert gradient == pytest.approx(slopes, abs=1e-7)


def test_training_stops_at_its_goal():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(200, 2))
    labels = (inputs.prod(axis=1) > 0).astype(int)
    weak, strong = (train_network(inputs, labels, 2, rng, goal=goal) for goal in (0.6, 0.05))
    assert np.mean(weak.predict(inputs) == labels) < 0.95 < np.mean(strong.predict(inputs) == labels)


def test_consult_and_vote_matches_a_worked_example():
    """Three networks were trained on classes 0 and 1, and two others on class 2 as well.

    On the first row, class 2 gets 3 of those two networks' total weight of 4, so the first three networks keep a
    quarter of their weight.
    """
    trained_on, weights = np.array([[1, 1, 0]] * 3 + [[1, 1, 1]] * 2, bool), np.array([2.0, 2, 2, 3, 1])
    votes = np.array([[0, 1], [0, 1], [1, 1], [2, 1], [0, 0]])
    assert consult_and_vote(votes, weights, trained_on) == pytest.approx(np.array([[2, 0.5, 3], [1, 9, 0]]))


@pytest.mark.parametrize("projected", [True, False])
def test_a_new_class_is_learned_against_a_majority_that_never_saw_it(projected):
    rng, ensemble = np.random.default_rng(0), Ensemble()
    centres = rng.normal(size=(4, 9))

    def batch(classes):
        labels = np.arange(120) % classes
        return centres[labels] + rng.normal(0, 0.1, (120, 9)), labels

    for classes in (3, 3, 4):
        ensemble = learn(ensemble, *batch(classes), projected=projected)
    table, labels = batch(4)
    table[:60, 0], table[-1], labels[-1] = np.nan, np.nan, -1
    assert (classify(ensemble, table) == labels).all()


@pytest.mark.parametrize("wind_ms", [7.5, 9.17, 11.5])
@pytest.mark.parametrize("sensor", range(9))
def test_a_fault_moves_four_residuals_and_a_lost_reading_blanks_the_same_four(sensor, wind_ms):
    fault = SensorFault(SENSORS[sensor], 2, 3, 0.2, missing_s=2.5)
    block = simulate_generator(sensor, 2.7, [fault], wind_ms=wind_ms)[0].only((*SENSORS, "rotor_angle_rad"))
    residuals = Observers().take(block.times, block.values).residuals
    affected = [column for column in range(18) if column // 6 == sensor // 3 and column // 2 != sensor]
    before, after = np.abs(residuals[800:990].mean(axis=0)), np.abs(residuals[1050:1240].mean(axis=0))
    # At some slips, a rotor observer's residual in its healthy phase passes through zero.
    assert (after[affected] > 2 * before[affected]).sum() >= (4 if sensor < 6 or wind_ms == 9.17 else 3)
    assert np.delete(after, affected).max() < 0.25 * after[affected].max()
    assert np.flatnonzero(np.isnan(residuals[-1])).tolist() == affected
