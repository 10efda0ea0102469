"""Recognises a faulty regressor, such as the ambient thermometer, behind a change that the search has found.

Its error moves the residual of every dependent signal in proportion to that signal's slope. That is one finding, on
the regressor.
"""

import numpy as np

from detectors.arrays import Floats
from detectors.kernel.differences import fit_differences, median, robust_sds
from streams.monitors.alarm_tracker import Symptom
from streams.monitors.condition.baselines import baseline_of
from streams.monitors.condition.detection import LEVEL_DAYS
from streams.monitors.condition.features import LEVEL, SCATTERS, Features, Series
from streams.monitors.condition.normal_behaviour import TERM_CHANNELS

INPUT_FAULT = "input-fault"

_MIN_EFFECT = 2.5
"""A signal has a say if the error would move it by this multiple of its variability."""
_MIN_AGREEING_SHARE = 0.8
"""This share of the signals that have a say must have moved as the error predicts."""


def explain_by_regressor(features: Features, found: Symptom) -> list[Symptom] | None:
    """Return a symptom on the regressor and one on each dependent signal, if a regressor's error explains `found`."""
    model = features.tables[LEVEL][1].model
    every = {name: series for name in model.signals if (series := features.series(name, LEVEL))}
    changes = {name: change for name, series in every.items() if (change := _change_of(name, series, found))}
    for regressor in model.regressors if found.feature not in SCATTERS and found.channel in changes else ():
        slopes = {name: sensitivity(every[name], regressor) for name in changes}
        error = -changes[found.channel].size / (slopes[found.channel] or np.inf)
        shares = {
            name: -change.size / (error * slopes[name])
            for name, change in changes.items()
            if abs(error * slopes[name]) > _MIN_EFFECT * every[name].variability * (name != found.channel)
        }
        agreeing = [name for name, share in shares.items() if 0.5 < share < 1.6]
        if agreeing and len(agreeing) >= _MIN_AGREEING_SHARE * len(shares):
            error *= median(np.array([shares[name] for name in agreeing]))
            if _has_moved_by(error, every[found.channel], regressor, found, len(agreeing)):
                fault = Symptom(regressor, LEVEL, INPUT_FAULT, found.onset, 0.0, error, np.inf, "warning")
                return [
                    fault,
                    *(changes[name] for name in sorted(agreeing, key=lambda name: name != found.channel)),
                ]
    return None


def sensitivity(series: Series, regressor: str) -> float:
    """Return how far the model moves a signal for one unit of a regressor, in its recent conditions."""
    slopes, term = series.residuals.model.slopes[:, series.column], TERM_CHANNELS.index(regressor)
    of_square = 2 * slopes[-1] * series.residuals.model.means[0] if regressor == "power_kw" else 0.0
    return float(slopes[term] + of_square)


def _change_of(channel: str, series: Series, found: Symptom) -> Symptom | None:
    earlier, later = _around(series, found)
    if not len(series.values[earlier]) or not len(series.values[later]):
        return None
    before = median(series.values[earlier])
    size, baseline = (
        median(series.values[later]) - before,
        baseline_of(series, LEVEL, before, series.conditions(earlier)),
    )
    return Symptom(channel, LEVEL, found.kind, found.onset, 0.0, size, np.inf, "info", baseline)


def _around(series: Series, found: Symptom) -> tuple[slice, slice]:
    onset = series.index(found.onset)
    return slice(max(onset - LEVEL_DAYS, 0), onset), slice(max(onset, len(series.times) - LEVEL_DAYS), None)


def _has_moved_by(error: float, series: Series, regressor: str, found: Symptom, agreeing: int) -> bool:
    """Whether the regressor itself has moved by about `error`.

    The fewer signals agree, the more plainly the regressor itself must have moved by the error.
    """
    readings, (earlier, later) = _unexplained_readings(series, regressor), _around(series, found)
    past = readings[: earlier.stop, None]
    weather = float(robust_sds(past[7:] - past[:-7])[0]) / 2
    miss = abs(readings[later].mean() - readings[earlier].mean() - error)
    if found.kind == "drift" or abs(error) < 1.5 * weather:
        return agreeing >= 4 and abs(error) >= weather
    if agreeing == 1:
        return abs(error) > 4 * weather and bool(miss < abs(error) / 3)
    return bool(miss < (max(0.75 * abs(error), 3 * weather) if agreeing > 2 else abs(error) / 2))


def _unexplained_readings(series: Series, regressor: str) -> Floats:
    """Return a regressor's daily values.

    Power and speed move together, so each is taken less what the other explains.
    """
    terms, pair = (
        series.residuals.terms[series.rows],
        set(series.residuals.model.regressors) - {"ambient_temp_c"},
    )
    readings = terms[:, [TERM_CHANNELS.index(regressor)]]
    others = terms[:, [TERM_CHANNELS.index(name) for name in sorted(pair - {regressor}) if regressor in pair]]
    return np.asarray(readings - others @ fit_differences(readings, others, 1.0))[:, 0]
