"""The daily series in which the kernel method looks for changes. Each signal has up to three features.

- `level`: the residual over all loads.
- `high-load`: the residual over the hours at high load, in which a weak cooling system shows.
- `scatter`: how much the residual has varied from day to day over the last week.

Each is also searched *common-mode corrected*, that is, less what it shares with reference sensors such as the other
phases or the other bearing.
"""

from collections.abc import Set
from dataclasses import dataclass

import msgspec
import numpy as np

from connectors.contract.times import DAY
from detectors.arrays import Floats, Ints, compiled
from detectors.kernel.differences import robust_sds
from streams.monitors.condition.daily_means import REGRESSORS
from streams.monitors.condition.normal_behaviour import LEARNING_DAYS, NormalBehaviourModel, Residuals
from streams.monitors.condition.signals import Signal, harmful_signs
from streams.monitors.rolling_window import RollingWindow

LEVEL, HIGH_LOAD, SCATTER = "level", "high-load", "scatter"
CORRECTED = {"corrected level": LEVEL, "corrected high-load": HIGH_LOAD}
"""The corrected series whose changes are reported, and then followed, in the feature that they are made from."""
CORRECTED_SCATTER = "corrected scatter"
SCATTERS = SCATTER, CORRECTED_SCATTER
SCATTER_DAYS = 7
"""The days over which one value of the scatter is measured."""

_KEPT_SPAN, _MIN_KEPT_DAYS = 400 * DAY, 120
"""A signal is compared with a whole year of its own past, and keeps some days across any gap."""
_RIDGE, _HIGH_LOAD_RIDGE = 1.0, 40.0
"""High load is rare, so its model stays near the one for all loads until it has some weeks of its own."""
_MIN_HIGH_LOAD_DAYS = 12
"""The days at high load that a signal needs before that series is searched."""
_MIN_CORRELATION = 0.7
"""Two signals whose residuals move together this closely serve as references, and share their findings."""
_VARIABILITY_LAG = 7
"""Differences over a week hold the effect of weather that lasts some days, and yet few of them span a step."""


@dataclass(frozen=True)
class Series:
    """One feature of one signal, without missing days. `variability` is its usual standard deviation."""

    times: Ints
    values: Floats
    rows: Ints
    variability: float
    residuals: Residuals
    column: int

    def index(self, time: int) -> int:
        """Return the index of the first day at or after a time."""
        return int(self.times.searchsorted(time))

    def conditions(self, days: slice | Ints) -> Floats:
        """Return the mean of the model's terms over some days."""
        return np.asarray(self.residuals.terms[self.rows[days]].mean(axis=0))

    def expected(self, conditions: Floats) -> float:
        """Return what the model adds to the residual in these conditions."""
        return float(self.residuals.model.predict(conditions)[self.column])


@dataclass(frozen=True)
class Features:
    """Each feature's table on one day, with a column for each signal of its residuals."""

    tables: dict[str, tuple[Floats, Residuals]]
    variability: dict[str, Floats]

    def series(self, channel: str, feature: str) -> Series | None:
        """Return a series, or None while the signal has too few days for it."""
        table, residuals = self.tables.get(feature, (None, None))
        if table is None or residuals is None or channel not in residuals.model.signals:
            return None
        column = residuals.model.signals.index(channel)
        rows = np.isfinite(values := table[:, column]).nonzero()[0]
        variability = float(self.variability[feature][column])
        return (
            Series(residuals.times[rows], values[rows], rows, variability, residuals, column)
            if len(rows)
            else None
        )


class DailyHistory(msgspec.Struct, array_like=True):
    """The rolling windows of daily means, and all that is fitted to them. Pairs are for all loads and for high load.

    `correlation` is that of the signals' residuals from one day to the next. `references` has a row for each signal
    with the indices of its reference sensors, and `weights` has their weights.
    """

    windows: tuple[RollingWindow, RollingWindow] = msgspec.field(
        default_factory=lambda: (RollingWindow(), RollingWindow())
    )
    models: tuple[NormalBehaviourModel, NormalBehaviourModel] = msgspec.field(
        default_factory=lambda: (NormalBehaviourModel(), NormalBehaviourModel())
    )
    variability: dict[str, Floats] = {}
    correlation: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 0)))
    references: Ints = msgspec.field(default_factory=lambda: np.zeros((0, 0), np.int64))
    weights: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 0)))

    def append(self, time: int, columns: list[str], means: list[Floats], is_bounded: bool = True) -> None:
        """Add a day's means to the window of each band in which a signal has one."""
        order = sorted(range(len(columns)), key=columns.__getitem__)
        for window, model, row in zip(self.windows, self.models, means, strict=True):
            if np.isfinite(row[len(REGRESSORS) :]).any():
                window.append(time, sorted(columns), row[order])
                model.days_to_refit -= 1
                if is_bounded:
                    window.trim(_KEPT_SPAN, _MIN_KEPT_DAYS)

    def features(self, frozen: Set[str] = frozenset()) -> Features:
        """Compute the features, after fitting again whatever is due. The `frozen` signals keep their slopes."""
        level, was_fitted = self.models[0].residuals(self.windows[0], LEARNING_DAYS, _RIDGE, frozen)
        if was_fitted:
            self._choose_references(level.values)
            self.models[1].days_to_refit = 0
        high, is_due = self.models[1].residuals(
            self.windows[1], _MIN_HIGH_LOAD_DAYS, _HIGH_LOAD_RIDGE, frozen, self.models[0]
        )
        tables = {LEVEL: (level.values, level), HIGH_LOAD: (high.values, high)}
        for name, feature in CORRECTED.items():
            values, residuals = tables[feature]
            if residuals.model.signals == level.model.signals:
                tables[name] = _corrected(values, self.references, self.weights), residuals
        if is_due:
            self.variability = {name: _variability(table) for name, (table, _) in tables.items()}
        harm = harmful_signs(tuple(level.model.signals))
        scatter = np.full_like(level.values, np.nan)
        for name, source in zip(SCATTERS, (LEVEL, "corrected level"), strict=True):
            # Taking the smaller keeps a reference sensor's scatter out of the corrected series.
            scatter = np.fmin(scatter, _scatter(tables[source][0] * harm, self.variability[source]))
            tables[name] = scatter, level
            if is_due:
                # The scatter of a week varies by 40 %. A signal that has always had spikes is measured against those.
                ranks = (0.9 * np.isfinite(scatter).sum(axis=0)).astype(int)
                spiky = np.sort(scatter, axis=0)[ranks, np.arange(len(harm))]
                self.variability[name] = 0.4 * np.maximum(spiky, self.variability[source])
        return Features(tables, self.variability)

    def _choose_references(self, residuals: Floats) -> None:
        """Choose each signal's reference sensors and their weights.

        A signal's references are the two that move most like it. One that is not close enough is replaced by the other,
        or has the weight NaN.
        """
        moves = np.diff(residuals, axis=0)
        scales, own = robust_sds(moves) + 1e-9, np.arange(residuals.shape[1])[:, None]
        moves = np.clip(np.nan_to_num(moves) / scales, -3, 3)
        moves /= np.linalg.norm(moves, axis=0) + 1e-9
        self.correlation = moves.T @ moves - np.eye(len(scales))
        closest = np.argsort(-self.correlation, axis=1, kind="stable")[:, :2]
        self.references = np.where(
            self.correlation[own, closest] >= _MIN_CORRELATION, closest, closest[:, :1]
        )
        correlation = self.correlation[own, self.references]
        self.weights = np.where(
            correlation >= _MIN_CORRELATION, correlation * scales[own] / scales[self.references], np.nan
        )

    def move_together(self, channel: str, other: str) -> bool:
        """Whether two signals belong to one component, by their names or by their residuals."""
        signals = self.models[0].signals
        if Signal(channel).component == Signal(other).component:
            return True
        are_known = channel in signals and other in signals
        return are_known and bool(
            self.correlation[signals.index(channel), signals.index(other)] >= _MIN_CORRELATION
        )


def _variability(table: Floats) -> Floats:
    """The usual standard deviation of each column. It is widened while the model rests on few days."""
    days = np.maximum(np.isfinite(table).sum(axis=0), 1)
    sds = robust_sds(table[_VARIABILITY_LAG:] - table[:-_VARIABILITY_LAG]) / np.sqrt(2)
    return np.asarray(sds * (1 + 10 / days))


@compiled
def _corrected(residuals: Floats, references: Ints, weights: Floats) -> Floats:
    corrected = residuals.copy()
    for row in range(len(residuals)):
        for column in range(len(references)):
            for place in range(references.shape[1]):
                shared = weights[column, place] * residuals[row, references[column, place]]
                corrected[row, column] -= shared / references.shape[1]
    return corrected


@compiled
def _scatter(residuals: Floats, variability: Floats) -> Floats:
    """For each day, a standard deviation from the last week's successive differences, which a step barely affects.

    It is capped by how far the week has reached above the long-run level. Days that lie only on the harmless side,
    as after cold starts, then count for nothing.
    """
    scatter, recent = np.full(residuals.shape, np.nan), np.empty(len(residuals))
    for column in range(residuals.shape[1]):
        count, level, max_pull = 0, 0.0, 2 * variability[column]
        for row in range(len(residuals)):
            if not np.isfinite(residuals[row, column]):
                continue
            recent[count], count = residuals[row, column], count + 1
            pull = recent[count - 1] - level
            if count > SCATTER_DAYS:
                pull = min(max(pull, -max_pull), max_pull)
            level += pull / min(count, 2 * LEARNING_DAYS)
            if count >= SCATTER_DAYS:
                highest, differences = recent[count - 1], 0.0
                for day in range(count - SCATTER_DAYS, count - 1):
                    highest, differences = (
                        max(highest, recent[day]),
                        differences + abs(recent[day + 1] - recent[day]),
                    )
                # For normally distributed values, a difference averages 1.13 standard deviations.
                cap = max(1.1 * (highest - level), variability[column])
                scatter[row, column] = min(differences / (SCATTER_DAYS - 1) / 1.13, cap)
    return scatter
