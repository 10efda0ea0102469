"""Learn++.NC (Muhlbaier, Topalis and Polikar 2009), with a separate PCA model for each batch (section 2.3)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.ensemble.network import Network, train_network
from detectors.ensemble.nipals import Pca, project, standardised
from detectors.ensemble.wold import wold

# The size of each network's training sample, as a fraction of the batch. It is drawn with replacement.
_SAMPLE_FRACTION = 2 / 3
# The maximum number of training attempts, per network requested.
_ATTEMPTS_PER_NETWORK = 3
# The upper limit on the confidence in a class, in `consult_and_vote`.
_MAX_CONFIDENCE = 1 - 1e-6


@dataclass(frozen=True)
class Member:
    """The classifiers trained on one batch.

    `pca` projects their inputs. Each network's output neurons correspond to `classes`, in order, and `weights` holds
    each network's voting weight. Scores are limited to `max_score`, since that of a component which lies almost wholly
    in missing columns is a division by almost zero.
    """

    pca: Pca
    classes: Ints
    networks: tuple[Network, ...]
    weights: Floats
    max_score: float = math.inf


@dataclass(frozen=True)
class Ensemble:
    """An immutable Learn++.NC classifier (Razavi-Far et al. 2014, section 2.2.2).

    `Ensemble()` is an empty one, from which `learn` starts.

    Attributes
    ----------
    members : tuple of Member, default ()
        One member per training batch, with that batch's `pca`, `classes`, `networks` and voting `weights`.
    """

    members: tuple[Member, ...] = ()

    @property
    def classes(self) -> list[int]:
        """The labels of all the classes on which any member was trained, in increasing order."""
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
    """Train on one more batch, which may contain new classes (Razavi-Far et al. 2014, sections 2.2.2 and 2.3).

    As in boosting, each network is trained on a sample that favours the rows which the ensemble so far misclassifies.

    Parameters
    ----------
    ensemble : Ensemble
        The ensemble to extend, or `Ensemble()` for the first batch. It is not modified.
    table : ndarray of float, shape (n, features)
        One row per example, such as `Patterns.residuals`, with the same columns in every batch. NaN is a missing
        value, and a row with no values is ignored. The columns are standardised, so any units will do.
    labels : ndarray of int, shape (n,)
        The class of each row, numbered from 0.
    projected : bool, default True
        Whether the networks' inputs are the principal components chosen by `wold`, or the standardised columns.
    networks : int, default 10
        The number of networks to add. A network with a weighted error of a half or more is discarded, so there may be
        fewer.
    seed : int, default 0
        The seed for the sampling and for the networks' initial weights.

    Returns
    -------
    Ensemble
        The members of `ensemble`, and a new one that was trained on this batch only.

    Raises
    ------
    ValueError
        If a shape is wrong, a label is negative or not an integer, the batch has fewer than two classes, or no
        network classifies half of the rows correctly.

    Examples
    --------
    >>> corners, labels = np.array([[0.0, 0, 0], [1, 1, 1], [-1, -1, -1]]), np.arange(60) % 3
    >>> table = corners[labels] + np.random.default_rng(0).normal(0, 0.05, (60, 3))
    >>> first = learn(Ensemble(), table[labels < 2], labels[labels < 2])
    >>> classify(learn(first, table, labels), corners).tolist()
    [0, 1, 2]
    """
    table, labels = np.asarray(table, np.float64), np.asarray(labels)
    if table.ndim != 2 or labels.shape != table.shape[:1] or labels.dtype.kind not in "iu":
        raise ValueError(
            "table must have two dimensions, and labels must hold one whole number for each of its rows"
        )
    usable = np.isfinite(table).any(axis=1)
    table, labels = table[usable], labels[usable].astype(np.int64)
    if len(np.unique(labels)) < 2 or labels.min() < 0:
        raise ValueError("a batch needs rows of two classes or more, numbered from 0")
    pca = wold(table).pca if projected else Pca(*standardised(table)[:2], np.eye(table.shape[1]))
    return add_member(ensemble, pca, table, labels, networks, seed)


def add_member(
    ensemble: Ensemble,
    pca: Pca,
    table: Floats,
    labels: Ints,
    networks: int,
    seed: int = 0,
    max_score: float = math.inf,
) -> Ensemble:
    """Do the work of `learn` with a given projection. `max_score` is that of the new `Member`."""
    classes, class_indices = np.unique(labels, return_inverse=True)
    latent = project(pca, table).clip(-max_score, max_score)
    rng = np.random.default_rng([seed, len(ensemble.members)])
    count = max([int(classes[-1]), *ensemble.classes]) + 1
    votes, weights, trained_on = _network_votes(ensemble, table, count)
    row_weights, trained = np.full(len(table), 1 / len(table)), []
    for _ in range(networks * _ATTEMPTS_PER_NETWORK):
        if votes:
            correct = (
                consult_and_vote(np.array(votes), np.array(weights), np.array(trained_on)).argmax(axis=1)
                == labels
            )
            row_weights[correct] *= min(_error_odds(row_weights, correct), 1)
            row_weights /= row_weights.sum()
        # Half of the sampling weight is uniform. Otherwise a few hard rows would soon fill the whole sample.
        drawn = rng.choice(
            len(table), int(_SAMPLE_FRACTION * len(table)) + 1, p=(row_weights + 1 / len(table)) / 2
        )
        network = train_network(latent[drawn], class_indices[drawn], len(classes), rng)
        vote = classes[network.predict(latent)]
        if (odds := _error_odds((row_weights + 1 / len(table)) / 2, vote == labels)) < 1:
            trained.append(network)
            votes.append(vote)
            weights.append(-np.log(odds))
            trained_on.append(np.isin(np.arange(count), classes))
        if len(trained) == networks:
            break
    if not trained:
        raise ValueError("no network gets half of the rows right: the classes do not differ")
    member = Member(pca, classes, tuple(trained), np.array(weights[-len(trained) :]), max_score)
    return Ensemble((*ensemble.members, member))


def classify(ensemble: Ensemble, table: Floats) -> Ints:
    """Classify rows by the ensemble's weighted vote (DW-CAV; Razavi-Far et al. 2014, section 2.2.2).

    Parameters
    ----------
    ensemble : Ensemble
        A trained ensemble, from `learn`.
    table : ndarray of float, shape (n, features)
        The rows, with the columns and units used in training. A row with NaN is classified from its other values.

    Returns
    -------
    ndarray of int, shape (n,)
        The class of each row, or -1 for a row with no values.

    Raises
    ------
    ValueError
        If the ensemble is empty, or `table` does not have the columns used in training.
    """
    best = support(ensemble, table).argmax(axis=1)
    return np.where(np.isfinite(np.asarray(table, np.float64)).any(axis=1), best, -1)


def support(ensemble: Ensemble, table: Floats) -> Floats:
    """Return the total weight of the votes for each class, with shape (rows, classes)."""
    if not ensemble.members:
        raise ValueError("the ensemble has learned nothing")
    votes, weights, trained_on = _network_votes(ensemble, table, ensemble.classes[-1] + 1)
    return consult_and_vote(np.array(votes), np.array(weights), np.array(trained_on))


def consult_and_vote(votes: Ints, weights: Floats, trained_on: Bools) -> Floats:
    """Combine the networks' votes by dynamically weighted consult and vote (DW-CAV).

    If the networks that were trained on a class agree that a row belongs to it, the networks that never saw that class
    lose weight on that row, in proportion to the agreement. `votes` has shape (networks, rows), and `trained_on` has
    shape (networks, classes). The result has shape (rows, classes).
    """
    chosen = votes[:, :, None] == np.arange(trained_on.shape[1])
    confidence = np.einsum("t,tic->ic", weights, chosen) / np.maximum(weights @ trained_on, 1e-300)
    # The confidence stays below 1, so that two batches which each have a class of their own cannot cancel all votes.
    kept = np.exp(~trained_on @ np.log1p(-np.minimum(confidence, _MAX_CONFIDENCE)).T)
    return np.asarray(np.einsum("ti,tic->ic", weights[:, None] * kept, chosen))


def _network_votes(
    ensemble: Ensemble, table: Floats, count: int
) -> tuple[list[Ints], list[float], list[Bools]]:
    """Return, for every network, its votes, its voting weight, and a mask of the classes that it was trained on."""
    votes, weights, trained_on = [], [], []
    for member in ensemble.members:
        latent = np.nan_to_num(project(member.pca, table)).clip(-member.max_score, member.max_score)
        votes += [member.classes[network.predict(latent)] for network in member.networks]
        weights += member.weights.tolist()
        trained_on += [np.isin(np.arange(count), member.classes)] * len(member.networks)
    return votes, weights, trained_on


def _error_odds(row_weights: Floats, correct: Bools) -> float:
    """Return ε / (1 − ε) for the weighted error ε, which is taken to be at least half of an average row's weight."""
    error = min(max(float(row_weights[~correct].sum()), 0.5 / len(row_weights)), 1 - 1e-9)
    return error / (1 - error)
