"""Turns what a detector says on each run into findings that are raised once and closed once.

A detector that is run again on a rolling window reports the same change many times, and not always alike. The
tracker makes stable findings of that:

- A *symptom* is a change in one feature of one channel. A candidate becomes a symptom once it is large enough, and
  has been reported on enough runs in a row (persistence).
- An *alarm* is one finding, with all the symptoms that have the same cause. Its *lead* symptom gives the finding's
  channel and figures.
- On each run the monitor measures every symptom again. A symptom ends only when most of it has gone (hysteresis),
  and an alarm is revised only when its lead has changed by much.

The tracker finds no change of its own. On each run, call `measure` for the symptoms, `confirm` and `add` for the
candidates, and then `decide`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from connectors.contract.events import WORST_FIRST, Severity, Status
from detectors.arrays import Floats
from streams.monitors.findings import FindingState

CLEARED_SHARE = 1 / 3
"""A symptom ends when less than this share of its largest size remains."""
REVISED_SHARE = 1 / 2
"""An alarm is revised when its size differs by this share from the one last reported."""


class AlarmPolicy(NamedTuple):
    """A monitor's rules for raising and settling findings.

    A candidate must be reported in `persistence` runs in a row. After `settling_time` microseconds, an `info` finding
    becomes the new normal.
    """

    persistence: int
    settling_time: int


class Symptom(msgspec.Struct, array_like=True):
    """A change of `size` from `before`, in one feature of one channel.

    `baseline` is for the monitor, which keeps there what it needs to measure the symptom again. `peak` is the
    largest size so far. `end` and `outcome` are set when the symptom has ended.
    """

    channel: str
    feature: str
    kind: str
    onset: int
    before: float
    size: float
    min_size: float
    severity: Severity
    baseline: Floats = msgspec.field(default_factory=lambda: np.zeros(0))
    peak: float = 0.0
    end: int | None = None
    outcome: Status = "cleared"

    def as_finding(self, unit: str) -> FindingState:
        """Return a finding with this symptom's figures, which has not been raised yet."""
        after = self.before + self.size
        return FindingState(self.kind, self.channel, self.onset, self.before, after, unit, self.severity)

    def measure(self, size: float, severity: Severity, since: int, still_matters: bool) -> None:
        """Take the size that has held `since` a time. The severity never falls, so that alerts do not flap.

        While what remains `still_matters`, the symptom does not end, however much larger it once was.
        """
        self.peak = max(self.peak, self.size, key=abs)
        if size / self.peak < CLEARED_SHARE and not still_matters:
            self.end = since
        else:
            self.size, self.severity = size, min(self.severity, severity, key=WORST_FIRST.index)


class Alarm(msgspec.Struct, array_like=True):
    """An open finding and its symptoms, ended ones included. The first symptom is the lead."""

    symptoms: list[Symptom]
    raised_at: int
    finding: FindingState | None = None
    reported_channels: int = 1

    @property
    def channels(self) -> set[str]:
        """The channels of all its symptoms."""
        return {symptom.channel for symptom in self.symptoms}

    @property
    def active(self) -> list[Symptom]:
        """The symptoms that have not ended."""
        return [symptom for symptom in self.symptoms if symptom.end is None]

    def resize_finding(self, unit: str) -> FindingState:
        """Give the finding the lead symptom's present size, and return it. It is created if there is none yet."""
        lead = self.symptoms[0]
        self.finding = self.finding or lead.as_finding(unit)
        self.finding.after = lead.before + lead.size
        return self.finding

    def replace_finding(self, new: FindingState) -> FindingState | None:
        """Put `new` in the finding's place, with the same ID, revision and status. Return the old finding."""
        old, self.finding = self.finding, new
        if old:
            new.finding, new.revision, new.status = old.finding, old.revision, old.status
        return old


def unranked(symptom: Symptom) -> tuple[float, ...]:
    """The `rank` for `AlarmTracker.decide` in a monitor whose alarms have one symptom each."""
    return ()


class AlarmTracker(msgspec.Struct, array_like=True):
    """The open alarms of one monitor on one turbine. `runs` counts how long each candidate has persisted."""

    alarms: list[Alarm] = []
    runs: dict[str, int] = {}

    @property
    def active(self) -> list[Symptom]:
        """The symptoms of all alarms that have not ended."""
        return [symptom for alarm in self.alarms for symptom in alarm.active]

    @property
    def findings(self) -> list[FindingState]:
        """The findings of the alarms that have been reported."""
        return [alarm.finding for alarm in self.alarms if alarm.finding]

    def alarm_of(self, finding: str) -> Alarm | None:
        """Return the alarm whose finding has this ID, or None."""
        return next((a for a in self.alarms if a.finding and a.finding.finding == finding), None)

    def symptoms_of(self, channel: str, feature: str) -> list[Symptom]:
        """Return the symptoms in one feature of one channel that have not ended, oldest alarm first."""
        return [
            s
            for a in self.alarms
            for s in a.symptoms
            if s.channel == channel and s.feature == feature and s.end is None
        ]

    def is_pending(self, channel: str, feature: str) -> bool:
        """Whether a candidate is waiting to persist."""
        return f"{feature}/{channel}" in self.runs

    def confirm(
        self,
        candidates: Sequence[Symptom],
        policy: AlarmPolicy,
        is_urgent: Callable[[Symptom], bool] = lambda _: False,
    ) -> list[Symptom]:
        """Return those of one run's candidates that are large enough, and have persisted or are urgent.

        Of several for one feature of one channel, the first counts.
        """
        large: dict[str, Symptom] = {}
        for candidate in candidates:
            if abs(candidate.size) >= candidate.min_size:
                large.setdefault(f"{candidate.feature}/{candidate.channel}", candidate)
        runs = {key: self.runs.get(key, 0) + 1 for key in large}
        self.runs = {
            key: n for key, n in runs.items() if n < policy.persistence and not is_urgent(large[key])
        }
        return [candidate for key, candidate in large.items() if key not in self.runs]

    def keep_pending(self, candidate: Symptom, policy: AlarmPolicy) -> None:
        """Put off a candidate that `confirm` has returned until the next run."""
        self.runs[f"{candidate.feature}/{candidate.channel}"] = policy.persistence - 1

    def open(self, symptom: Symptom, now: int) -> Alarm:
        """Give a symptom an alarm of its own."""
        self.alarms.append(alarm := Alarm([symptom], now))
        return alarm

    def add(self, symptom: Symptom, belongs_to: Callable[[Symptom, Alarm], bool], now: int) -> Alarm:
        """Add a symptom to the alarm that it belongs to, or else to a new one.

        Of several, an alarm that has its channel already comes first, and then the newest.
        """
        matches = [alarm for alarm in reversed(self.alarms) if belongs_to(symptom, alarm)]
        alarm = max(matches, key=lambda alarm: symptom.channel in alarm.channels, default=None)
        if alarm is None:
            self.alarms.append(alarm := Alarm([], now))
        ended = [
            s for s in alarm.symptoms[1:] if (s.channel, s.feature) == (symptom.channel, symptom.feature)
        ]
        alarm.symptoms = [s for s in alarm.symptoms if not any(s is old for old in ended)] + [symptom]
        return alarm

    def decide(
        self, rank: Callable[[Symptom], tuple[float, ...]], policy: AlarmPolicy, now: int
    ) -> Iterator[tuple[Alarm, Status]]:
        """Yield each alarm that needs an event, and drop those that close.

        Of equally severe symptoms, the one with the highest `rank` leads.
        """
        for alarm in list(self.alarms):
            status = _closing_status(alarm, policy, now)
            if status:
                self.remove(alarm)
            else:
                status = _open_status(alarm, rank, now - policy.settling_time // 3)
            if status:
                yield alarm, status

    def remove(self, alarm: Alarm) -> None:
        """Drop an alarm, as when an operator has accepted it."""
        self.alarms = [other for other in self.alarms if other is not alarm]


def _closing_status(alarm: Alarm, policy: AlarmPolicy, now: int) -> Status | None:
    """Return the status with which an alarm closes, or None if it stays open.

    A warning closes when its last symptom above `info` has ended.
    """
    if alarm.finding is None:
        return None
    is_info = alarm.finding.severity == "info"
    if not any(is_info or symptom.severity != "info" for symptom in alarm.active):
        return alarm.symptoms[0].outcome
    has_lasted = now - alarm.raised_at >= policy.settling_time
    return "settled" if has_lasted and all(symptom.severity == "info" for symptom in alarm.active) else None


def _open_status(alarm: Alarm, rank: Callable[[Symptom], tuple[float, ...]], long_ago: int) -> Status | None:
    """Choose an open alarm's lead symptom, and return the status of its next event, if it needs one.

    Symptoms rarely end on the same day, so an ended lead causes a revision only once its end is `long_ago`.
    """
    finding, lead = alarm.finding, alarm.symptoms[0]
    worst = min((symptom.severity for symptom in alarm.active), key=WORST_FIRST.index)
    is_worse = finding is None or WORST_FIRST.index(worst) < WORST_FIRST.index(finding.severity)
    if finding and not is_worse and len(alarm.channels) == alarm.reported_channels:
        reported = finding.after - finding.before
        has_moved = abs(lead.size - reported) >= max(lead.min_size, REVISED_SHARE * abs(reported))
        if not (has_moved if lead.end is None else lead.end < long_ago):
            return None
    if is_worse or lead.end is not None:
        lead = max((symptom for symptom in alarm.active if symptom.severity == worst), key=rank)
        alarm.symptoms.sort(key=lambda symptom: symptom is not lead)
    alarm.reported_channels = len(alarm.channels)
    return "revised" if finding else "raised"
