"""Dates a change by a cumulative sum (CUSUM) that is taken backwards. This module is private."""

import numpy as np

from detectors.arrays import Floats


def start_of_run(evidence: Floats) -> int:
    """Return the index from which on `evidence` sums to the most, which is the likeliest start of a step."""
    return len(evidence) - 1 - int(np.argmax(np.cumsum(evidence[::-1])))
