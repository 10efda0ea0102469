"""Raises and clears `frequency-shift` and `imbalance`, from each period's deviation from its regime's normal."""

import math
from typing import Any

import msgspec
import numpy as np

from connectors.contract.events import Event, Status
from connectors.contract.times import MINUTE, rfc3339
from detectors.arrays import Floats
from detectors.cusum import start_of_run
from streams.monitors.alarm_tracker import Alarm, AlarmPolicy, AlarmTracker, Symptom, unranked
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded
from streams.monitors.formatting import figure_in_words, moment_in_words
from streams.monitors.rolling_window import RollingWindow
from streams.monitors.structure.gauges import unit_of
from streams.monitors.structure.normals import Deviation, Normals, is_running
from streams.monitors.structure.vibration import SPECTRUM_HZ, Period

FREQUENCY_SHIFT, IMBALANCE = "frequency-shift", "imbalance"

_MIN_SIZES = {FREQUENCY_SHIFT: 0.025, IMBALANCE: math.log(2)}
"""The smallest changes, as logarithms of a ratio. A loss of 5 % in stiffness lowers the frequency by 2.5 %, which is
more than temperature does. A gauge's gain scales the amplitude at 1P too, but rarely doubles it."""
_MIN_SDS = 2.0
"""A change must also be this many standard deviations of one period in its regime."""
# The periods in the rolling window, in the median that decides, and in the one that only raises a suspicion.
_KEPT_PERIODS, _DECIDING_PERIODS, _SUSPECT_PERIODS = 72, 9, 3
_POLICY = AlarmPolicy(persistence=2, settling_time=0)


class Series(msgspec.Struct, array_like=True):
    """One feature's latest `Deviation` rows. `normal_at` is the last time at which their median was near normal."""

    window: RollingWindow = msgspec.field(
        default_factory=lambda: RollingWindow.with_columns(Deviation._fields)
    )
    tracker: AlarmTracker = msgspec.field(default_factory=AlarmTracker)
    normal_at: int | None = None

    @property
    def changes(self) -> Floats:
        """The logarithm of the measured over the expected value, for each period."""
        return np.asarray(np.log(self.window.values[:, 1] / self.window.values[:, 0]), np.float64)

    def min_size(self, kind: str) -> float:
        """Return the smallest change that counts in the latest periods' regimes."""
        return max(_MIN_SIZES[kind], _MIN_SDS * float(np.median(self.window.values[-_DECIDING_PERIODS:, 2])))

    def change(self, kind: str, periods: int) -> float:
        """Return the median change of the latest periods. Only a rise of the amplitude at 1P is an imbalance."""
        change = float(np.median(self.changes[-periods:])) if len(self.window.times) >= periods else 0.0
        return max(change, 0.0) if kind == IMBALANCE else change


class VibrationAlarms(msgspec.Struct, array_like=True):
    """A series for each kind of finding, and the spectra of the latest periods."""

    series: dict[str, Series] = {}
    spectra: list[Floats] = []

    @property
    def findings(self) -> list[FindingState]:
        """The open findings."""
        return [finding for series in self.series.values() for finding in series.tracker.findings]

    @property
    def is_abnormal(self) -> bool:
        """Whether a finding is open, or the last half hour suggests that one will be."""
        return bool(self.findings) or any(
            abs(series.change(kind, _SUSPECT_PERIODS)) >= 0.8 * series.min_size(kind)
            for kind, series in self.series.items()
        )

    def take(
        self, period: Period, regime: int | None, normals: Normals, reporter: Reporter, now: int
    ) -> list[Event]:
        """Compare one period with the normal of its regime, and return the events that follow."""
        if not is_running(period):
            return []
        events, self.spectra = [], [*self.spectra[1 - _SUSPECT_PERIODS :], period.vibration.spectrum]
        for kind, deviation in zip(
            (FREQUENCY_SHIFT, IMBALANCE), normals.deviations(period, regime), strict=True
        ):
            if deviation and deviation.measured > 0:
                series = self.series.setdefault(kind, Series())
                series.window.extend(np.array([period.minute * MINUTE]), np.array([deviation]), _KEPT_PERIODS)
                _update(series, kind, period.section[period.vibration.side_axis], now)
                for alarm, status in series.tracker.decide(unranked, _POLICY, now):
                    evidence = self._evidence(series, period, normals, regime)
                    events.append(_event(alarm, status, evidence, reporter, now))
        return events

    def _evidence(
        self, series: Series, period: Period, normals: Normals, regime: int | None
    ) -> dict[str, Any]:
        curves = {
            "expected": series.window.values[:, 0],
            "seen": series.window.values[:, 1],
            "frequency_hz": SPECTRUM_HZ,
            "spectrum_before": normals.spectrum(regime) if period.section == normals.section else np.zeros(0),
            "spectrum_after": np.mean(self.spectra, axis=0),
        }
        evidence = {name: [rounded(value, 4) for value in values.tolist()] for name, values in curves.items()}
        return {"time": [rfc3339(time) for time in series.window.times.tolist()], **evidence}


def _update(series: Series, kind: str, channel: str, now: int) -> None:
    """Measure the open symptom again, or offer the tracker a candidate.

    A symptom's `before` is the value expected when it began, and its sizes are differences from that.
    """
    change, min_change = series.change(kind, _DECIDING_PERIODS), series.min_size(kind)
    changes, times, tracker = series.changes, series.window.times, series.tracker
    if abs(change) < min_change / 3:
        series.normal_at = int(times[-1])
    if tracker.active:
        (symptom,) = tracker.active
        sign, earlier = np.sign(symptom.size), abs(math.log1p(symptom.size / symptom.before))
        if sign * change < min_change / 2:
            symptom.end = int(times[start_of_run(earlier / 2 - sign * changes)])
        elif kind == FREQUENCY_SHIFT:  # The ratio at 1P changes with the turbulence, and so is not revised.
            symptom.size = symptom.before * math.expm1(change)
        return
    first = start_of_run(np.sign(change) * changes - abs(change) / 2)
    # A change that fills the window came gradually.
    onset = int(times[first]) if first or series.normal_at is None else min(series.normal_at, int(times[0]))
    before, after = np.median(series.window.values[first:][-_DECIDING_PERIODS:, :2], axis=0).tolist()
    symptom = Symptom(channel, kind, kind, onset, before, after - before, before * min_change, "warning")
    # The axis nearest to side-to-side changes as the nacelle turns, so the candidate has no channel.
    candidates = [msgspec.structs.replace(symptom, channel="")] if abs(change) >= min_change else []
    if tracker.confirm(candidates, _POLICY):
        tracker.open(symptom, now)


def _event(alarm: Alarm, status: Status, evidence: dict[str, Any], reporter: Reporter, now: int) -> Event:
    symptom = alarm.symptoms[0]
    finding = alarm.resize_finding("Hz" if symptom.kind == FREQUENCY_SHIFT else unit_of(symptom.channel))
    return reporter.report(
        finding, status, now, EventPayload(_summary(symptom, finding), evidence, symptom.end)
    )


def _summary(symptom: Symptom, finding: FindingState) -> str:
    is_frequency = symptom.kind == FREQUENCY_SHIFT
    subject = (
        "The tower's first natural frequency"
        if is_frequency
        else "The tower's sway at the rotor's frequency (1P)"
    )
    if symptom.end is not None:
        return f"{subject} is back to normal since {moment_in_words(symptom.end)}."
    before, after = (
        f"{figure_in_words(value, 3)} {finding.unit}" for value in (finding.before, finding.after)
    )
    since, ratio = f"since {moment_in_words(symptom.onset)}", finding.after / finding.before
    if is_frequency:
        direction = "risen" if ratio > 1 else "fallen"
        return f"{subject} has {direction} by {100 * abs(ratio - 1):.1f} % {since}, from {before} to {after}."
    return f"The rotor is out of balance {since}. {subject} is {after}, which is {ratio:.1f} times the usual {before}."
