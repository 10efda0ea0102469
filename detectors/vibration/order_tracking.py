"""Computed order tracking: the parts of a signal that repeat with each turn of the rotor, at any rotor speed."""

import numpy as np

from detectors.arrays import Bools, Floats

ORDERS = np.array([1, 2, 3, 6, 0.8, 1.2])
"""The multiples of the rotor speed that are fitted: 1P, 2P, 3P and 6P, and two that measure the noise around 1P."""
_HARMONICS = 4

# The fit is made in segments of about this many seconds, over which a small error in the speed shifts no phase.
_SEGMENT_S = 150.0


def track_orders(values: Floats, is_sampled: Bools, rotor_hz: Floats, step_s: float) -> tuple[Floats, Floats]:
    """Return the amplitude of each of the `ORDERS` in each column of `values`, and the values without the harmonics.

    `is_sampled` marks the rows that were measured, and `rotor_hz` has a speed for each row.
    An amplitude is the root mean square over the segments, and so includes the noise near its frequency.
    """
    angle = 2 * np.pi * step_s * np.cumsum(rotor_hz)
    squares, remainder = [], values.copy()
    for rows in np.array_split(np.arange(len(values)), max(round(len(values) * step_s / _SEGMENT_S), 1)):
        phases, ramp = np.outer(angle[rows], ORDERS), np.linspace(-1, 1, len(rows))
        waves = np.hstack([np.cos(phases), np.sin(phases)])
        design = np.column_stack([waves, np.ones(len(rows)), ramp])
        # The taper keeps the tower's resonance from leaking into the orders. The ridge serves two orders that slow
        # sampling has folded onto each other.
        weighted = design.T * (np.hanning(len(rows)) * is_sampled[rows])
        ridge = 1e-4 * len(rows) * np.eye(design.shape[1])
        centred = values[rows] - values[rows].mean(axis=0)
        fitted = np.linalg.solve(weighted @ design + ridge, weighted @ centred)[: waves.shape[1]]
        squares.append(fitted[: len(ORDERS)] ** 2 + fitted[len(ORDERS) :] ** 2)
        remainder[rows] -= waves @ (fitted * np.tile(np.arange(len(ORDERS)) < _HARMONICS, 2)[:, None])
    return np.sqrt(np.mean(squares, axis=0)), remainder
