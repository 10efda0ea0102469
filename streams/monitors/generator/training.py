"""From labelled recordings to one batch of patterns for the ensemble."""

from collections.abc import Iterable

import numpy as np

from connectors.contract.samples import Block
from detectors.arrays import Floats, Ints
from detectors.ensemble import Observers
from streams.monitors.generator.model import INPUTS, features_of

LEAST_PATTERNS = 25

_PER_CLASS = 200
_SETTLING = 40_000


def labelled_patterns(block: Block, classes: Ints) -> tuple[Floats, Ints]:
    """Features and their classes, without the moments in which the residuals still follow a change of class."""
    patterns = Observers().take(block.times, block.only(INPUTS).values)
    rows = np.searchsorted(block.times, patterns.times) - 1
    changes = block.times[np.flatnonzero(np.diff(classes, prepend=-1))]
    since = patterns.times - changes[np.searchsorted(changes, patterns.times) - 1]
    features, labels = features_of(patterns.residuals), classes[rows]
    # A fault teaches nothing while its own group is unseen.
    own = np.isfinite(patterns.sums[np.arange(len(rows)), np.maximum(labels - 1, 0) // 3])
    usable = (rows >= 0) & (since > _SETTLING) & np.where(labels > 0, own, np.isfinite(features).any(axis=1))
    return features[usable], labels[usable]


def batch_of(recordings: Iterable[tuple[Floats, Ints]]) -> tuple[Floats, Ints]:
    """Equally many patterns of each fault, in both signs. Healthy ones lean to transients, which are the hard ones."""
    tables, lists = zip(*recordings, strict=True)
    table, labels, rng = np.concatenate(tables), np.concatenate(lists), np.random.default_rng(0)
    chosen = [np.zeros(0, np.int64)]
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        if len(rows) >= LEAST_PATTERNS:
            chosen.append(rng.choice(rows, _PER_CLASS))
            if label == 0:
                size = np.nansum(table[rows] ** 2, axis=1) + 1e-9
                chosen.append(rng.choice(rows, 3 * _PER_CLASS, p=size / size.sum()))
    rows = np.concatenate(chosen)
    return np.concatenate([table[rows], -table[rows]]), np.tile(labels[rows], 2)
