"""Which of a group's three sensors carries an offset."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.ensemble import Ensemble
from detectors.ensemble.learn_nc import support
from detectors.ensemble.tracking import AXES
from streams.monitors.generator.model import CLASSES, features_of

_ORDER = 10
_STEP_WITHIN = 40


class Name(NamedTuple):
    phase: int
    is_sure: bool


def name_of(model: Ensemble, group: int, residuals: Floats, alone: Floats) -> Name:
    """`residuals` are the group's six since the offset began, and `alone` its sensors' offsets without the sum."""
    known = np.isfinite(residuals)
    mean = np.where(known, residuals, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    if not known.any(axis=0).all():
        return Name(int(np.argmax(np.nan_to_num(np.abs(alone)))), bool(np.isfinite(alone).any()))
    # The other groups are shown as healthy, so that one that is absent, or faulty too, changes nothing.
    pattern = np.zeros((1, 18))
    pattern[0, 6 * group : 6 * group + 6] = mean
    votes = support(model, features_of(pattern), len(CLASSES))[0]
    own, sizes = votes[1 + 3 * group : 4 + 3 * group], np.hypot(mean[::2], mean[1::2])
    spared = int(np.argmin(sizes))
    is_clear = sizes[spared] < 0.6 * np.median(sizes)
    return Name(spared, bool(is_clear and own[spared] == own.max() > votes[0]))


def phase_that_stepped(amps: Floats) -> int | None:
    """The controller hides a rotor sensor's step within milliseconds. Without the machine's model only that moment
    tells the phase: it is the direction in which the currents left the course that their own past predicts."""
    amps = amps[np.isfinite(amps).all(axis=1)]
    if len(amps) < _STEP_WITHIN + 4 * _ORDER:
        return None
    sums, vectors = amps.sum(axis=1), amps @ AXES * (2 / 3)
    size = sums[-10:].mean() - sums[-_STEP_WITHIN - 10 : -_STEP_WITHIN].mean()
    risen = np.sign(size) * (sums[-_STEP_WITHIN:] - sums[-10:].mean()) > -0.6 * abs(size)
    step = len(amps) - _STEP_WITHIN + int(np.argmax(risen))
    past = np.lib.stride_tricks.sliding_window_view(vectors[:step], _ORDER)
    weights = np.linalg.lstsq(past[:-2], vectors[_ORDER : step - 1], rcond=1e-9)[0]
    noise = np.sqrt(np.mean(np.abs(past[:-2] @ weights - vectors[_ORDER : step - 1]) ** 2))
    along = np.sign(size) * ((vectors[step] - past[-1] @ weights) * AXES.conjugate()).real
    lead = along.max() - np.median(along)
    return int(np.argmax(along)) if lead > max(3 * noise, 0.1 * abs(size)) else None
