"""The paper's best split on a rolling window of residuals, with weights and a threshold.

The split by mean runs on three features, each of which is the residual divided by something: by the expected error
(`SCALE`), by the speed (`LAG`), or by nothing (`OFFSET`). The split by spread runs on the residual itself (`SCATTER`).
Each feature is measured in units of its smallest change that counts.
"""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints, compiled
from detectors.load.residuals import EXPECTED, IGNORED, MOVING, POSITION, RESIDUAL, SPREAD, USE
from detectors.load.split import weighted_split
from detectors.load.ticks import SPEED

SCALE, LAG, OFFSET, SCATTER = range(4)

WINDOW_TICKS = 600
"""The length of the rolling window, in ticks."""
MIN_LAG_S = 0.1
"""The smallest change of lag that counts. Wind alone moves a blade's lag by about this much for ten seconds."""
MIN_SCATTER = 2.0
"""The scatter must reach this multiple of the model's spread."""

# The gain of a split, in squared units of the smallest change, from which it is significant. It is calibrated by
# `benchmarks.actuator_accuracy`. From the second gain on, a window is watched closely and not learned from.
_MIN_GAIN, _SUSPECT_GAIN = 90.0, 10.0
# Features are clipped at this many units, and the scatter at this many spreads, so that no single tick can decide.
_CLIP, _CLIP_SCATTER = 3.0, 6.0
# The weight of the learned normal, which stands before the window as its first value.
_PRIOR_WEIGHT = 200.0
# A tick is left out if it has less weight, since even a change at the clipping limit would be lost in its noise.
_MIN_WEIGHT = 0.1
# Static friction scatters the error at rest, and a rest is one observation however long it lasts. So a change of scale
# at rest must be this large, and a tick at rest counts for this much.
_MIN_SCALE_AT_REST, _WEIGHT_AT_REST = 0.35, 0.3
# How long a change of each feature must hold, in microseconds. The wind's load repeats with each turn of the rotor,
# and looks like a lag for as long as the demand happens to swing with it. A return must hold twice as long.
_MIN_DURATIONS = {SCALE: 10_000_000, LAG: 30_000_000, OFFSET: 10_000_000, SCATTER: 10_000_000}
# A lag must explain more than an offset does, by the noise of this many microseconds, out of at most this many.
_LAG_EXPLAINS, _MAX_LAG_CREDIT = 15_000_000, 120_000_000
# A tick counts for more if it is more than this many microseconds from the last, up to this factor.
_CORRELATED_STEP, _MAX_WORTH = 250_000, 4.0
# A precise drive has no slow noise, so the gain of a change in its scale counts for this much more.
_PRECISE_FACTOR = 1.5
# The weight of ticks that shows a feature to be normal again, and the level below which it is.
_WEIGHT_TO_RETURN, _RETURNED_LEVEL = 25.0, 0.5
# The scatter is normal again below this many spreads.
_RETURNED_SCATTER = 0.75 * MIN_SCATTER
# The scatter must grow by this factor at the split, with this many ticks on either side.
_MIN_SCATTER_RATIO, _MIN_SCATTER_TICKS = 3.0, 100


class Window(NamedTuple):
    """Rows of residuals, their times in microseconds, and the smallest change of each feature, or 0 to ignore it.

    A difference that the whole window shows must reach `min_standing` units. `step` is the time between two ticks.
    `is_precise` says that no wind can be at work, so that a change of scale counts at once.
    """

    times: Ints
    rows: Floats
    min_sizes: Floats
    min_standing: float
    step: int
    is_precise: bool

    def worth(self, feature: int) -> float:
        """Return what a tick counts for. Slow samples are less correlated than fast ones, so each says more."""
        return 1.0 if feature == SCALE else min(max(self.step / _CORRELATED_STEP, 1.0), _MAX_WORTH)


class Change(NamedTuple):
    """A change of one feature from the row `start` on. `before` and `after` are its levels, in its units."""

    feature: int
    start: int
    gain: float
    before: float
    after: float


@compiled
def _series(rows: Floats, feature: int, min_sizes: Floats, prior: float) -> tuple[Floats, Floats]:
    """Return a feature's values and weights, with `prior` before them. A weight is 1 where noise does not matter."""
    values, weights = np.zeros(len(rows) + 1), np.zeros(len(rows) + 1)
    values[0], weights[0] = prior, _PRIOR_WEIGHT
    for index in range(len(rows)):
        row, weight = rows[index], 1.0
        # Where the movements explain the error, what is left of it at rest is friction, and no scatter of load.
        is_friction = feature == SCATTER and row[USE] != MOVING and min_sizes[SCALE] > 0
        if row[USE] == IGNORED or not min_sizes[feature] or is_friction:
            continue
        if feature == SCATTER:
            values[index + 1], weights[index + 1] = (
                min(max(row[RESIDUAL] / row[SPREAD], -_CLIP_SCATTER), _CLIP_SCATTER),
                1.0,
            )
            continue
        unit = min_sizes[feature] * (
            row[EXPECTED] if feature == SCALE else row[SPEED] if feature == LAG else 1.0
        )
        if feature == SCALE and row[USE] != MOVING:
            unit, weight = max(min_sizes[SCALE], _MIN_SCALE_AT_REST) * row[EXPECTED], _WEIGHT_AT_REST
        if unit**2 > _MIN_WEIGHT * (unit**2 + row[SPREAD] ** 2):
            values[index + 1] = min(max(row[RESIDUAL] / unit, -_CLIP), _CLIP)
            weights[index + 1] = weight * unit**2 / (unit**2 + row[SPREAD] ** 2)
    return values, weights


@compiled
def _split(rows: Floats, feature: int, min_sizes: Floats, prior: float) -> tuple[int, float, float, float]:
    values, weights = _series(rows, feature, min_sizes, prior)
    first = int(feature == SCATTER)  # A single value has no spread, so the prior is left out.
    kept = np.flatnonzero(weights[first:]) + first
    shortest = _MIN_SCATTER_TICKS if feature == SCATTER else 1
    if len(kept) < 2 * shortest:
        return 0, 0.0, prior, prior
    cut, gain, before, after = weighted_split(values[kept], weights[kept], feature == SCATTER, shortest)
    return kept[cut] - 1, gain, before, after


def splits(window: Window, features: tuple[int, ...]) -> list[Change]:
    """Return the best split of each feature, if it is large enough and has a gain that raises suspicion."""
    found = []
    for feature in features:
        start, gain, before, after = _split(window.rows, feature, window.min_sizes, 0.0)
        gain *= _PRECISE_FACTOR if feature == SCALE and window.is_precise else window.worth(feature)
        if feature == SCATTER:
            is_large = after >= max(window.min_sizes[SCATTER], _MIN_SCATTER_RATIO * before)
        else:
            is_large = min(abs(after), abs(after - before)) >= (1.0 if before else window.min_standing)
        if is_large and gain >= _SUSPECT_GAIN:
            found.append(Change(feature, start, gain, before, after))
    return found


def significant(window: Window, changes: list[Change]) -> Change | None:
    """Return the significant split that best explains the residuals after it, or None if that is still open."""
    for change in changes:
        rows, duration = window.rows[change.start :], _duration(window, change.start)
        if change.gain < _MIN_GAIN or duration < _min_duration(window, change.feature) or not _follows(rows):
            continue
        sizes = [size_of(rows, feature, window.min_sizes) for feature in (SCALE, LAG, OFFSET)]
        scale, lag, offset = (_mean_square_left(rows, feature, size) for feature, size in enumerate(sizes))
        # While the drive moves one way, a load looks like an offset. An offset must fit twice as well, and be steady.
        if 2 * offset < min(scale, lag):
            residuals = rows[rows[:, USE] > 0, RESIDUAL]
            if change.feature == OFFSET and abs(sizes[OFFSET]) >= np.ptp(np.quantile(residuals, [0.1, 0.9])):
                return change
        elif change.feature == SCALE:
            is_plausible = abs(sizes[SCALE]) < 0.5 or 2 * scale < offset or duration >= _MIN_DURATIONS[OFFSET]
            explains = window.is_precise or 2 * scale < _mean_square_left(rows, OFFSET, 0.0)
            if sizes[SCALE] > -1 and is_plausible and explains:
                return change
        elif change.feature == LAG:
            if (offset / lag - 1) * min(duration, _MAX_LAG_CREDIT) >= _LAG_EXPLAINS:
                return change
        elif change.feature == SCATTER:
            # The scatter must last, and no change of the mean may explain it.
            halves = (size_of(half, SCATTER, window.min_sizes) for half in np.array_split(rows, 2))
            if min(halves) >= window.min_sizes[SCATTER] and 2 * min(scale, lag) > _mean_square_left(
                rows, OFFSET, 0.0
            ):
                return change
    return None


def _min_duration(window: Window, feature: int, factor: int = 1) -> int:
    """Return how long a feature must hold, which is at most two thirds of a full window."""
    if feature == SCALE and window.is_precise:
        return 0
    return min(factor * _MIN_DURATIONS[feature], WINDOW_TICKS * window.step * 2 // 3)


def _duration(window: Window, start: int) -> int:
    """Return the microseconds that the rows from `start` on cover, without their gaps."""
    return int(np.minimum(np.diff(window.times[start:]), 2 * window.step).sum())


def _follows(rows: Floats) -> bool:
    """Whether the position has moved much more than the residual has, which that of a stuck drive does not."""
    weights = 1 / rows[:, SPREAD].astype(np.float64) ** 2
    deviations = rows[:, RESIDUAL] - np.average(rows[:, RESIDUAL], weights=weights)
    return bool(rows[:, POSITION].std() > 2 * np.sqrt(np.average(deviations**2, weights=weights)))


def _regressor(rows: Floats, feature: int) -> Floats:
    return np.ones(len(rows)) if feature == OFFSET else rows[:, EXPECTED if feature == SCALE else SPEED]


def _mean_square_left(rows: Floats, feature: int, size: float) -> float:
    """Return 1 plus the mean squared z-score that a change of this size leaves, without the worst tenth."""
    squares = np.sort(
        ((rows[:, RESIDUAL] - size * _regressor(rows, feature)) / rows[:, SPREAD])[rows[:, USE] > 0] ** 2
    )
    return 1 + float(squares[: len(squares) - len(squares) // 10].mean())


def size_of(rows: Floats, feature: int, min_sizes: Floats) -> float:
    """Return a feature's weighted median: a fraction, seconds, or the drive's unit. The scatter is in spreads."""
    values, weights = (series[1:] for series in _series(rows, feature, min_sizes, 0.0))
    if not (is_used := weights > 0).any():
        return 0.0
    if feature == SCATTER:
        return float(np.sqrt(np.mean(values[is_used] ** 2)))
    ratios = rows[is_used, RESIDUAL] / _regressor(rows[is_used], feature)
    return float(np.quantile(ratios, 0.5, weights=weights[is_used], method="inverted_cdf"))


def _weight_of(rows: Floats, feature: int, min_sizes: Floats) -> float:
    """Return how much these rows can tell about a feature, as a number of noise-free ticks."""
    return float(_series(rows, feature, min_sizes, 0.0)[1][1:].sum())


def return_of(window: Window, change: Change) -> int | None:
    """Return the row from which on an earlier change is undone, or None if it is not."""
    feature, rows = change.feature, window.rows
    start, _, _, after = _split(rows, feature, window.min_sizes, change.after)
    if feature == SCATTER:
        start = 0 if size_of(rows, SCATTER, window.min_sizes) < _RETURNED_SCATTER else start
    elif np.sign(change.after) * after >= max(_RETURNED_LEVEL, np.sign(change.after) * change.before):
        return None
    rows = rows[start:]
    if _weight_of(rows, feature, window.min_sizes) * window.worth(feature) < _WEIGHT_TO_RETURN:
        return None
    if _duration(window, start) < _min_duration(window, feature, 2):
        return None
    is_quiet = feature == OFFSET or size_of(rows, SCATTER, window.min_sizes) < _RETURNED_SCATTER
    return start if is_quiet else None
