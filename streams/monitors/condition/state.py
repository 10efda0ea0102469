"""What the monitor stores, and how operators' commands change it."""

import itertools

import msgspec
import numpy as np

from connectors.contract.times import DAY, NEVER
from detectors.arrays import Ints
from streams.monitors.alarm_tracker import Alarm, AlarmTracker, Symptom
from streams.monitors.condition.daily_means import DailyMeans, columns_of
from streams.monitors.condition.detection import LEVEL_DAYS
from streams.monitors.condition.features import HIGH_LOAD, LEVEL, SCATTERS, DailyHistory, Series
from streams.monitors.condition.input_faults import INPUT_FAULT
from streams.monitors.condition.normal_behaviour import TERM_CHANNELS
from streams.monitors.operating_state import OperatingStateFilter

_LONG_FAULT = 200 * DAY
"""A fault that lasts this long fills half of the rolling window."""


class HotState(msgspec.Struct, array_like=True):
    """What changes with every row. `day` is the start of the unfinished day, and the last three are for the status."""

    day: int | None = None
    means: DailyMeans = msgspec.field(default_factory=DailyMeans)
    operating_state: OperatingStateFilter = msgspec.field(default_factory=OperatingStateFilter)
    days_learned: int = 0
    watched: int = 0
    figures: dict[str, tuple[float, str]] = {}


class NormalDays(msgspec.Struct, array_like=True):
    """Which days of a signal count as normal: those from `since` on, apart from the `abnormal` periods.

    The search for changes goes back only to `searched_since`, so that a change is found once.
    """

    since: int = NEVER
    searched_since: int = NEVER
    abnormal: list[tuple[int, int]] = []

    def indices(self, series: Series, first: int) -> Ints:
        """Return the indices of the days from the time `first` on that lie in no abnormal period."""
        days = np.arange(series.index(first), len(series.times))
        for start, end in self.abnormal:
            days = days[(days < series.index(start)) | (days >= series.index(end))]
        return days

    def exclude(self, symptom: Symptom, end: int, oldest: int) -> None:
        """Mark the time of a symptom as abnormal, and drop the periods that ended before the time `oldest`.

        A brief `info` excursion is part of what this signal does, and does not move a level.
        """
        if symptom.severity != "info" or end - symptom.onset >= LEVEL_DAYS // 2 * DAY:
            self.abnormal = [
                *(period for period in self.abnormal if period[1] > oldest),
                (symptom.onset, end),
            ]


class ColdState(msgspec.Struct, array_like=True):
    """What changes once a day."""

    history: DailyHistory = msgspec.field(default_factory=DailyHistory)
    tracker: AlarmTracker = msgspec.field(default_factory=AlarmTracker)
    normal_days: dict[str, NormalDays] = {}

    def normal(self, channel: str) -> NormalDays:
        """Return a signal's record of normal days."""
        return self.normal_days.setdefault(channel, NormalDays())

    def reference(self, channel: str) -> NormalDays:
        """Return the days against which a change is rated. Those before an open input fault are not comparable."""
        normal = self.normal(channel)
        onsets = [symptom.onset for symptom in self.tracker.active if symptom.kind == INPUT_FAULT]
        return NormalDays(max([normal.since, *onsets]), normal.searched_since, normal.abnormal)

    def frozen_signals(self) -> set[str]:
        """Return the signals whose model would learn an open fault: one at high load, or one in a regressor.

        A high-load baseline from a calm start, when the learned rating was still too low, does not count.
        """
        symptoms = [symptom for symptom in self.tracker.active if symptom.feature == HIGH_LOAD]
        peak = np.nanmax(self.history.windows[1].select(["power_kw"]), initial=0.0) if symptoms else 0.0
        frozen = {symptom.channel for symptom in symptoms if symptom.baseline[1] > peak / 2}
        # After a long fault, most of the window still holds it.
        middle = self.history.windows[0].times[len(self.history.windows[0].times) // 2]
        for channel, normal in self.normal_days.items():
            if any(start < middle < end and end - start > _LONG_FAULT for start, end in normal.abnormal):
                frozen.add(channel)
        has_input_fault = any(alarm.symptoms[0].kind == INPUT_FAULT for alarm in self.tracker.alarms)
        return set(self.history.models[0].signals) if has_input_fault else frozen

    def close(self, alarm: Alarm, now: int) -> None:
        """Keep the search from finding again what is left of a closed alarm.

        Whatever level a signal settles at after a warning is its new normal.
        """
        lead = alarm.symptoms[0]
        if lead.kind == INPUT_FAULT and lead.end is not None:
            # No signal can be evaluated on the days of a faulty regressor, and the model must not be fitted to them.
            for window, column in itertools.product(self.history.windows, columns_of(lead.channel)):
                window.forget(column, slice(*window.times.searchsorted([lead.onset, lead.end])))
            return
        for symptom in alarm.symptoms:
            if symptom.end is None or lead.severity != "info":
                start = symptom.end or lead.end or (now if symptom.kind == "drift" else symptom.onset)
                normal = self.normal(symptom.channel)
                normal.searched_since = max(normal.searched_since, start)

    def accept(self, alarm: Alarm, now: int) -> None:
        """Take an alarm's change as the new normal. The same signal's other changes are measured from there."""
        self.tracker.remove(alarm)
        self.close(alarm, now)
        for accepted in alarm.active:
            self.normal(accepted.channel).since = accepted.onset
            levels = [s.size for s in alarm.active if (s.channel, s.feature) == (accepted.channel, LEVEL)]
            is_step = accepted.feature not in SCATTERS and any(size / accepted.size > 0.75 for size in levels)
            if not is_step and accepted.severity != "info":
                # The signal responds or varies differently now, so its model is learned anew from the onset.
                for window, model in zip(self.history.windows, self.history.models, strict=True):
                    window.forget(accepted.channel, slice(window.times.searchsorted(accepted.onset)))
                    model.days_to_refit = 0
            for other in self.tracker.symptoms_of(accepted.channel, accepted.feature):
                if other.onset >= accepted.onset:
                    other.before -= accepted.size
                elif other.kind != INPUT_FAULT:
                    other.baseline[0] += accepted.size

    def forget(self, channel: str) -> list[Alarm]:
        """Drop all that was learned from a channel, and return the alarms that it led."""
        for window in self.history.windows:
            for column in columns_of(channel):
                window.forget(column)
        self.normal_days.pop(channel, None)
        dropped = [alarm for alarm in self.tracker.alarms if alarm.symptoms[0].channel == channel]
        for alarm in dropped:
            self.tracker.remove(alarm)
        for alarm in self.tracker.alarms:
            alarm.symptoms = [symptom for symptom in alarm.symptoms if symptom.channel != channel]
        for symptom in self.tracker.active:
            if channel in TERM_CHANNELS and symptom.feature not in SCATTERS:
                symptom.baseline[:] = np.nan
        return dropped
