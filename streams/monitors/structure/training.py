"""Fits a structure's model to its minutes, and keeps a bounded, varied set of them to fit to."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from connectors.contract.samples import Block
from detectors.arrays import Bools, Floats
from detectors.hmm import Observations, baum_welch, random_model
from detectors.hmm.regimes import Regimes, fit_regimes
from streams.monitors.structure.features import features_of, layout
from streams.monitors.structure.minutes import SD, Minutes
from streams.monitors.structure.model import Response, Scaling, StructureModel
from streams.monitors.structure.vibration import periods_of

SPAN = 10
"""The response is judged on means over this many minutes."""

KEPT_MINUTES = 5 * 1440
LEAST_MINUTES = 240

_LEAST_OF_A_REGIME = 60
_COMPONENTS = 6
_SPANS_A_COMPONENT = 60
_NUGGET = 0.02**2
_IDLE_POWER, _IDLE_SPEED = 0.01, 0.3
_RATED_POWER_MS, _RATED_SPEED_MS = 10.7, 8.6
"""The wind speeds at which power and rotor speed would reach their highest, if they rose with the cube of the wind and
in proportion to it. They are the medians, at 8 m/s, of La Haute Borne, a fleet of 13 turbines and the NREL 5 MW."""


def train(minutes: Minutes, cut_ms: float, rated_kw: float | None = None) -> StructureModel | None:
    """None with fewer than LEAST_MINUTES."""
    usable = np.isfinite(minutes.loads[..., SD]).sum(axis=0) >= max(LEAST_MINUTES, len(minutes) // 4)
    if not usable.any():
        return None
    minutes = minutes.only([name for name, use in zip(minutes.channels, usable, strict=True) if use])
    scaling = Scaling(minutes.channels, _full_scale(minutes))
    top = np.array([_quantile(column, 0.99) for column in minutes.beside[:, 1:].T.astype(np.float64)])
    features = scaling.scaled(minutes)
    if not np.isfinite(features).any(axis=0).all():
        return None
    return StructureModel(
        scaling, _regimes(minutes, features, cut_ms, rated_kw), _response(minutes, features, top), top
    )


def _quantile(values: Floats, share: float) -> float:
    return float(np.nanquantile(values, share)) if np.isfinite(values).any() else np.nan


def _full_scale(minutes: Minutes) -> Floats:
    features, own = np.abs(features_of(minutes)), layout(tuple(minutes.channels))
    highs = np.array([_quantile(column, 0.98) for column in features.T])
    loads = [
        [other.section == feature.section and other.quantity != "frequency" for other in own]
        for feature in own
    ]
    return np.array(
        [
            1.0 if f.quantity == "frequency" else highs[mask].max() or 1.0
            for f, mask in zip(own, loads, strict=True)
        ]
    )


def starts_of(minutes: Minutes) -> Bools:
    return np.asarray(np.diff(minutes.minutes, prepend=minutes.minutes[:1]) != 1)


def _regimes(minutes: Minutes, features: Floats, cut_ms: float, rated_kw: float | None) -> Regimes | None:
    wind = _wind_for_labels(minutes, cut_ms, rated_kw)
    if wind is None:
        return fit_regimes(features, None, starts=starts_of(minutes))
    high = np.where(np.isfinite(wind), wind > cut_ms, -1)
    if min((high == 0).sum(), (high == 1).sum()) < _LEAST_OF_A_REGIME:
        return None
    return fit_regimes(features, high, starts=starts_of(minutes))


def _wind_for_labels(minutes: Minutes, cut_ms: float, rated_kw: float | None) -> Floats | None:
    """Return each minute's wind speed as measured, or else as power or rotor speed implies it below rated wind."""
    wind, power, speed = minutes.beside.T.astype(np.float64)
    if _is_logged(wind):
        return np.asarray(wind)
    if (
        _is_logged(power)
        and cut_ms < _RATED_POWER_MS
        and (rated_kw := rated_kw or _quantile(power, 0.99)) > 0
    ):
        return np.asarray(_RATED_POWER_MS * np.cbrt(power / rated_kw))
    if _is_logged(speed) and cut_ms < _RATED_SPEED_MS and (rated_rpm := _quantile(speed, 0.99)) > 0:
        return np.asarray(_RATED_SPEED_MS * speed / rated_rpm)
    return None


def _is_logged(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) >= LEAST_MINUTES and bool(np.ptp(known) > 0)


def is_idle(minutes: Minutes, top: Floats) -> Bools:
    """False where neither power nor rotor speed tells."""
    return np.asarray((minutes.beside[:, 1:] <= top * [_IDLE_POWER, _IDLE_SPEED]).any(axis=1))


def with_wind(minutes: Minutes, features: Floats) -> Floats:
    return np.column_stack([features, np.log(np.maximum(minutes.beside[:, 0].astype(np.float64), 1.0))])


def _response(minutes: Minutes, features: Floats, top: Floats) -> Response | None:
    whole = minutes.minutes[SPAN - 1 :] - minutes.minutes[: 1 - SPAN] == SPAN - 1
    running = whole & ~sliding_window_view(is_idle(minutes, top), SPAN).any(axis=1)
    spans = sliding_window_view(with_wind(minutes, features), SPAN, axis=0)[running][::3].mean(axis=2)
    independent = running.sum() // SPAN
    if independent < _SPANS_A_COMPONENT:
        return None
    data = Observations(spans, starts=np.ones(len(spans), bool))
    start = random_model(data, 1, int(min(independent // _SPANS_A_COMPONENT, _COMPONENTS)))
    bounds = np.array([[_quantile(column, share) for column in spans.T] for share in (0.01, 0.99)])
    return Response(baum_welch(start, data, nugget=_NUGGET, iterations=30, tolerance=1e-2).model, *bounds)


def thinned(minutes: Minutes) -> Minutes:
    """At most KEPT_MINUTES. The oldest hours of the commonest weather go first, so that rare wind stays."""
    if len(minutes) <= KEPT_MINUTES:
        return minutes
    hours, index = np.unique(minutes.minutes // 60, return_inverse=True)
    sizes, wind = np.bincount(index), minutes.beside[:, 0]
    level = wind / 2 if np.isfinite(wind).mean() > 0.5 else np.zeros_like(wind)
    weather = (np.bincount(index, np.nan_to_num(level)) // sizes).astype(np.int64)
    kept = np.ones(len(hours), bool)
    while sizes[kept].sum() > KEPT_MINUTES:
        kinds, counts = np.unique(weather[kept], return_counts=True)
        kept[np.argmax(kept & (weather == kinds[np.argmax(counts)]))] = False
    return minutes[np.flatnonzero(kept[index])]


def learn_normals(model: StructureModel, minutes: Minutes, block: Block) -> None:
    """Give a model the normals of a healthy recording, whose `minutes` it was trained on."""
    by_minute: dict[int, int] = {}
    if model.regimes:
        regimes = model.regimes.decode(model.scaling.scaled(minutes), starts_of(minutes))
        by_minute = dict(zip(minutes.minutes.tolist(), regimes.tolist(), strict=True))
    for period in periods_of(block):
        model.normals.learn(period, by_minute.get(period.minute + SPAN // 2))
