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

    `is_sampled` marks the rows that were measured, and `rotor_hz` has a speed for each row. The rows must divide evenly
    into segments, as those of five or ten minutes do.
    An amplitude is the root mean square over the segments, and so includes the noise near its frequency.
    """
    segments = max(round(len(values) * step_s / _SEGMENT_S), 1)
    turns = (step_s * np.cumsum(rotor_hz)).reshape(segments, 1, -1) * ORDERS[:, None]
    # Single precision makes the sines several times faster, and is ample within one turn.
    phases, length = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32), turns.shape[2]
    trend = np.broadcast_to([np.ones(length), np.linspace(-1, 1, length)], (segments, 2, length))
    design = np.concatenate([np.cos(phases), np.sin(phases), trend], axis=1)
    # The taper keeps the tower's resonance from leaking into the orders. The ridge serves two orders that slow
    # sampling has folded onto each other.
    weighted = design * (np.hanning(length) * is_sampled.reshape(segments, 1, length))
    normal = weighted @ design.transpose(0, 2, 1) + 1e-4 * length * np.eye(design.shape[1])
    parts = values.reshape(segments, length, -1)
    fitted = np.linalg.solve(normal, weighted @ (parts - parts.mean(axis=1, keepdims=True)))[:, :-2]
    squares = fitted[:, : len(ORDERS)] ** 2 + fitted[:, len(ORDERS) :] ** 2
    is_harmonic = np.tile(np.arange(len(ORDERS)) < _HARMONICS, 2)[:, None]
    harmonics = design[:, :-2].transpose(0, 2, 1) @ (fitted * is_harmonic)
    return np.sqrt(squares.mean(axis=0)), values - harmonics.reshape(values.shape)
