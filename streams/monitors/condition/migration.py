"""Opens the condition monitor's state from checkpoint format 1.

That format has daily means over all loads, with five regressors for each signal. They become the window for all
loads, so the monitor goes on watching while it learns high load and the further regressors.
"""

import warnings

import cramjam
import msgspec
import numpy as np

from connectors.contract.times import DAY, SECOND
from detectors.arrays import Floats, Ints
from streams.monitors.alarm_tracker import Alarm, Symptom
from streams.monitors.condition.daily_means import REGRESSORS
from streams.monitors.condition.features import LEVEL
from streams.monitors.condition.normal_behaviour import TERM_CHANNELS, terms_of
from streams.monitors.condition.state import ColdState, HotState, NormalDays
from streams.monitors.findings import FindingState
from streams.monitors.interface import Snapshot
from streams.monitors.operating_state import OperatingStateFilter
from streams.monitors.serialization import Unpacker


class _UnfinishedDay(msgspec.Struct, array_like=True):
    """`sums[signal, quantity]` has seconds and a time-weighted sum, for the signal and then its regressors."""

    signals: list[str]
    sums: Floats
    last_times_and_steps: Ints
    last_regressors: Floats
    last_regressor_times: Ints
    power_memory: Floats


class _Hot(msgspec.Struct, array_like=True):
    last_time: int | None
    today: _UnfinishedDay
    finished_day: int | None
    finished: dict[str, Floats]
    watched: int
    days_learned: int
    figures: dict[str, tuple[float, str]] = {}


class _Episode(msgspec.Struct, array_like=True):
    finding: FindingState
    reading: float
    conditions: Floats
    raised_day: int
    min_size: float
    reported_day: int = 0
    peak: float = 0.0


class _Track(msgspec.Struct, array_like=True):
    searched_since_day: int
    episodes: list[_Episode]


class _InputFault(msgspec.Struct, array_like=True):
    """`dependents` has each dependent signal's level before the fault, and then its slopes."""

    finding: FindingState
    dependents: dict[str, Floats]


class _Cold(msgspec.Struct, array_like=True):
    """A buffer has a column for each day: its number, the signal's mean, and the regressors' means."""

    buffers: dict[str, Floats] = {}
    tracks: dict[str, _Track] = {}
    faults: dict[str, _InputFault] = {}


def migrate(snapshot: Snapshot) -> tuple[HotState, ColdState]:
    """Return the state in the present format, with the same days and the same open findings."""
    old_hot = Unpacker(_Hot)(snapshot.hot)
    old = Unpacker(_Cold)(bytes(cramjam.lz4.decompress_block(snapshot.cold))) if snapshot.cold else _Cold()
    cold = ColdState()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A regressor may be missing on every day.
        _migrate_days(old, old_hot, cold)
        _migrate_findings(old, cold)
    return _migrate_hot(old_hot), cold


def _padded(regressors: Floats) -> Floats:
    return np.concatenate([regressors, np.full(len(REGRESSORS) - len(regressors), np.nan)])


def _migrate_days(old: _Cold, old_hot: _Hot, cold: ColdState) -> None:
    days: dict[int, dict[str, Floats]] = {}
    for channel, buffer in old.buffers.items():
        for column in buffer.T:
            days.setdefault(int(column[0]), {})[channel] = column[1:]
    if old_hot.finished_day is not None and old_hot.finished:
        days[old_hot.finished_day] = old_hot.finished
    for day, means in sorted(days.items()):
        table = np.array([*means.values()])
        row = np.concatenate([_padded(np.nanmedian(table[:, 1:], axis=0)), table[:, 0]])
        cold.history.append(day * DAY, [*REGRESSORS, *means], [row, row * np.nan], is_bounded=False)


def _migrate_findings(old: _Cold, cold: ColdState) -> None:
    regressors = cold.history.windows[0].select([*REGRESSORS])

    def symptom(
        finding: FindingState, channel: str, size: float, reading: float, conditions: Floats
    ) -> Symptom:
        terms = terms_of(_padded(conditions)[None])[0]
        terms[-1] += np.nanvar(regressors[:, 0])  # The mean of a square exceeds the square of the mean.
        baseline = np.array([reading, *terms])
        return Symptom(
            channel, LEVEL, finding.kind, finding.onset, finding.before, size, np.inf, "info", baseline, size
        )

    for channel, track in old.tracks.items():
        cold.normal_days[channel] = NormalDays(searched_since=max(track.searched_since_day, -100_000) * DAY)
        for episode in track.episodes:
            finding = episode.finding
            lead = symptom(
                finding, channel, finding.after - finding.before, episode.reading, episode.conditions
            )
            lead.severity, lead.min_size, lead.peak = finding.severity, episode.min_size, episode.peak
            cold.tracker.alarms.append(Alarm([lead], episode.raised_day * DAY, finding))
    for regressor, fault in old.faults.items():
        finding, usual = fault.finding, np.nanmean(regressors[:, :5], axis=0)
        symptoms = [
            Symptom(regressor, LEVEL, finding.kind, finding.onset, 0.0, finding.after, np.inf, "warning")
        ]
        for channel, (level, *slopes) in fault.dependents.items():
            conditions = np.where(slopes, usual, np.nan)
            size = -finding.after * sum(
                slope for slope, name in zip(slopes, TERM_CHANNELS, strict=False) if name == regressor
            )
            symptoms.append(
                symptom(finding, channel, size, level + np.nansum(conditions * slopes), conditions)
            )
            symptoms[-1].kind = "step"
        cold.tracker.alarms.append(Alarm(symptoms, finding.onset, finding, len(symptoms)))


def _migrate_hot(old: _Hot) -> HotState:
    today, day = old.today, None if old.last_time is None else old.last_time // DAY * DAY
    hot = HotState(day, days_learned=old.days_learned, watched=old.watched, figures=old.figures)
    hot.operating_state, means = OperatingStateFilter.with_peaks(today.power_memory[-3:]), hot.means
    for signal in today.signals:
        means.add_signal(signal)
    for signal, sums, clock in zip(
        today.signals, today.sums * SECOND, today.last_times_and_steps, strict=True
    ):
        column = means.columns.index(signal)
        means.durations[0, column], means.totals[0, column] = sums[0]
        means.last_times[column], means.last_steps[column] = clock
        if sums[0, 0] >= means.durations[0].max():
            means.durations[0, :5], means.totals[0, :5] = sums[1:].T
    means.lagged[:5], means.last_times[:5] = today.last_regressors[:5], today.last_regressor_times[:5]
    return hot
