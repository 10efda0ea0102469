"""From a signal's steps to its findings: one for each physical change, however often the search runs."""

from dataclasses import dataclass, field

import msgspec
import numpy as np

from connectors.contract.events import Event, Status
from connectors.contract.times import DAY, rfc3339
from detectors.arrays import Floats
from detectors.kernel.differences import median
from streams.monitors.condition.series import Series
from streams.monitors.condition.steps import LEVEL_DAYS, Step
from streams.monitors.condition.wording import Signal
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded

_DEVELOPING_DAYS = 30
_INFO_SETTLES_DAYS = 90
_BACK_WITHIN = 1 / 3
_REVISE_BEYOND = 1 / 2
_MOST_OPEN = 4
_EVIDENCE_DAYS = 240


class Episode(msgspec.Struct, array_like=True):
    """An open finding. The level before it is kept as a `reading` under `conditions`, not as a residual, so
    that it stays valid as the regression improves and after its days have left the buffer."""

    case: FindingState
    reading: float
    conditions: Floats
    raised_day: int
    bar: float
    told_day: int = 0
    largest: float = 0.0

    @property
    def size(self) -> float:
        return self.case.after - self.case.before

    def base(self, series: Series) -> float:
        return self.reading - series.explained(self.conditions)


class Track(msgspec.Struct, array_like=True):
    """`since_day` is the last change: nothing before it is searched again. Each episode builds on the last."""

    since_day: int = -(2**31)
    episodes: list[Episode] = []

    def accept(self, finding: str, today: int) -> FindingState | None:
        """The normal moves by the accepted change, so the other episodes are measured from there."""
        for place, accepted in enumerate(self.episodes):
            if accepted.case.finding == finding:
                for earlier in self.episodes[:place]:
                    earlier.reading += accepted.size
                for later in self.episodes[place + 1 :]:
                    later.case.before -= accepted.size
                    later.case.after -= accepted.size
                if accepted.case.kind == "drift":
                    self.since_day = max(self.since_day, today - LEVEL_DAYS)
                return self.episodes.pop(place).case
        return None


@dataclass
class Judgement:
    """One day's look at one signal."""

    signal: Signal
    series: Series
    track: Track
    reporter: Reporter
    now: int
    events: list[Event] = field(default_factory=list)

    def run(self, change: tuple[str, Step] | None) -> list[Event]:
        self._carry_over()
        if change and change[0] == "drift":
            self._raise(change[1], "drift")
        elif change:
            self._take_step(change[1])
        elif self.track.episodes:
            self._follow(self.track.episodes[-1])
        return self.events

    @property
    def departure(self) -> float:
        """The last day's residual from the accepted normal."""
        episodes = self.track.episodes
        normal = episodes[0].base(self.series) - episodes[0].case.before if episodes else self._level()
        return rounded(round(float(self.series.residuals[-1]) - normal, 2))

    def _carry_over(self) -> None:
        """When the drivers change, earlier levels are restated from where the signal stands now."""
        conditions = self.series.drivers[-LEVEL_DAYS:].mean(axis=0)
        for episode in self.track.episodes:
            if (np.isnan(episode.conditions) != np.isnan(conditions)).any():
                departure = self.track.episodes[-1].case.after - episode.case.before
                episode.reading = self._level() - departure + self.series.explained(conditions)
                episode.conditions = conditions

    def _level(self) -> float:
        first = min(self.series.index_of(self.track.since_day), len(self.series.days) - 1)
        return median(self.series.residuals[first:][-LEVEL_DAYS:])

    def _remaining(self, episode: Episode, level: float | Floats) -> float | Floats:
        """How much of an episode a level still shows: 1 for all of it, 0 for none."""
        return (level - episode.base(self.series)) / episode.largest

    def _take_step(self, step: Step) -> None:
        episodes, day = self.track.episodes, int(self.series.days[step.index])
        self.track.since_day = day
        base, cleared = step.before, False
        # Siblings may enlarge a step, and the signal must be back by itself too.
        levels = np.array([step.after, median(self.series.residuals[step.index :])])
        while episodes and np.max(self._remaining(episodes[-1], levels)) < _BACK_WITHIN:
            base, cleared = episodes[-1].base(self.series), True
            self._report(episodes[-1], "cleared", end=day * DAY)
        if cleared:
            # A repair often leaves a part better than before; only an overshoot for the worse is news.
            worse = self.signal.is_worse(step.after - base) and self.signal.is_worse(step.after - step.before)
            if worse and abs(step.after - base) >= step.bar:
                self._raise(Step(step.index, base, step.after, step.bar, step.conditions))
        elif not episodes:
            self._raise(step)
        elif (step.after - step.before) * episodes[-1].size < 0:
            return  # Part of the way back: `_follow` tells where it ends up.
        elif day - episodes[-1].case.onset // DAY > _DEVELOPING_DAYS:
            self._raise(step)
        elif self._has_moved(episodes[-1], step.after):
            self._revise(episodes[-1], step.after)

    def _raise(self, step: Step, kind: str = "step") -> None:
        episodes, series = self.track.episodes, self.series
        if len(episodes) == _MOST_OPEN:
            self._report(episodes[-1], "settled")
        before = step.before - episodes[0].base(series) + episodes[0].case.before if episodes else 0.0
        onset = int(series.days[step.index]) * DAY
        case = FindingState(kind, self.signal.channel, onset, before, before, self.signal.unit, "info")
        reading = step.before + series.explained(step.conditions)
        episodes.append(Episode(case, reading, step.conditions, int(series.days[-1]), step.bar))
        self._measure(episodes[-1], step.after)
        self._report(episodes[-1], "raised")

    def _follow(self, episode: Episode) -> None:
        series = self.series
        first = series.index_of(max(self.track.since_day, episode.case.onset // DAY))
        if episode.case.kind == "step" and self._is_explained(episode):
            self._report(episode, "retracted")
        elif len(series.days) - first < LEVEL_DAYS:
            return
        elif self._remaining(episode, self._level()) < _BACK_WITHIN:
            # Back without a step: the end is the cut that best parts the days away from the days back.
            away = np.asarray(self._remaining(episode, series.residuals[first:])) > 0.5
            end = min(first + 1 + int(np.argmax(np.cumsum(2 * away - 1))), len(series.days) - 1)
            self.track.since_day = int(series.days[end])
            self._report(episode, "cleared", end=self.track.since_day * DAY)
        elif self._has_stayed_moved(episode, series.residuals[first:]):
            self._revise(episode, self._level())
        elif episode.case.severity == "info" and series.days[-1] - episode.raised_day >= _INFO_SETTLES_DAYS:
            self._report(episode, "settled")

    def _is_explained(self, episode: Episode) -> bool:
        """Whether a better regression has taken the step out of the very days that raised it."""
        series = self.series
        start, stop = series.index_of(episode.case.onset // DAY), series.index_of(episode.raised_day + 1)
        if start < LEVEL_DAYS or stop <= start or series.days[-1] - episode.raised_day > _DEVELOPING_DAYS:
            return False
        step = median(series.residuals[start:stop]) - episode.base(series)
        return bool(abs(step) < _BACK_WITHIN * episode.bar)

    def _has_moved(self, episode: Episode, level: float) -> bool:
        """Whether a person would want to hear: the size is half as large again, or half, or it turns critical."""
        size, first = level - episode.base(self.series), self.track.episodes[0]
        severity = self.signal.severity(level - first.base(self.series), first.reading)
        if severity == "critical" != episode.case.severity:
            return True
        return abs(size - episode.size) >= max(episode.bar, _REVISE_BEYOND * abs(episode.size))

    def _has_stayed_moved(self, episode: Episode, residuals: Floats) -> bool:
        """Each of three weeks must say so: a level taken across a step would be one that never was."""
        if len(residuals) < 21 or self.series.days[-1] - episode.told_day < LEVEL_DAYS:
            return False
        weeks = np.median(residuals[-21:].reshape(3, 7), axis=1).tolist()
        return all(self._has_moved(episode, level) for level in (self._level(), *weeks))

    def _revise(self, episode: Episode, level: float) -> None:
        self._measure(episode, level)
        self._report(episode, "revised")

    def _measure(self, episode: Episode, level: float) -> None:
        case, first = episode.case, self.track.episodes[0]
        case.after = case.before + level - episode.base(self.series)
        episode.largest = max(episode.largest, episode.size, key=abs)
        episode.told_day = int(self.series.days[-1])
        case.severity = self.signal.severity(case.after - first.case.before, first.reading)

    def _report(self, episode: Episode, status: Status, end: int | None = None) -> None:
        further = episode is not self.track.episodes[0]
        size = episode.largest if status == "cleared" else episode.size
        summary = self.signal.sentence(status, size, episode.case.onset, end, further)
        evidence = self._evidence(episode)
        if episode.case.kind == "drift" and status in ("raised", "revised"):
            rate = 30 * size / max(int(self.series.days[-1]) - episode.case.onset // DAY, 1)
            summary, evidence["rate_per_month"] = (
                self.signal.drift(size, rate, episode.case.onset),
                rounded(rate, 3),
            )
        telling = EventPayload(summary, evidence, end)
        self.events.append(self.reporter.report(episode.case, status, self.now, telling))
        if status not in ("raised", "revised"):
            self.track.episodes.pop()

    def _evidence(self, episode: Episode) -> dict[str, object]:
        series = self.series
        shown = series.residuals[-_EVIDENCE_DAYS:] - episode.base(series) + episode.case.before
        return {
            "time": [rfc3339(day * DAY) for day in series.days[-_EVIDENCE_DAYS:].tolist()],
            "residual": [rounded(round(value, 3)) for value in shown.tolist()],
            "regressors": series.used,
        }
