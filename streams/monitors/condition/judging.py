"""One day's look at all of a turbine's signals."""

from collections.abc import Mapping

import msgspec
import numpy as np

from connectors.contract.events import Event
from connectors.contract.times import DAY
from detectors.arrays import Floats
from streams.monitors.condition.drift import drift_of
from streams.monitors.condition.episodes import Judgement, Track
from streams.monitors.condition.inputs import InputFault, input_fault
from streams.monitors.condition.series import (
    DAY_ROW,
    FIRST_DRIVER_ROW,
    SIGNAL_ROW,
    Series,
    series_of,
    with_day,
)
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.condition.siblings import Siblings
from streams.monitors.condition.steps import Step, next_step
from streams.monitors.condition.today import columns_of
from streams.monitors.condition.wording import Signal
from streams.monitors.findings import FindingState, Reporter

_UNSETTLED_DAYS = 35


class Archive(msgspec.Struct, array_like=True):
    """`faults` are the open findings on regressors, and `watched` counts the signals that can be judged."""

    buffers: dict[str, Floats] = {}
    tracks: dict[str, Track] = {}
    faults: dict[str, InputFault] = {}
    watched: int = 0
    departures: dict[str, float] = {}

    def judge(
        self, day: int, means: Mapping[str, Floats], settings: ConditionSettings, reporter: Reporter, now: int
    ) -> list[Event]:
        for channel in sorted(means):
            self.buffers[channel] = with_day(self.buffers.get(channel), day, means[channel])
            self.tracks.setdefault(channel, Track())
        events = []
        for driver, fault in list(self.faults.items()):
            fault.hear(day, means)
            self.blank(driver, day)
            if fault.is_over:
                events.append(self.faults.pop(driver).tell(reporter, now))
        known = {channel: series for channel in sorted(means) if (series := series_of(self.buffers[channel]))}
        self.watched = len(known)
        signals = {channel: series for channel, series in known.items() if series.days[-1] == day}
        changes = self._changes(signals, day, settings) if signals else {}
        for channel, (kind, step) in changes.items():
            if blamed := input_fault(
                signals, channel, int(signals[channel].days[step.index]), kind == "drift"
            ):
                return [*events, self._raise(blamed, reporter, now)]
        for channel, series in signals.items():
            judgement = Judgement(Signal(channel), series, self.tracks[channel], reporter, now)
            events += judgement.run(changes.get(channel))
            self.departures[channel] = judgement.departure
        return events

    def _changes(
        self, signals: Mapping[str, Series], day: int, settings: ConditionSettings
    ) -> dict[str, tuple[str, Step]]:
        moved = {channel for channel in signals if day - self.tracks[channel].since_day < _UNSETTLED_DAYS}
        siblings, changes = Siblings(signals, moved) if len(signals) > 1 else None, {}
        for channel, series in signals.items():
            signal, track = Signal(channel), self.tracks[channel]
            bar = settings.bar(signal)
            sharpened = siblings.sharpened(channel) if siblings else None
            if step := next_step(series, sharpened, track.since_day, signal, bar):
                changes[channel] = "step", step
            elif not track.episodes and (step := drift_of(series, track.since_day, signal, bar)):
                changes[channel] = "drift", step
        return changes

    def _raise(self, fault: InputFault, reporter: Reporter, now: int) -> Event:
        buffers = {channel: self.buffers[channel] for channel in fault.witnesses}
        for day in np.unique(np.concatenate([buffer[DAY_ROW] for buffer in buffers.values()]))[-60:]:
            found = {
                channel: buffer[SIGNAL_ROW:, buffer[DAY_ROW] == day] for channel, buffer in buffers.items()
            }
            fault.hear(int(day), {channel: means[:, 0] for channel, means in found.items() if means.size})
        self.faults[fault.case.channel] = fault
        self.blank(fault.case.channel, fault.case.onset // DAY)
        return fault.tell(reporter, now)

    def blank(self, driver: str, since_day: float = -np.inf) -> None:
        for buffer in self.buffers.values():
            for column in columns_of(driver):
                buffer[FIRST_DRIVER_ROW + column, buffer[DAY_ROW] >= since_day] = np.nan

    def accept(self, finding: str, reporter: Reporter, now: int) -> list[Event]:
        for driver, fault in self.faults.items():
            if fault.case.finding == finding:
                self.blank(driver)
                return [reporter.accepted(self.faults.pop(driver).case, now)]
        cases = (track.accept(finding, now // DAY) for track in self.tracks.values())
        return [reporter.accepted(case, now) for case in cases if case]

    def forget(self, channel: str) -> list[FindingState]:
        """Returns the findings that were open on it."""
        self.buffers.pop(channel, None)
        self.departures.pop(channel, None)
        self.blank(channel)
        cases = [episode.case for episode in self.tracks.pop(channel, Track()).episodes]
        cases += [self.faults.pop(channel).case] if channel in self.faults else []
        return cases
