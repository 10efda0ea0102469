"""A load's main frequency in one minute, from its sums over half seconds."""

import numpy as np

from detectors.arrays import Floats, compiled

SLOTS = 120
SWAY_HZ = np.arange(8, 48) / 60

_ANGLES = np.pi * np.outer(np.arange(SLOTS), SWAY_HZ)
_WAVES = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1) * np.hanning(SLOTS)[:, None, None]


@compiled
def sway_power(counts: Floats, sums: Floats, power: Floats) -> None:
    """The spectrum of the differences, which flatten the slow gusts that would otherwise outweigh the sway.
    A slot without a sample lies on the line between its neighbours."""
    spectrum, last = np.zeros((2, len(SWAY_HZ))), -1
    for slot in range(SLOTS):
        if counts[slot]:
            for between in range(last + 1, slot + 1 if last >= 0 else 0):
                step = (sums[slot] / counts[slot] - sums[last] / counts[last]) / (slot - last)
                for line in range(len(SWAY_HZ)):
                    spectrum[0, line] += step * _WAVES[between, 0, line]
                    spectrum[1, line] += step * _WAVES[between, 1, line]
            last = slot
    for line in range(len(SWAY_HZ)):
        power[line] = spectrum[0, line] ** 2 + spectrum[1, line] ** 2


@compiled
def main_frequency(own: Floats, other: Floats) -> float:
    """The centre of the spectrum's peak, for a section's two axes together so that turning does not matter."""
    peak, weighted, total = 1e-300, 0.0, 0.0
    for line in range(len(own)):
        peak = max(peak, own[line] + other[line])
    for line in range(len(own)):
        weight = ((own[line] + other[line]) / peak) ** 2 + 1e-12
        weighted, total = weighted + weight * SWAY_HZ[line], total + weight
    return weighted / total
