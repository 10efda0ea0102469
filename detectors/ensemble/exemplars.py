"""A few patterns of each class, which are stored with an ensemble. They are not part of the paper's method.

A classifier names one of its classes whatever it is shown. The distance to the nearest exemplar of that class tells
whether the pattern is like the class at all (novelty detection). Exemplars also stand in for the earlier classes when
a later batch is learned (rehearsal), since networks that have never seen a class cannot tell a new one from it.
"""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats

# The radius is this multiple of the distance within which 99 % of the training patterns have an exemplar.
_MARGIN = 1.25


@dataclass(frozen=True)
class Exemplars:
    """The exemplars of one class, one to a row. A pattern is like the class within `radius` of any of them."""

    table: Floats
    radius: float

    def cover(self, table: Floats) -> Bools:
        """Return whether each row is like the class."""
        return np.asarray(_distances(table, self.table).min(axis=1) <= self.radius)


def choose_exemplars(table: Floats, count: int, min_radius: float) -> Exemplars:
    """Choose up to `count` rows as exemplars, by the seeding rule of k-means++, and find their radius."""
    rng, chosen = np.random.default_rng(0), [0]
    distances = _distances(table, table[:1])[:, 0]
    while len(chosen) < count and distances.max() > 0:
        chosen.append(int(rng.choice(len(table), p=distances**2 / (distances**2).sum())))
        distances = np.minimum(distances, _distances(table, table[chosen[-1:]])[:, 0])
    radius = max(_MARGIN * float(np.quantile(distances, 0.99)), min_radius)
    return Exemplars(table[chosen].astype(np.float32), radius)


def _distances(table: Floats, exemplars: Floats) -> Floats:
    """Return the Euclidean distance of each row from each exemplar, over the values that the row has."""
    differences = table[:, None, :] - np.nan_to_num(exemplars)
    return np.asarray(np.sqrt(np.nansum(differences**2, axis=2)))
