"""NIPALS beside open-nipals, training beside scikit-learn, and one worker on generators through Kafka. Simulated."""

import warnings

import numpy as np
from open_nipals.nipalsPCA import NipalsPCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from benchmarks.generator_accuracy import recordings
from benchmarks.multimode_speed import best_of_three
from benchmarks.throughput import samples_a_second
from connectors.simulators.generator import Fault, simulate_generator
from detectors.ensemble import nipals, project
from detectors.ensemble.network import RATE, train_network
from streams.monitors.generator.training import batch_of

EPOCHS = 40


def beside_open_nipals() -> None:
    """10,000 patterns, of which 750 lack four values, as in the paper's incomplete scenario."""
    rng = np.random.default_rng(0)
    table = (rng.normal(size=(10_000, 8)) * 0.7 ** np.arange(8)) @ rng.normal(size=(8, 18))
    table += rng.normal(0, 0.02, table.shape)
    for first, column in ((1000, 2), (4000, 6), (7000, 12)):
        table[first : first + 250, column : column + 4] = np.nan
    table = (table - np.nanmean(table, axis=0)) / np.nanstd(table, axis=0)
    peer = NipalsPCA(8).fit(table)
    assert np.allclose(
        np.abs((nipals(table, 8, tolerance=1e-12).loadings * peer.loadings.T).sum(axis=1)), 1, atol=1e-3
    )
    ours = best_of_three(lambda: project(nipals(table, 8, tolerance=1e-12), table))
    print(
        f"NIPALS: {ours * 1e3:.0f} ms, {best_of_three(lambda: NipalsPCA(8).fit(table)) / ours:.1f} times open-nipals"
    )


def beside_scikit_learn() -> None:
    """Ten networks of one shape, with Adam on the whole batch for equally many epochs, in single precision."""
    table, labels = (part[::5] for part in batch_of(recordings(0, 9, 3)))
    latent, rng = project(nipals(table, 9), table).astype(np.float32), np.random.default_rng(0)

    def theirs() -> list[MLPClassifier]:
        settings = {
            "alpha": 0,
            "batch_size": len(latent),
            "max_iter": EPOCHS,
            "n_iter_no_change": EPOCHS,
            "shuffle": False,
        }
        return [
            MLPClassifier(70, "tanh", learning_rate_init=RATE, **settings).fit(latent, labels)
            for _ in range(10)
        ]

    def ours() -> list:
        return [train_network(latent, labels, 10, rng, goal=0, epochs=EPOCHS) for _ in range(10)]

    warnings.simplefilter("ignore", ConvergenceWarning)
    assert np.mean(ours()[0].predict(latent) == theirs()[0].predict(latent)) > 0.98
    print(f"Training: {best_of_three(theirs) / best_of_three(ours):.1f} times scikit-learn's speed")


def through_kafka() -> None:
    block, _ = simulate_generator(0, 20, [Fault("stator_a_amps", 10, 11)])
    for size in (1000, 100):
        blocks = [(block[first : first + size], 0.001) for first in range(0, len(block), size)]
        print(
            f"Blocks of {size} ms: {samples_a_second('generator', blocks, 100) / 1000:.0f} generators at 1 kHz"
        )


if __name__ == "__main__":
    beside_open_nipals()
    beside_scikit_learn()
    through_kafka()
