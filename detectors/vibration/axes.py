"""Separates a tower's side-to-side motion from its fore-aft motion, without knowing where the nacelle points."""

import numpy as np

from detectors.arrays import Floats


def side_and_fore(values: Floats) -> Floats:
    """Return the side-to-side and the fore-aft direction as columns, given the values of two perpendicular axes.

    Turbulence drives the fore-aft motion at all frequencies, whereas the side-to-side motion is large only at its
    resonance. So every frequency gets an equal vote for the fore-aft direction, whatever its power.
    """
    differences = np.diff(values, axis=0)
    spectra = np.fft.rfft(differences * np.hanning(len(differences))[:, None], axis=0)
    directions = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-300)
    return np.asarray(np.linalg.eigh((directions.conj().T @ directions).real)[1])
