"""The forward-backward (eqs. 24 to 32) and Viterbi recursions. Emissions have shape (states, rows)."""

import numpy as np

from detectors.arrays import Bools, Floats, Ints, compiled

_FLOOR = 1e-150
"""Added to each predicted probability, so that a row that is impossible under the model causes no division by 0."""


@compiled
def forward_backward(
    initial: Floats, transitions: Floats, emissions: Floats, starts: Bools
) -> tuple[Floats, Floats, Floats]:
    """Run the scaled forward-backward algorithm.

    Returns the state posteriors, the expected count of each transition, and the scale factors, whose product is the
    likelihood.
    """
    states, length = emissions.shape
    alpha, scales = np.empty((states, length)), np.empty(length)
    for time in range(length):
        total = 0.0
        for state in range(states):
            predicted = initial[state] if starts[time] else 0.0
            for before in range(0 if starts[time] else states):
                predicted += alpha[before, time - 1] * transitions[before, state]
            alpha[state, time] = (predicted + _FLOOR) * emissions[state, time]
            total += alpha[state, time]
        scales[time] = total
        for state in range(states):
            alpha[state, time] /= total
    beta, onward, counts = np.ones(states), np.empty(states), np.zeros((states, states))
    for time in range(length - 2, -1, -1):
        for state in range(states):
            onward[state] = emissions[state, time + 1] * beta[state] / scales[time + 1]
        for state in range(states):
            total = 1.0 if starts[time + 1] else 0.0
            for after in range(0 if starts[time + 1] else states):
                flow = (transitions[state, after] + _FLOOR) * onward[after]
                counts[state, after] += alpha[state, time] * flow
                total += flow
            beta[state] = total
            alpha[state, time] *= total
    return alpha, counts, scales


@compiled
def best_path(log_initial: Floats, log_transitions: Floats, log_emissions: Floats, starts: Bools) -> Ints:
    """Return the most likely state sequence, by the Viterbi algorithm on log-probabilities."""
    states, length = log_emissions.shape
    came_from, scores, step = np.empty((length, states), np.int32), np.zeros(states), np.empty(states)
    for time in range(length):
        for state in range(states):
            step[state], came_from[time, state] = -np.inf, 0
            for before in range(states):
                score = scores[before] + (
                    log_initial[state] if starts[time] else log_transitions[before, state]
                )
                if score > step[state]:
                    step[state], came_from[time, state] = score, before
        for state in range(states):
            scores[state] = step[state] + log_emissions[state, time]
    path = np.empty(length, np.int64)
    path[-1] = np.argmax(scores)
    for time in range(length - 1, 0, -1):
        path[time - 1] = came_from[time, path[time]]
    return path
