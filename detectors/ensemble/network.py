"""The base classifier: a multilayer perceptron with one hidden layer, trained only until it meets an error goal."""

import math
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, Ints

# The learning rate of the Adam optimiser.
RATE = 0.02


@dataclass(frozen=True)
class Network:
    """The weights of the two layers. Each has one row per neuron, whose last element is the bias."""

    hidden: Floats
    output: Floats

    def predict(self, inputs: Floats) -> Ints:
        """Return the index of the largest output for each row of inputs."""
        hidden = np.tanh(inputs.astype(self.hidden.dtype) @ self.hidden[:, :-1].T + self.hidden[:, -1])
        return np.asarray((hidden @ self.output[:, :-1].T + self.output[:, -1]).argmax(axis=1))


class Loss:
    """The mean cross-entropy of a tanh and softmax network on fixed data, as a function of a flat weight vector."""

    def __init__(self, inputs: Floats, labels: Ints, neurons: int, classes: int) -> None:
        dtype, rows = inputs.dtype, len(inputs)
        self._inputs = np.vstack([inputs.T, np.ones(rows, dtype)])
        self._cells = labels * rows + np.arange(rows)
        self._hidden, self._slope = np.ones((neurons + 1, rows), dtype), np.empty((neurons, rows), dtype)
        self._shapes = (neurons, len(self._inputs)), (classes, neurons + 1)
        self.size = sum(map(math.prod, self._shapes))

    def network(self, weights: Floats) -> Network:
        """Return a network whose layers are views of the flat vector `weights`."""
        cut = math.prod(self._shapes[0])
        return Network(weights[:cut].reshape(self._shapes[0]), weights[cut:].reshape(self._shapes[1]))

    def __call__(self, weights: Floats, gradient: Floats) -> float:
        """Return the loss, and write its gradient into `gradient`."""
        network, slopes, hidden = self.network(weights), self.network(gradient), self._hidden[:-1]
        np.tanh(np.matmul(network.hidden, self._inputs, out=hidden), out=hidden)
        errors = network.output @ self._hidden
        errors -= errors.max(axis=0)
        np.exp(np.maximum(errors, -30, out=errors), out=errors)
        errors /= errors.sum(axis=0)
        rows, true_class_probability = len(self._cells), errors.ravel()[self._cells]
        errors.ravel()[self._cells] = true_class_probability - 1
        errors /= rows
        np.matmul(errors, self._hidden.T, out=slopes.output)
        np.subtract(1, np.square(hidden, out=hidden), out=hidden)
        hidden *= np.matmul(network.output[:, :-1].T, errors, out=self._slope)
        np.matmul(hidden, self._inputs.T, out=slopes.hidden)
        return -float(np.log(true_class_probability).sum()) / rows


def train_network(
    inputs: Floats,
    labels: Ints,
    classes: int,
    rng: np.random.Generator,
    *,
    neurons: int = 70,
    goal: float = 0.05,
    epochs: int = 300,
) -> Network:
    """Train a network by full-batch Adam until the loss is below `goal`, or for `epochs` epochs at most.

    The defaults of 70 hidden neurons and an error goal of 0.05 are from section 4.3. Stopping early keeps the
    ensemble's networks diverse.
    """
    loss = Loss(inputs.astype(np.float32), labels, neurons, classes)
    weights = rng.uniform(-1, 1, loss.size).astype(np.float32)
    network = loss.network(weights)
    for layer in (network.hidden, network.output):
        layer *= math.sqrt(6 / sum(layer.shape))
    gradient, first_moment, second_moment = np.zeros((3, loss.size), np.float32)
    for epoch in range(1, epochs + 1):
        if loss(weights, gradient) < goal:
            break
        first_moment += 0.1 * (gradient - first_moment)
        second_moment += 0.001 * (gradient * gradient - second_moment)
        weights -= (
            RATE
            * math.sqrt(1 - 0.999**epoch)
            / (1 - 0.9**epoch)
            * first_moment
            / (np.sqrt(second_moment) + 1e-8)
        )
    return network
