"""Tests a rolling buffer of minutes against the hidden Markov model, and finds the part that does not fit.

Weather that was never seen moves every load, and a fault moves a few. So a poor fit counts only if a bias in one part
explains it. A part is one section, all the main frequencies, or the anemometer.
"""

import functools
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.hmm.bias import Bias, BiasTest
from streams.monitors.structure.features import layout
from streams.monitors.structure.minutes import PERIOD, Minutes
from streams.monitors.structure.model import Coverage, StructureModel, is_idle, period_means

WIND, FREQUENCIES, ALL_LOADS = "wind", "frequencies", "all loads"
"""The parts other than the sections, which are named by their first channel."""

BUFFER_PERIODS = 6
"""The length of the rolling buffer, which is one hour."""
THRESHOLD = 16.0
"""The statistic above which a period does not fit: a bias of four times the spread of single minutes."""

# Once the bias is removed, the squared Mahalanobis distance per channel may be this large.
_MAX_DISTANCE = 2.0
# The smallest error of the anemometer, as the logarithm of a ratio. Shear and turbulence explain smaller ones.
_MIN_WIND_ERROR = 0.15
# The loads of a storm or a calm can pass for those of a wind this far inside the trained range, as a logarithm.
_EDGE_MARGIN = 0.3
# Power that stays within this share of its highest value, at a level between these shares, is curtailed.
_FLAT_POWER, _CURTAILED_SHARES = 0.01, (0.1, 0.95)


class Buffer(NamedTuple):
    """Whole periods of running minutes, with the model's channels in `values`, and the test on them."""

    minutes: Minutes
    values: Floats
    test: BiasTest

    @property
    def measured(self) -> Floats:
        """Each period's mean of the model's channels."""
        return period_means(self.values)

    @property
    def shows_stops(self) -> bool:
        """Whether power or rotor speed is logged."""
        return bool(np.isfinite(self.minutes.beside[:, 1:]).any())


class Evaluation(NamedTuple):
    """The result of testing one buffer.

    `parts` are those whose bias would explain the buffer, likeliest first. `fits` says that none is needed.
    """

    parts: tuple[str, ...] = ()
    fits: bool = False


def buffer_of(model: StructureModel, recent: Minutes, periods: int, without: str = "") -> Buffer | None:
    """Return up to this many periods of the latest running minutes, or None if there is less than an hour of them.

    A channel that is missing in half of the last hour is left out, and so are the minutes that lack another one.
    The part named `without` is left out too.
    """
    running = recent[np.flatnonzero(~is_idle(recent, model.top))[-2 * periods * PERIOD :]]
    if not model.coverage or len(running) < BUFFER_PERIODS * PERIOD:
        return None
    values = model.scaling.observed(running)
    is_known = np.isfinite(values[-BUFFER_PERIODS * PERIOD :]).mean(axis=0) > 0.5
    is_known &= np.isfinite(model.coverage.lowest)
    is_known[parts_of(tuple(model.scaling.channels)).get(without, [])] = False
    rows = np.flatnonzero(np.isfinite(values[:, is_known]).all(axis=1))[-periods * PERIOD :]
    rows = rows[len(rows) % PERIOD :]
    if not is_known[:-1].any() or len(rows) < BUFFER_PERIODS * PERIOD:
        return None
    minutes, values = running[rows], np.where(is_known, values[rows], np.nan)
    return Buffer(minutes, values, BiasTest(*model.for_bias_test(values), minutes.starts, PERIOD))


@functools.lru_cache(maxsize=256)
def parts_of(channels: tuple[str, ...]) -> dict[str, Ints]:
    """Return the columns of each part."""
    features = layout(channels)
    pairs = [feature.section for feature in features if len(feature.section) == 2]
    parts = {WIND: np.array([len(features)]), FREQUENCIES: np.flatnonzero(_has(channels, "frequency"))}
    for section in dict.fromkeys(feature.section for feature in features):
        # Every crosswise mean is measured from the direction of the first section with two axes.
        is_own = [
            f.section == section or (f.quantity == "crosswise" and section == pairs[0]) for f in features
        ]
        parts[section[0]] = np.flatnonzero(is_own)
    return parts | {ALL_LOADS: np.arange(len(features))}


def _has(channels: tuple[str, ...], quantity: str) -> Bools:
    return np.array([*(feature.quantity == quantity for feature in layout(channels)), False])


def evaluate(model: StructureModel, buffer: Buffer) -> Evaluation:
    """Test each part for a bias. A part must fail in all periods of the buffer but one, and the likeliest is blamed."""
    assert model.coverage
    channels, is_known = tuple(model.scaling.channels), np.isfinite(buffer.values[0])
    if buffer.test.max_statistic().max() < THRESHOLD:
        return Evaluation(fits=True)
    tests = {
        part: buffer.test.test(columns)
        for part, columns in parts_of(channels).items()
        if is_known[columns].any() and part != ALL_LOADS
    }
    explained = {
        part: np.median(bias.statistic)
        for part, bias in tests.items()
        if np.sort(bias.statistic)[1] > THRESHOLD and _explains(bias)
    }
    measured, is_sd = np.median(buffer.measured, axis=0), _has(channels, "sd") & is_known
    if _is_curtailed(buffer.minutes.beside[:, 1], model.top[0]):
        return Evaluation()
    if parts := tuple(sorted(explained, key=lambda part: -explained[part])):
        if parts[0] == WIND:
            is_fault = _is_wind_error(
                model.coverage, measured[-1], float(np.median(tests[WIND].expected[:, -1]))
            )
        else:
            is_fault = _is_familiar_weather(model.coverage, measured, is_sd, parts_of(channels)[parts[0]])
        return Evaluation(parts if is_fault else ())
    # Loads that all fall below their range are a stop, which only power or rotor speed can confirm.
    is_quiet = (buffer.measured[:, is_sd] < model.coverage.lowest[is_sd]).mean(axis=1).min() >= 0.75
    is_poor = np.median(buffer.test.distance) > _MAX_DISTANCE
    if is_quiet and is_poor and not buffer.shows_stops and not measured[-1] < model.coverage.lowest[-1]:
        return Evaluation((ALL_LOADS,))
    return Evaluation(
        fits=not is_poor and all(np.median(b.statistic) < THRESHOLD / 2 for b in tests.values())
    )


def _explains(bias: Bias) -> bool:
    """Whether the rest fits. A large fault also changes its part's spread, so it may leave a little more."""
    return bool(
        np.median(bias.distance - bias.statistic / 50) <= _MAX_DISTANCE
        and np.median(bias.remainder - bias.statistic / 20) <= THRESHOLD / 2
    )


def _is_curtailed(power_kw: Floats, top_kw: float) -> bool:
    """Whether the power was held below its highest value. The loads then look like those of a lighter wind."""
    if not np.isfinite(power_kw).any():
        return False
    low, high = np.nanquantile(power_kw, [0.3, 0.8]) / top_kw
    return bool(high - low < _FLAT_POWER and _CURTAILED_SHARES[0] < high < _CURTAILED_SHARES[1])


def _is_wind_error(coverage: Coverage, measured: float, expected: float) -> bool:
    is_storm = measured > coverage.highest[-1] and expected > coverage.highest[-1] - _EDGE_MARGIN
    is_calm = measured < coverage.lowest[-1] and expected < coverage.lowest[-1] + _EDGE_MARGIN
    return abs(measured - expected) >= _MIN_WIND_ERROR and not is_storm and not is_calm


def _is_familiar_weather(coverage: Coverage, measured: Floats, is_sd: Bools, blamed: Ints) -> bool:
    """Whether the wind, and the spread of the loads that are not blamed, are within what was trained on."""
    others = np.setdiff1d(np.flatnonzero(is_sd), blamed)
    columns = others if len(others) else np.flatnonzero(is_sd)
    is_above = measured[columns] > coverage.highest[columns]
    is_storm = is_above.mean() >= 0.5 if len(others) else is_above.all()
    return not (is_storm or measured[-1] > coverage.highest[-1] or measured[-1] < coverage.lowest[-1])
