"""Learn++.NC (Muhlbaier, Topalis and Polikar 2009), in which each batch keeps its own PCA model: section 2.3."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.ensemble.network import Network, train_network
from detectors.ensemble.nipals import Pca, project, standardised
from detectors.ensemble.wold import wold

_DRAWN = 2 / 3
_TRIES = 3
_MAX_CONFIDENT = 1 - 1e-6


@dataclass(frozen=True)
class Member:
    """What one batch taught. A network's output neurons stand for `classes`, in order."""

    pca: Pca
    classes: Ints
    networks: tuple[Network, ...]
    weights: Floats


@dataclass(frozen=True)
class Ensemble:
    members: tuple[Member, ...] = ()

    @property
    def classes(self) -> list[int]:
        return sorted({label for member in self.members for label in member.classes.tolist()})


def learn(
    ensemble: Ensemble,
    table: Floats,
    labels: Ints,
    *,
    projected: bool = True,
    networks: int = 10,
    seed: int = 0,
) -> Ensemble:
    """`ensemble` with one more member, trained on this batch alone. Labels are whole numbers from 0.

    >>> corners, labels = np.array([[0.0, 0, 0], [1, 1, 1], [-1, -1, -1]]), np.arange(60) % 3
    >>> table = corners[labels] + np.random.default_rng(0).normal(0, 0.05, (60, 3))
    >>> first = learn(Ensemble(), table[labels < 2], labels[labels < 2])
    >>> classify(learn(first, table, labels), corners).tolist()
    [0, 1, 2]
    """
    table, labels = np.asarray(table, np.float64), np.asarray(labels)
    if table.ndim != 2 or labels.shape != table.shape[:1] or labels.dtype.kind not in "iu":
        raise ValueError("give a table, and one whole number for each of its rows")
    usable = np.isfinite(table).any(axis=1)
    table, labels = table[usable], labels[usable].astype(np.int64)
    classes, own = np.unique(labels, return_inverse=True)
    if len(classes) < 2 or classes[0] < 0:
        raise ValueError("a batch needs rows of two classes or more, numbered from 0")
    pca = wold(table).pca if projected else Pca(*standardised(table)[:2], np.eye(table.shape[1]))
    latent, rng = project(pca, table), np.random.default_rng([seed, len(ensemble.members)])
    count = max([int(classes[-1]), *ensemble.classes]) + 1
    votes, weights, taught = _ballots(ensemble, table, count)
    shares, trained = np.full(len(table), 1 / len(table)), []
    for _ in range(networks * _TRIES):
        if votes:
            right = (
                consult_and_vote(np.array(votes), np.array(weights), np.array(taught)).argmax(axis=1)
                == labels
            )
            shares[right] *= min(_odds(shares, right), 1)
            shares /= shares.sum()
        # Half of the draw is even, or a few hard rows would soon be all that a network sees.
        drawn = rng.choice(len(table), int(_DRAWN * len(table)) + 1, p=(shares + 1 / len(table)) / 2)
        network = train_network(latent[drawn], own[drawn], len(classes), rng)
        vote = classes[network.predict(latent)]
        if (odds := _odds((shares + 1 / len(table)) / 2, vote == labels)) < 1:
            trained.append(network)
            votes.append(vote)
            weights.append(-np.log(odds))
            taught.append(np.isin(np.arange(count), classes))
        if len(trained) == networks:
            break
    if not trained:
        raise ValueError("no network gets half of the rows right: the classes do not differ")
    member = Member(pca, classes, tuple(trained), np.array(weights[-len(trained) :]))
    return Ensemble((*ensemble.members, member))


def classify(ensemble: Ensemble, table: Floats) -> Ints:
    """Each row's class, from the values that it has; -1 for a row that has none."""
    best = support(ensemble, table).argmax(axis=1)
    return np.where(np.isfinite(np.asarray(table, np.float64)).any(axis=1), best, -1)


def support(ensemble: Ensemble, table: Floats, count: int = 0) -> Floats:
    """For each row, the weight of the votes for each class, of which there are `count` at least."""
    if not ensemble.members:
        raise ValueError("the ensemble has learned nothing")
    ballots = _ballots(ensemble, table, max(count, ensemble.classes[-1] + 1))
    return consult_and_vote(np.array(ballots[0]), np.array(ballots[1]), np.array(ballots[2]))


def consult_and_vote(votes: Ints, weights: Floats, taught: Bools) -> Floats:
    """DW-CAV. A network loses its say on a row as far as those who were taught a class that it was not agree on
    that class. `votes` has a row, and `taught` a row of classes, for each network."""
    chosen = votes[:, :, None] == np.arange(taught.shape[1])
    confidence = np.einsum("t,tic->ic", weights, chosen) / np.maximum(weights @ taught, 1e-300)
    # Short of 1, so that two batches which each know what the other does not still leave a vote.
    kept = np.exp(~taught @ np.log1p(-np.minimum(confidence, _MAX_CONFIDENT)).T)
    return np.asarray(np.einsum("ti,tic->ic", weights[:, None] * kept, chosen))


def _ballots(ensemble: Ensemble, table: Floats, count: int) -> tuple[list[Ints], list[float], list[Bools]]:
    votes, weights, taught = [], [], []
    for member in ensemble.members:
        latent = np.nan_to_num(project(member.pca, table))
        votes += [member.classes[network.predict(latent)] for network in member.networks]
        weights += member.weights.tolist()
        taught += [np.isin(np.arange(count), member.classes)] * len(member.networks)
    return votes, weights, taught


def _odds(shares: Floats, right: Bools) -> float:
    """The weighted error over its complement, counting half a row as wrong at least."""
    error = min(max(float(shares[~right].sum()), 0.5 / len(shares)), 1 - 1e-9)
    return error / (1 - error)
