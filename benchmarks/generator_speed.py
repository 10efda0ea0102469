"""Time NIPALS against open-nipals, and network training against scikit-learn, on simulated data."""

import warnings
from collections.abc import Iterator

import numpy as np
from open_nipals.nipalsPCA import NipalsPCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from benchmarks.generator_accuracy import balanced, observer_patterns
from benchmarks.sizes import sized
from benchmarks.timing import Row, compare
from detectors.arrays import Floats, Ints
from detectors.ensemble import nipals, project
from detectors.ensemble.network import RATE, train_network

PATTERNS, EPOCHS = sized(10_000, 1000), 40


def compare_with_open_nipals() -> Row:
    """Time NIPALS on patterns of which 7.5 % lack four values, as in the paper's incomplete scenario."""
    rng = np.random.default_rng(0)
    table = (rng.normal(size=(PATTERNS, 8)) * 0.7 ** np.arange(8)) @ rng.normal(size=(8, 18))
    table += rng.normal(0, 0.02, table.shape)
    for tenths, column in ((1, 2), (4, 6), (7, 12)):
        first = tenths * PATTERNS // 10
        table[first : first + PATTERNS // 40, column : column + 4] = np.nan
    table = (table - np.nanmean(table, axis=0)) / np.nanstd(table, axis=0)
    alike = (nipals(table, 8, tolerance=1e-12).loadings * NipalsPCA(8).fit(table).loadings.T).sum(axis=1)
    assert np.allclose(np.abs(alike), 1, atol=1e-3)

    def ours(patterns: Floats) -> Floats:
        return project(nipals(patterns, 8, tolerance=1e-12), patterns)

    peers = {"open-nipals": lambda patterns: NipalsPCA(8).fit(patterns)}
    return compare(
        f"NIPALS on {PATTERNS:,} patterns with missing values", ours, peers, table, np.tile(table, (10, 1))
    )


def compare_with_scikit_learn() -> Row:
    """Time the training of equal networks: full-batch Adam, equally many epochs, single precision."""
    table, labels = balanced(*observer_patterns(0, 9, 3), 100)
    latent, rng = project(nipals(table, 9), table).astype(np.float32), np.random.default_rng(0)
    settings = {"alpha": 0, "batch_size": len(latent), "max_iter": EPOCHS, "n_iter_no_change": EPOCHS}

    def theirs(batch: tuple[Floats, Ints]) -> MLPClassifier:
        return MLPClassifier(
            70, "tanh", learning_rate_init=RATE, shuffle=False, random_state=0, **settings
        ).fit(*batch)

    def ours(batch: tuple[Floats, Ints]) -> object:
        return train_network(*batch, 10, rng, goal=0, epochs=EPOCHS)

    warnings.simplefilter("ignore", ConvergenceWarning)
    batch, larger = (latent, labels), (np.tile(latent, (10, 1)), np.tile(labels, 10))
    assert np.mean(ours(batch).predict(latent) == theirs(batch).predict(latent)) > 0.98
    return compare("Training one of the ensemble's networks", ours, {"scikit-learn": theirs}, batch, larger)


def rows() -> Iterator[Row]:
    """Yield both timings."""
    yield compare_with_open_nipals()
    yield compare_with_scikit_learn()


if __name__ == "__main__":
    print(*rows(), sep="\n")
