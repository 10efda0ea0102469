"""Estimates the frequency of a lightly damped resonance from the response to broadband excitation."""

import numpy as np
from scipy.ndimage import median_filter

from detectors.arrays import Floats

# Half the width of the running median, in Hz.
_MEDIAN_HZ = 0.03
# Half the widths of the peak and of its surroundings, as fractions of its frequency.
_PEAK, _SURROUNDINGS = 0.05, 0.3
# The peak must hold this share of the power in its surroundings. A flat spectrum gives a sixth.
_MIN_PROMINENCE = 0.55


def power_spectrum(values: Floats, step_s: float) -> tuple[Floats, Floats]:
    """Return the frequencies in Hz, and a periodogram of the values."""
    # Only the ends are tapered, since a full taper would waste half of the record.
    taper = np.minimum(np.hanning(len(values)) / 0.1, 1)
    return np.fft.rfftfreq(len(values), step_s), np.abs(np.fft.rfft((values - values.mean()) * taper)) ** 2


def resonance_hz(hertz: Floats, power: Floats, min_hz: float, max_hz: float) -> float:
    """Return the frequency of the strongest resonance in a range, or NaN if none stands out.

    A resonance raises the spectrum on both sides of its peak, and a harmonic of the rotor does not. So the maximum of
    the running median finds the resonance, and the centroid of the spectrum around it gives the frequency.
    """
    half = round(_MEDIAN_HZ / hertz[1])
    medians = median_filter(power, 2 * half + 1, mode="mirror")
    estimate = hertz[np.argmax(medians * ((hertz >= min_hz) & (hertz <= max_hz)))]
    for width in (3 * _PEAK, 2 * _PEAK, _PEAK, _PEAK):
        weights = power * np.maximum(1 - ((hertz / estimate - 1) / width) ** 2, 0) if estimate else 0 * power
        if not weights.any():
            return np.nan
        estimate = weights @ hertz / weights.sum()
    distance = np.abs(hertz / estimate - 1)
    is_prominent = power[distance < _PEAK].sum() > _MIN_PROMINENCE * power[distance < _SURROUNDINGS].sum()
    return float(estimate) if is_prominent and min_hz <= estimate <= max_hz else np.nan
