"""Fault isolation: which gauge of the suspected sections has the wrong gain or offset."""

import itertools

import numpy as np

from detectors.hmm import Observations, log_likelihood
from streams.monitors.structure.features import layout
from streams.monitors.structure.minutes import MEAN, SD, Minutes
from streams.monitors.structure.model import StructureModel

# A gauge whose standard deviation is below this share of the other axis's is dead, and no correction restores it.
_DEAD_SHARE = 0.01
# The search covers the logarithm of the gain, and the offset as a share of full scale, from minus this to plus this.
_RANGE = np.array([1.2, 0.6])
_GRID, _REFINEMENTS = np.linspace(-1, 1, 7), 3
# The cost of a correction in nats for each minute: a gain of 1.35 or an offset of 15 % costs about a half.
_PRIOR = 8.0


def faulty_gauge(model: StructureModel, suspects: list[tuple[str, ...]], minutes: Minutes) -> str:
    """Correct each axis of these sections in turn, and return the one whose correction makes the minutes likeliest."""
    minutes = minutes.only(model.scaling.channels)
    spreads = np.median(minutes.loads[:, [*map(minutes.channels.index, suspects[0])], SD], axis=0)
    if len(spreads) == len(suspects) == 1 or spreads.min() <= _DEAD_SHARE * spreads.max():
        return suspects[0][spreads.argmin()]
    by_column = [feature.section for feature in layout(tuple(minutes.channels))]
    full_scales = {
        name: model.scaling.full_scale[by_column.index(section)] for section in suspects for name in section
    }
    return max(full_scales, key=lambda channel: _best_score(model, minutes, channel, full_scales[channel]))


def _best_score(model: StructureModel, minutes: Minutes, channel: str, full_scale: float) -> float:
    """Search a grid of gains and offsets, and then ever finer ones around the best point."""
    index = minutes.channels.index(channel)
    assert model.coverage
    is_trained = np.isfinite(model.coverage.lowest)

    def score(point: tuple[float, float]) -> float:
        loads = minutes.loads.copy()
        loads[:, index, MEAN] -= point[1] * full_scale
        loads[:, index, [MEAN, SD]] /= np.exp(point[0])
        values = model.scaling.observed(Minutes(minutes.channels, minutes.minutes, loads, minutes.beside))
        hmm, values = model.for_bias_test(np.where(is_trained, values, np.nan))
        data = Observations(values, starts=minutes.starts)
        return log_likelihood(hmm, data) / len(minutes) - _PRIOR * float(np.sum((point / _RANGE) ** 2))

    best, reach = (0.0, 0.0), _RANGE
    for _ in range(_REFINEMENTS):
        best = max(itertools.product(*(np.array(best)[:, None] + reach[:, None] * _GRID)), key=score)
        reach = reach / 3
    return score(best)
