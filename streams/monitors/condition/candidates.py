"""Offers the kernel method's latest change in each series to the alarm tracker."""

import numpy as np

from connectors.contract.times import DAY, NEVER
from detectors.arrays import Ints
from streams.monitors.alarm_tracker import Symptom
from streams.monitors.condition import detection
from streams.monitors.condition.baselines import baseline_of
from streams.monitors.condition.detection import LEVEL_DAYS, MIN_DAYS, Change
from streams.monitors.condition.features import (
    CORRECTED,
    HIGH_LOAD,
    LEVEL,
    SCATTER_DAYS,
    SCATTERS,
    Features,
    Series,
)
from streams.monitors.condition.input_faults import INPUT_FAULT
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.condition.severity import is_minor_at_all_loads, severity_by_size, severity_of
from streams.monitors.condition.signals import Signal, harmful_signs
from streams.monitors.condition.state import ColdState

DEVELOPING_TIME = 30 * DAY
"""A further change within this time of an onset is the same fault growing."""
_HARMLESS_FACTOR = 1.5
"""A step in the harmless direction must be this much larger, since cold starts and cold spells give many."""


class Search:
    """The search of one day's features."""

    def __init__(self, state: ColdState, features: Features, settings: ConditionSettings) -> None:
        self._state, self._features, self._settings = state, features, settings

    def candidates(self, day: int) -> list[Symptom]:
        """Return the changes that no open symptom covers. Drifts are looked for once a week, and while they persist."""
        found = []
        for name, (table, residuals) in self._features.tables.items():
            signals = residuals.model.signals
            if not signals or (residuals.times[-1] != day and not self._state.tracker.runs):
                continue  # There was no high load today, so the search would give yesterday's result.
            # The search is skipped where it could find only a change that is too small to count.
            feature = CORRECTED.get(name, name)
            harm = detection.recent_departures(table, MIN_DAYS[feature])
            harm *= 1 if feature in SCATTERS else harmful_signs(tuple(signals))
            harm = np.maximum(harm, -harm / _HARMLESS_FACTOR) if feature == LEVEL else harm
            is_wanted = harm > 0.75 * self._settings.min_sizes(signals, self._features.variability[name])
            found += [self._abrupt_change(signals[column], name) for column in is_wanted.nonzero()[0]]
        model, tracker, is_weekly = self._state.history.models[0], self._state.tracker, day // DAY % 7 == 0
        if not model.is_seasonal and (is_weekly or tracker.runs):
            found += [
                self._drift(name) for name in model.signals if is_weekly or tracker.is_pending(name, LEVEL)
            ]
        for symptom in filter(None, found):
            if is_minor_at_all_loads(symptom, symptom.size, self._features):
                symptom.severity = "info"
        return [*filter(None, found)]

    def _abrupt_change(self, channel: str, searched: str) -> Symptom | None:
        feature, tracker = CORRECTED.get(searched, searched), self._state.tracker
        earlier = tracker.symptoms_of(channel, feature)
        if (earlier and searched != LEVEL) or (series := self._features.series(channel, searched)) is None:
            return None
        days = self._searched_days(channel, feature, series)
        if not (change := detection.latest_change(series, feature, days, self._settings.detector(channel))):
            return None
        if change.size * (1 if feature in SCATTERS else Signal(channel).harmful_sign) < 0:
            if feature != LEVEL:
                return None
            change = change._replace(min_size=_HARMLESS_FACTOR * change.min_size)
        for weak_cooling in tracker.symptoms_of(channel, HIGH_LOAD) if feature == LEVEL else ():
            # A fault that grows over the top 40 % of power moves the mean over all loads whenever the weather changes.
            power = series.conditions(slice(series.index(change.onset), None))[0]
            share = abs(power - change.conditions[0]) / (0.4 * weak_cooling.baseline[1])
            change = change._replace(min_size=change.min_size + float(share) * abs(weak_cooling.size))
        is_covered = earlier and (
            change.size * earlier[-1].size < 0 or change.onset - earlier[-1].onset <= DEVELOPING_TIME
        )
        if is_covered or abs(change.size) < change.min_size:
            return None
        if searched in CORRECTED:
            return self._shown_by_itself(channel, feature, series, change)
        return self._symptom(channel, feature, series, change)

    def _searched_days(self, channel: str, feature: str, series: Series) -> Ints:
        """Return the indices of the days in which a change would be a new one."""
        normal = self._state.normal(channel)
        symptoms = [symptom for symptom in self._state.tracker.active if symptom.channel == channel]
        own_onsets = [symptom.onset for symptom in symptoms if symptom.feature == feature]
        days = normal.indices(series, max([normal.searched_since, *own_onsets]))
        input_faults = [
            symptom.onset for symptom in self._state.tracker.active if symptom.kind == INPUT_FAULT
        ]
        if feature == LEVEL or not (symptoms or input_faults):
            return days
        if input_faults:
            return days[days >= series.index(max(input_faults) + SCATTER_DAYS * DAY)]
        # Another feature has changed already, so the present is compared with the time before that.
        onset = series.index(min(symptom.onset for symptom in symptoms))
        return days[(days < onset) | (days >= len(series.times) - LEVEL_DAYS // 2)]

    def _shown_by_itself(
        self, channel: str, feature: str, corrected: Series, change: Change
    ) -> Symptom | None:
        """Return a step of a corrected series as a symptom, if the signal's own series bears it out.

        A step against reference sensors may be theirs, so the signal must show half of it without them.

        It must also come near the size of a warning, since the corrected series shows the slightest shift.
        """
        series, normal = self._features.series(channel, feature), self._state.normal(channel)
        assert series is not None
        days = normal.indices(series, NEVER)
        split = int(days.searchsorted(series.index(change.onset)))
        own = detection.describe(
            series, feature, days[:split], days[split:], self._settings.detector(channel)
        )
        if own.size / change.size < 0.5:
            return None
        symptom = self._symptom(
            channel, feature, series, own._replace(size=change.size, min_size=change.min_size)
        )
        if severity_by_size(symptom, abs(change.size) * Signal(channel).harmful_sign / 0.75) == "info":
            return None
        if symptom.severity == "info" and severity_by_size(symptom, change.size / 1.5) != "info":
            # A large step that is within a noisy signal's own range may be far outside its range against the others.
            symptom.severity = severity_of(
                symptom, change.size, corrected, corrected.values - change.before, normal
            )
        return symptom

    def _drift(self, channel: str) -> Symptom | None:
        series, normal = self._features.series(channel, LEVEL), self._state.normal(channel)
        if series is None or self._state.tracker.symptoms_of(channel, LEVEL):
            return None
        days = normal.indices(series, normal.searched_since)
        change = detection.latest_drift(series, days, self._settings.detector(channel))
        is_harmful = change and change.size * Signal(channel).harmful_sign > 0
        return self._symptom(channel, LEVEL, series, change) if change and is_harmful else None

    def _symptom(self, channel: str, feature: str, series: Series, change: Change) -> Symptom:
        """Return a change as a symptom, with its baseline and its severity.

        A further step starts from the departure that the open ones have made.
        """
        earlier = self._state.tracker.symptoms_of(channel, feature)
        before = change.before if feature in SCATTERS else sum((symptom.size for symptom in earlier), 0.0)
        baseline = baseline_of(series, feature, change.before, change.conditions)
        symptom = Symptom(
            channel,
            feature,
            change.kind,
            change.onset,
            before,
            change.size,
            change.min_size,
            "info",
            baseline,
        )
        symptom.severity = severity_of(
            symptom, change.size, series, series.values - change.before, self._state.reference(channel)
        )
        return symptom
