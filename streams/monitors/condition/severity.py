"""Rates a change. A warning is one that matters by its size, and goes beyond what the signal has normally done."""

import numpy as np

from connectors.contract.events import Severity
from connectors.contract.times import DAY
from detectors.arrays import Floats
from detectors.kernel.differences import median
from streams.monitors.alarm_tracker import Symptom
from streams.monitors.condition.detection import LEVEL_DAYS
from streams.monitors.condition.features import HIGH_LOAD, LEVEL, SCATTER_DAYS, SCATTERS, Features, Series
from streams.monitors.condition.signals import Signal
from streams.monitors.condition.state import NormalDays

_LIMITS_K = 3.3, 10.0
"""A warning and a critical rise. A smaller one is within what seasons and maintenance do to a healthy part."""
_WINDING_WARNING_K = 6.0
"""A lasting rise of this much doubles the rate at which insulation ages (IEC 60076-7)."""
_LIMITS_OF_PRESSURE = 0.05, 0.25
"""A warning and a critical fall in pressure, as shares of its usual reading."""


def severity_by_size(symptom: Symptom, departure: float) -> Severity:
    """Rate a departure from normal, or a level of scatter, by its size alone."""
    signal, is_scatter = Signal(symptom.channel), symptom.feature in SCATTERS
    warning, critical = _LIMITS_K
    if not signal.is_temperature:
        # A reading near zero is a residual already, and gives no level to take a share of.
        usual = float(symptom.baseline[int(is_scatter)])
        warning, critical = (share * usual for share in _LIMITS_OF_PRESSURE) if usual >= 1 else (0, np.inf)
    elif symptom.feature == LEVEL and signal.is_winding:
        warning = _WINDING_WARNING_K
    if is_scatter:
        warning *= 0.75  # One day in ten then lies beyond the limit for a step.
    harm = departure * (1 if is_scatter else signal.harmful_sign)
    return "critical" if harm >= critical else "warning" if harm > warning else "info"


def severity_of(
    symptom: Symptom, size: float, series: Series, departures: Floats, normal: NormalDays
) -> Severity:
    """Rate a symptom at this size. It must clearly exceed all but the most extreme `departures` of normal days."""
    severity = severity_by_size(symptom, symptom.before + size)
    if severity == "info" or size * (symptom.before + size) < 0:
        return "info"
    days = normal.indices(series, normal.since)
    earlier = np.sign(size) * departures[days[days < series.index(symptom.onset - SCATTER_DAYS * DAY)]]
    if symptom.feature == LEVEL and len(earlier) >= 3:
        # A lasting level is compared with earlier levels, and not with the spikes of single days.
        earlier = np.median([earlier[:-2], earlier[1:-1], earlier[2:]], axis=0)
    # One spike raises the scatter for a week, so more of its days are extreme.
    share = 0.85 if symptom.feature in SCATTERS else 0.98
    highest = np.quantile(earlier, share, method="nearest") if len(earlier) else 0.0
    return severity if abs(size) - highest > series.variability / 3 else "info"


def is_only_under_load(symptom: Symptom, features: Features) -> bool:
    """Whether a symptom at high load is clearly smaller over all loads."""
    series = features.series(symptom.channel, LEVEL) if symptom.feature == HIGH_LOAD else None
    if series is None or not 0 < (onset := series.index(symptom.onset)) < len(series.times):
        return symptom.feature == HIGH_LOAD
    overall = median(series.values[onset:][:LEVEL_DAYS]) - median(series.values[:onset][-LEVEL_DAYS:])
    return overall / (symptom.peak or symptom.size) < 0.75


def is_minor_at_all_loads(symptom: Symptom, size: float, features: Features) -> bool:
    """Whether a symptom at high load is only part of a step at all loads, which is too small for a warning."""
    is_small = Signal(symptom.channel).is_winding and size <= _WINDING_WARNING_K
    return symptom.feature == HIGH_LOAD and is_small and not is_only_under_load(symptom, features)
