"""The normal behaviour model: what each signal should read in a day's operating conditions.

It is a linear regression on terms that are not all linear in power. It is fitted to differences between days, which
a step or a drift barely affects, so it does not learn them. A fault that grows with load does affect them, and so a
signal's slopes are frozen while it has one. The model has no intercept: only changes of a residual count.
"""

from collections.abc import Set
from dataclasses import dataclass

import msgspec
import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.kernel.differences import fit_differences
from streams.monitors.condition.daily_means import REGRESSORS
from streams.monitors.rolling_window import RollingWindow

LEARNING_DAYS = 30
"""The days of running that a signal or a regressor needs before it is used."""
TERM_CHANNELS = [*(regressor.channel for regressor in REGRESSORS.values()), "power_kw"]
"""The channel behind each term of the model."""

_RECENT_DAYS = 10
"""A regressor is used while half of this many last days have it."""
_REFIT_SHARE = 1 / 6
"""The model is fitted again when this share of its days is new: weekly at first, and every two months in the end."""
_POWER, _GENERATOR_SPEED, _ROTOR_SPEED, _AMBIENT = range(4)


def terms_of(regressors: Floats) -> Floats:
    """Return the model's terms for days of `REGRESSORS`. Lags are given as departures from the plain value, so that a
    day which lacks them can take their mean."""
    terms = np.empty((len(regressors), len(TERM_CHANNELS)))
    terms[:, :-1], terms[:, -1] = regressors, regressors[:, _POWER] ** 2
    terms[:, 4:8] -= terms[:, [_AMBIENT, _POWER, _POWER, -1]]
    return terms


@dataclass(frozen=True)
class Residuals:
    """A window's days under its model. `readings` and `values` have a column for each signal, with NaN."""

    times: Ints
    readings: Floats
    values: Floats
    terms: Floats
    model: "NormalBehaviourModel"


class NormalBehaviourModel(msgspec.Struct, array_like=True):
    """The regression of all signals on the operating conditions, in one load band.

    `slopes` has a row for each term and a column for each of `signals`. `means` stands in for a missing term.

    `regressors` are the channels in use. The model is due to be fitted again after `days_to_refit` new days.
    """

    signals: list[str] = []
    regressors: list[str] = []
    slopes: Floats = msgspec.field(default_factory=lambda: np.zeros((len(TERM_CHANNELS), 0)))
    means: Floats = msgspec.field(default_factory=lambda: np.zeros(len(TERM_CHANNELS)))
    days_to_refit: int = 0

    @property
    def is_seasonal(self) -> bool:
        """Whether the residuals still hold the seasons. Signals without any regressor are taken as residuals."""
        return bool(self.regressors) and "ambient_temp_c" not in self.regressors

    def predict(self, terms: Floats) -> Floats:
        """Return each signal's expected value for these terms, up to a constant."""
        return np.asarray(np.where(np.isnan(terms), self.means, terms) @ self.slopes)

    def residuals(
        self,
        window: RollingWindow,
        min_days: int,
        ridge: float,
        frozen: Set[str],
        prior: "NormalBehaviourModel | None" = None,
    ) -> tuple[Residuals, bool]:
        """Return the residuals of the signals that have `min_days`, and whether the model was fitted again.

        It is fitted when it is due, or when a regressor or a signal has come or gone. With a `prior`, the fit is a
        correction to that model's slopes, and uses its regressors. The `frozen` signals keep their slopes for as
        long as the regressors stay the same.
        """
        signals = [name for name in (prior.signals if prior else window.columns) if name not in REGRESSORS]
        table = window.select([*REGRESSORS, *signals])
        terms, readings = terms_of(table[:, : len(REGRESSORS)]), table[:, len(REGRESSORS) :]
        regressors, is_usable = _usable_days(terms, prior)
        readings[~is_usable] = np.nan
        has_enough = np.isfinite(readings).sum(axis=0) >= min_days
        signals, readings = (
            [name for name, ok in zip(signals, has_enough, strict=True) if ok],
            readings[:, has_enough],
        )
        is_due = self.days_to_refit <= 0 or (signals, regressors) != (self.signals, self.regressors)
        if is_due:
            kept = (
                dict(zip(self.signals, self.slopes.T, strict=True)) if regressors == self.regressors else {}
            )
            self.signals, self.regressors = signals, regressors
            self._fit(terms[is_usable], readings[is_usable], ridge, prior)
            for name in frozen & kept.keys() & set(signals):
                self.slopes[:, signals.index(name)] = kept[name]
        return Residuals(window.times, readings, readings - self.predict(terms), terms, self), is_due

    def _fit(
        self, terms: Floats, readings: Floats, ridge: float, prior: "NormalBehaviourModel | None"
    ) -> None:
        is_known = np.isfinite(terms)
        self.means = np.where(is_known, terms, 0.0).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
        self.slopes = np.zeros((len(TERM_CHANNELS), len(self.signals)))
        self.days_to_refit = int(_REFIT_SHARE * len(terms))
        if prior:
            self.slopes += prior.slopes[:, [prior.signals.index(name) for name in self.signals]]
        # After an upgrade, the older days lack some terms, which wait until they have enough days of their own.
        has_enough = is_known.sum(axis=0) >= min(len(terms) / 2, LEARNING_DAYS)
        is_used = np.isin(TERM_CHANNELS, self.regressors) & has_enough
        if self.signals and self.regressors:
            filled = np.where(is_known, terms, self.means)[:, is_used]
            self.slopes[is_used] += fit_differences(readings - self.predict(terms), filled, ridge)


def _usable_days(terms: Floats, prior: NormalBehaviourModel | None) -> tuple[list[str], Bools]:
    """Choose the regressors, and return them with a mask of the days that have them all.

    All days are compared under the same regressors, so one that comes or goes makes no step.
    """
    is_known = np.isfinite(terms[:, : _AMBIENT + 1])
    if prior:
        places = [TERM_CHANNELS.index(name) for name in prior.regressors]
        return prior.regressors, np.asarray(is_known[:, places].all(axis=1))
    is_recent = 2 * is_known[-_RECENT_DAYS:].sum(axis=0) >= min(len(terms), _RECENT_DAYS)
    # Days without power include their stops, so they are never compared with days that have it.
    is_usable, regressors = is_known[:, _POWER] == is_recent[_POWER], list[str]()
    for term in np.flatnonzero(is_recent).tolist():
        is_spare = term == _ROTOR_SPEED and TERM_CHANNELS[_GENERATOR_SPEED] in regressors
        if not is_spare and np.count_nonzero(with_term := is_usable & is_known[:, term]) >= LEARNING_DAYS:
            is_usable = with_term
            regressors.append(TERM_CHANNELS[term])
    return regressors, is_usable
