"""Chooses the ticks from which a group of like axes learns: those that have proved free of any change."""

import numpy as np

from connectors.contract.times import SECOND
from detectors.arrays import Floats
from detectors.load.rolling import WINDOW_TICKS
from detectors.load.ticks import ERROR, TIME
from streams.monitors.actuator.normal import Normal
from streams.monitors.actuator.state import Axis

# A tick is learned from only once this many later ones have raised no suspicion.
_PROVING_TICKS = 100


def learn(normal: Normal, axes: list[Axis]) -> bool:
    """Learn from the most typical of a group's healthy axes, and return whether the normal has changed."""
    has_majority = len(axes) > 2
    # Among three axes the most typical one is healthy, even while a change of the wind makes all of them suspect.
    healthy = [axis for axis in axes if axis.is_healthy or (has_majority and not axis.tracker.alarms)]
    batch = 2 * _PROVING_TICKS if normal.response else WINDOW_TICKS - _PROVING_TICKS
    waiting = (len(a.window.times) - a.window.times.searchsorted(a.learned_until, "right") for a in healthy)
    is_full = max(waiting, default=0) >= batch
    if not healthy or (normal.response and not is_full):
        return False
    ticks = _most_typical([axis.unlearned() for axis in healthy])
    if normal.response:
        ticks = ticks[:-_PROVING_TICKS]
        has_changed = normal.keep(ticks, has_majority)
    else:
        has_changed = normal.try_first_fit(ticks)
        if not normal.response and not is_full:
            return has_changed
        has_changed = bool(normal.response) or normal.keep(ticks, has_majority) or has_changed
    for axis in axes:
        axis.learned_until = max(axis.learned_until, round(ticks[-1, TIME] * SECOND))
    return has_changed


def _most_typical(tables: list[Floats]) -> Floats:
    """Return the ticks of the axis whose errors are nearest to the median of all axes, which no single fault moves."""
    count = max(map(len, tables))
    tables = [ticks for ticks in tables if len(ticks) >= 0.8 * count]
    if len(tables) == 1 or not count:
        return tables[0]
    quantiles = np.array([np.quantile(ticks[:, ERROR], [0.1, 0.5, 0.9]) for ticks in tables])
    centre = np.median(quantiles, axis=0) if len(tables) > 2 else 0.0
    return tables[int(np.abs(quantiles - centre).sum(axis=1).argmin())]
