"""Locates a sudden error among the rotor's phases without a model of the machine.

The current controller hides a rotor sensor's error within milliseconds, so only the moment at which it begins shows
its phase. An autoregressive model predicts the currents' ripple, and the jump is the error of that prediction.
"""

import numpy as np

from detectors.arrays import Floats
from detectors.ensemble.tracking import AXES

# The order of the autoregressive model, the number of newest points in which the jump is sought, and the number of
# points over which the sum is averaged before and after them.
_ORDER, _SEARCHED, _AVERAGED = 10, 40, 10


def jump_shares(currents: Floats) -> Floats:
    """Return each phase's share of the latest jump in their sum, or NaN if the sum has made no clear jump.

    `currents` has a column for each phase, and a row for each 2 ms.
    """
    currents, no_jump = currents[np.isfinite(currents).all(axis=1)], np.full(3, np.nan)
    if len(currents) < _SEARCHED + 4 * _ORDER:
        return no_jump
    sums, vectors = currents.sum(axis=1), currents @ AXES * (2 / 3)
    before = sums[-_SEARCHED - _AVERAGED : -_SEARCHED].mean()
    size = sums[-_AVERAGED:].mean() - before
    index = len(sums) - _SEARCHED + int(np.argmax((sums[-_SEARCHED:] - before) * size > 0.4 * size**2))
    past = np.lib.stride_tricks.sliding_window_view(vectors[:index], _ORDER)
    weights = np.linalg.lstsq(past[:-2], vectors[_ORDER : index - 1], rcond=1e-9)[0]
    noise = np.sqrt(np.mean(np.abs(past[:-2] @ weights - vectors[_ORDER : index - 1]) ** 2))
    rise = sums[index : index + 2].mean() - sums[index - 3 : index - 1].mean()
    if not (abs(size) > 4 * noise and rise / size > 0.6):
        return no_jump
    jump = (vectors[index] - past[-1] @ weights) / (sums[index] - before)
    return np.asarray((jump * AXES.conjugate()).real + 1 / 3)
