"""Fits a structure's model to its minutes, and keeps a bounded, varied set of them to fit to."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from connectors.contract.samples import Block
from detectors.arrays import Floats
from detectors.hmm.regimes import fit_regimes, ratio_by_load
from streams.monitors.structure.features import features_of, layout
from streams.monitors.structure.gauges import is_load
from streams.monitors.structure.minutes import BESIDE, PERIOD, SD, Minutes
from streams.monitors.structure.model import Coverage, Scaling, StructureModel, is_idle
from streams.monitors.structure.vibration import periods_of

KEPT_MINUTES = 5 * 1440
"""The most minutes that are stored for training."""
MIN_MINUTES = 240
"""The fewest minutes that a model is trained on."""

# The fewest minutes from which a regime is learned, and the fewest of running from which loads are tested.
_MIN_REGIME_MINUTES, _MIN_RUNNING_MINUTES = 60, 600
_RATED_POWER_MS, _RATED_SPEED_MS = 10.7, 8.6
"""The wind speeds at which power and rotor speed would reach their highest, if they rose with the cube of the wind and
in proportion to it. They are the medians, at 8 m/s, of La Haute Borne, a fleet of 13 turbines and the NREL 5 MW."""


def train(minutes: Minutes, cut_ms: float, rated_kw: float | None = None) -> StructureModel | None:
    """Train a model on healthy minutes, or return None if no load has `MIN_MINUTES` of them."""
    usable = np.isfinite(minutes.loads[..., SD]).sum(axis=0) >= max(MIN_MINUTES, len(minutes) // 4)
    if not usable.any():
        return None
    minutes = minutes.only([name for name, use in zip(minutes.channels, usable, strict=True) if use])
    scaling = Scaling(minutes.channels, _full_scale(minutes))
    top = np.array([_quantile(column, 0.99) for column in minutes.beside[:, 1:].T.astype(np.float64)])
    values = scaling.observed(minutes)
    if not np.isfinite(values[:, :-1]).any(axis=0).all():
        return None
    if not _is_logged(values[:, -1]):
        values[:, -1] = np.nan
    wind = _wind_for_labels(minutes, cut_ms, rated_kw)
    ratio = ratio_by_load(values[:, :-1]) if wind is None else wind / cut_ms
    for in_regime in (ratio <= 1, ratio > 1):
        if in_regime.sum() < _MIN_REGIME_MINUTES:
            ratio[in_regime] = np.nan
    regimes = fit_regimes(values, ratio, is_idle(minutes, top), minutes.starts)
    return StructureModel(
        scaling, regimes, _coverage(minutes, values, top) if regimes.is_running.any() else None, top
    )


def constant_channels(block: Block) -> list[str]:
    """Return those of a recording's loads and `BESIDE` channels that have values, but never change."""
    columns = {name: block.column(name) for name in block.channels if is_load(name) or name in BESIDE}
    return [name for name, v in columns.items() if v is not None and np.nanmin(v) == np.nanmax(v)]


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
    return len(known) >= MIN_MINUTES and bool(np.ptp(known) > 0)


def _coverage(minutes: Minutes, values: Floats, top: Floats) -> Coverage | None:
    is_whole = minutes.minutes[PERIOD - 1 :] - minutes.minutes[: 1 - PERIOD] == PERIOD - 1
    is_running = is_whole & ~sliding_window_view(is_idle(minutes, top), PERIOD).any(axis=1)
    if is_running.sum() < _MIN_RUNNING_MINUTES:
        return None
    means = sliding_window_view(values, PERIOD, axis=0)[is_running].mean(axis=2)
    return Coverage(*np.array([[_quantile(column, share) for column in means.T] for share in (0.01, 0.99)]))


def thinned(minutes: Minutes) -> Minutes:
    """Return at most `KEPT_MINUTES`. The oldest hours of the commonest weather go first, so that rare wind stays."""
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
    regimes = model.regimes.decode(model.scaling.scaled(minutes), minutes.starts)
    by_minute = dict(zip(minutes.minutes.tolist(), regimes.tolist(), strict=True))
    for period in periods_of(block):
        model.normals.learn(period, by_minute.get(period.minute + PERIOD // 2))
