"""A load's main frequency in one minute, from its sums over half seconds."""

import numpy as np

from detectors.arrays import Floats, compiled

SLOTS = 120
"""The number of half seconds in a minute."""
LINES_HZ = np.arange(8, 48) / 60
"""The frequencies at which the spectrum is computed."""

_ANGLES = np.pi * np.outer(np.arange(SLOTS), LINES_HZ)
_WAVES = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1) * np.hanning(SLOTS)[:, None, None]


@compiled
def difference_spectrum(counts: Floats, sums: Floats, power: Floats) -> None:
    """Write the spectrum of the differences to `power`. In the load itself, slow gusts would outweigh the vibration.

    A half second without a sample is interpolated.
    """
    spectrum, last = np.zeros((2, len(LINES_HZ))), -1
    for slot in range(SLOTS):
        if counts[slot]:
            for between in range(last + 1, slot + 1 if last >= 0 else 0):
                step = (sums[slot] / counts[slot] - sums[last] / counts[last]) / (slot - last)
                for line in range(len(LINES_HZ)):
                    spectrum[0, line] += step * _WAVES[between, 0, line]
                    spectrum[1, line] += step * _WAVES[between, 1, line]
            last = slot
    for line in range(len(LINES_HZ)):
        power[line] = spectrum[0, line] ** 2 + spectrum[1, line] ** 2


@compiled
def main_frequency(own: Floats, other: Floats) -> float:
    """Return the centre of the peak, in the spectra of a section's two axes together so that yaw does not matter."""
    peak, weighted, total = 1e-300, 0.0, 0.0
    for line in range(len(own)):
        peak = max(peak, own[line] + other[line])
    for line in range(len(own)):
        weight = ((own[line] + other[line]) / peak) ** 2 + 1e-12
        weighted, total = weighted + weight * LINES_HZ[line], total + weight
    return weighted / total
