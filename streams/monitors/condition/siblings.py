"""Sensors that move together, such as phases or two bearings, take the weather out of each other."""

from collections.abc import Mapping, Set

import numpy as np

from detectors.kernel.differences import fit_differences, sd_from_differences
from streams.monitors.condition.series import LEARNING_DAYS, Series

_DAYS = 150
_MOST = 2
_LEAST_CORRELATION = 0.4


class Siblings:
    """They are found from day-to-day differences, not from names. `moved` signals have changed lately, and
    sharpen no other."""

    def __init__(self, signals: Mapping[str, Series], moved: Set[str]) -> None:
        self._signals, self._names = signals, list(signals)
        self._days = np.unique(np.concatenate([series.days[-_DAYS:] for series in signals.values()]))[-_DAYS:]
        self._table = np.full((len(signals), len(self._days)), np.nan)
        for row, series in zip(self._table, signals.values(), strict=True):
            first = series.index_of(int(self._days[0]))
            row[self._days.searchsorted(series.days[first:])] = series.residuals[first:]
        noises = np.array([[series.noise + 1e-9] for series in signals.values()])
        moves = np.clip(np.nan_to_num(np.diff(self._table)) / noises, -3, 3)
        moves /= np.linalg.norm(moves, axis=1, keepdims=True) + 1e-9
        self._likeness = moves @ moves.T * [name not in moved for name in signals] - 2 * np.eye(len(signals))

    def sharpened(self, channel: str) -> Series | None:
        """The signal's residuals less what its closest siblings' explain."""
        own, series = self._names.index(channel), self._signals[channel]
        closest = np.argsort(-self._likeness[own], kind="stable")[:_MOST]
        closest = closest[self._likeness[own, closest] >= _LEAST_CORRELATION]
        shared = ~np.isnan(self._table[[own, *closest]]).any(axis=0)
        if not len(closest) or shared.sum() < LEARNING_DAYS:
            return None
        residuals, others = self._table[own, shared], np.ascontiguousarray(self._table[closest][:, shared].T)
        weights, days = fit_differences(residuals, others), self._days[shared]
        slopes = series.slopes - weights @ [self._signals[self._names[other]].slopes for other in closest]
        left = residuals - others @ weights
        return Series(
            days, left, series.drivers[series.days.searchsorted(days)], slopes, sd_from_differences(left)
        )
