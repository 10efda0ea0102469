"""The level from which a symptom is measured.

It is stored as a reading followed by the conditions in which that was normal, and not as a residual. It then stays
valid when the model is fitted again, and after its own days have left the window. The reading is NaN
after a regressor has been reset. The baseline of a scatter is its level, followed by the signal's usual reading.
"""

import math

import numpy as np

from detectors.arrays import Floats
from streams.monitors.alarm_tracker import Symptom
from streams.monitors.condition.features import SCATTERS, Series
from streams.monitors.condition.normal_behaviour import TERM_CHANNELS


def baseline_of(series: Series, feature: str, level: float, conditions: Floats) -> Floats:
    """Return the baseline for a level of a series that held in these conditions."""
    if feature in SCATTERS:
        return np.array([level, np.nanmedian(series.residuals.readings[:, series.column])])
    conditions = np.where(np.isin(TERM_CHANNELS, series.residuals.model.regressors), conditions, np.nan)
    return np.array([level + series.expected(conditions), *conditions])


def departures(symptom: Symptom, series: Series) -> Floats | None:
    """Return each day's departure from a symptom's baseline, or None while a regressor that it needs is missing."""
    reading, conditions = float(symptom.baseline[0]), symptom.baseline[1:]
    if symptom.feature in SCATTERS:
        return series.values - reading
    needed = {
        channel
        for channel, value in zip(TERM_CHANNELS, conditions.tolist(), strict=True)
        if not math.isnan(value)
    }
    if not needed <= set(series.residuals.model.regressors):
        return None
    return series.values - (reading - series.expected(conditions))
