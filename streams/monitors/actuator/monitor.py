"""The schedule: a verdict each half second, and learning from ticks that have proved free of any change."""

from collections.abc import Set
from typing import Any, ClassVar

import msgspec
import numpy as np

from connectors.contract.channels import Source
from connectors.contract.events import Event, Status
from connectors.contract.samples import Block
from connectors.contract.times import NEVER, SECOND, rfc3339
from connectors.farm_file.settings import Settings
from detectors.arrays import Floats, Ints
from detectors.load.response import Response, expect, fit_response
from detectors.load.ticks import ERROR, TIME, means_of, ticks_of
from streams.monitors.actuator.evidence import ENOUGH, Tally, scores_of, size_of
from streams.monitors.actuator.hindsight import changes_in
from streams.monitors.actuator.settings import ActuatorSettings
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded
from streams.monitors.formatting import instant_in_words
from streams.monitors.interface import CurrentStatus, OfflineResult, Output, Snapshot, TurbineContext
from streams.monitors.schedule import by_period
from streams.monitors.serialization import Unpacker, pack

_PERIOD = SECOND // 2
_LEARNING_S, _LEARNING_TICKS = 14.4, 60
_RECENT, _PROVING = 300, 100
_FULL, _MOST_KEPT = 900, 1500
_CHANNELS = ("reference", "position")


class _Recent(msgspec.Struct, array_like=True):
    """`times` and `samples` are those of the unfinished half second, and `means` the last two of 50 ms.
    `tallies` are for a larger and a smaller error or, while a case is open, the first is for its return."""

    due: int = NEVER
    times: Ints = msgspec.field(default_factory=lambda: np.zeros(0, np.int64))
    samples: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 2)))
    means: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 4)))
    ticks: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 7)))
    unfiled: int = 0
    tallies: list[Tally] = msgspec.field(default_factory=lambda: [Tally(), Tally()])
    case: FindingState | None = None


class _Archive(msgspec.Struct, array_like=True):
    kept: Floats
    response: Response


_unpack_recent, _unpack_archive = Unpacker(_Recent), Unpacker(_Archive)


class ActuatorMonitor:
    name: ClassVar[str] = "actuator"
    source: ClassVar[Source] = "rig"
    settings_type: ClassVar[type[Settings]] = ActuatorSettings

    def __init__(self, turbine: TurbineContext, settings: ActuatorSettings) -> None:
        self._least, self._reporter = settings.least_change, Reporter(turbine, self.name)
        self._recent, self._packed = _Recent(), b""
        self._archive: _Archive | None = None

    @property
    def due(self) -> int:
        return self._recent.due

    def take(self, block: Block) -> list[Output]:
        recent = self._recent
        outputs: list[Output] = []
        for now, end, part in by_period(block.only(_CHANNELS), _PERIOD):
            if now >= recent.due:
                outputs += self._close_period(now)
                recent.due = end
            recent.times = np.concatenate([recent.times, part.times])
            recent.samples = np.concatenate([recent.samples, part.values])
        return outputs

    def _close_period(self, now: int) -> list[Event]:
        recent = self._recent
        means = np.concatenate([recent.means, means_of(recent.times, recent.samples)])
        recent.times, recent.samples, recent.means = recent.times[:0], recent.samples[:0], means[-2:]
        if not len(fresh := ticks_of(means)):
            return []
        ticks = recent.ticks = np.concatenate([recent.ticks, fresh])[-_RECENT:]
        if not self._archive:
            if (
                len(ticks) >= _LEARNING_TICKS
                and len(ticks) * np.median(np.diff(ticks[:, TIME])) >= _LEARNING_S
            ):
                self._learn(ticks)
            return []
        events = self._judge(self._archive.response, fresh, now)
        recent.unfiled += len(fresh)
        if recent.unfiled >= 2 * _PROVING:
            events += self._review(self._archive, now)
            recent.unfiled = _PROVING
        return events

    def _learn(self, kept: Floats) -> None:
        self._archive = _Archive(kept, fit_response(kept))
        self._packed = pack(self._archive)

    def _judge(self, response: Response, fresh: Floats, now: int) -> list[Event]:
        recent, usual = self._recent, expect(response, fresh)
        if case := recent.case:
            back = recent.tallies[0]
            back.add(fresh, -scores_of(fresh, usual, 0.7 * self._least)[int(case.after < 0)])
            if back.total < ENOUGH:
                return []
            recent.case, recent.tallies, recent.unfiled = None, [Tally(), Tally()], 0
            end = _start_of(back.since)
            telling = EventPayload(
                f"The tracking error is as usual since {instant_in_words(end)}.",
                self._evidence(response),
                end,
            )
            return [self._reporter.report(case, "cleared", now, telling)]
        for tally, scores in zip(recent.tallies, scores_of(fresh, usual, self._least), strict=True):
            tally.add(fresh, scores)
        sign, tally = max(zip((1, -1), recent.tallies, strict=True), key=lambda pair: pair[1].total)
        if tally.total < ENOUGH:
            return []
        size = sign * max(sign * self._size(response, tally.since), self._least)
        recent.case = FindingState(
            "load-change", "position", _start_of(tally.since), 0.0, 100 * size, "%", "warning"
        )
        recent.tallies = [Tally(), Tally()]
        return [self._tell(recent.case, "raised", response, now)]

    def _review(self, archive: _Archive, now: int) -> list[Event]:
        """Revise an open finding, or learn from older ticks: at first from all, later from new movements alone."""
        recent = self._recent
        if case := recent.case:
            size = 100 * self._size(archive.response, case.onset / SECOND)
            if size / case.after > 2 and abs(size - case.after) > 25:
                case.after = size
                return [self._tell(case, "revised", archive.response, now)]
        elif max(tally.total for tally in recent.tallies) < ENOUGH / 4:
            proved = recent.ticks[-recent.unfiled : -_PROVING]
            if len(archive.kept) >= _FULL:
                proved = proved[expect(archive.response, proved).is_new]
            if len(proved) >= 10:
                kept = np.concatenate([archive.kept, proved])
                self._learn(kept if len(kept) <= _MOST_KEPT else kept[np.arange(len(kept)) % 5 > 0])
        return []

    def _size(self, response: Response, since_s: float) -> float:
        ticks = self._recent.ticks[self._recent.ticks[:, TIME] >= since_s]
        return size_of(ticks[:, ERROR], expect(response, ticks), self._least)

    def _tell(self, case: FindingState, status: Status, response: Response, now: int) -> Event:
        larger, load = ("larger", "more") if case.after > 0 else ("smaller", "less")
        summary = (
            f"The tracking error has been {abs(case.after):.0f} % {larger} than usual for the same movements since "
            f"{instant_in_words(case.onset)}, as under {load} load."
        )
        return self._reporter.report(case, status, now, EventPayload(summary, self._evidence(response)))

    def _evidence(self, response: Response) -> dict[str, Any]:
        ticks = self._recent.ticks[-200:]
        usual = expect(response, ticks)
        is_judged = ~usual.is_new & (usual.spread < 5 * response.noises.max())
        return {
            "time": [rfc3339(_start_of(time)) for time in ticks[:, TIME].tolist()],
            "seen": [rounded(error, 4) for error in ticks[:, ERROR].tolist()],
            "expected": [
                rounded(e, 4) if judged else None for e, judged in zip(usual.error, is_judged, strict=True)
            ],
        }

    def status(self) -> CurrentStatus:
        if not len(self._recent.means):
            return CurrentStatus("lacking", "needs reference and position")
        if not self._archive:
            return CurrentStatus(
                "learning", f"needs 15 s and {_LEARNING_TICKS} samples of reference and position"
            )
        return CurrentStatus("watching", "the tracking error")

    def snapshot(self) -> Snapshot:
        return Snapshot(pack(self._recent), self._packed)

    def restore(self, snapshot: Snapshot) -> None:
        self._recent, self._packed = _unpack_recent(snapshot.hot), snapshot.cold
        self._archive = _unpack_archive(snapshot.cold) if snapshot.cold else None

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        if channels.isdisjoint(_CHANNELS):
            return []
        case, self._recent, self._archive, self._packed = self._recent.case, _Recent(), None, b""
        return self._reporter.forgotten([case], now)

    def discard(self, channels: Set[str]) -> None:
        pass

    def accept(self, finding: str, now: int) -> list[Output]:
        if not (case := self._recent.case) or case.finding != finding:
            return []
        self._recent, self._archive, self._packed = _Recent(), None, b""
        return [self._reporter.accepted(case, now)]

    def history(self, block: Block) -> list[OfflineResult]:
        return changes_in(block)


def _start_of(time_s: float) -> int:
    return int(time_s * 20) * (SECOND // 20)
