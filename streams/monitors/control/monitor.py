"""The schedule: rows are decoded as they come, and every ten minutes states go out and changes are judged."""

from collections.abc import Set
from typing import ClassVar

import msgspec
import numpy as np

from connectors.contract.channels import Source
from connectors.contract.events import Interval
from connectors.contract.samples import Block
from connectors.contract.times import MINUTE, NEVER, rfc3339
from connectors.farm_file.settings import Settings
from streams.monitors.control.evidence import levels_needed
from streams.monitors.control.hindsight import Survey, hindsight
from streams.monitors.control.judging import Judgement
from streams.monitors.control.learning import learn
from streams.monitors.control.rows import CHANNELS, columns_of, start_anew, take_rows
from streams.monitors.control.settings import CAP_UNDER, NAMEPLATE_KW, ControlSettings
from streams.monitors.control.state import (
    CLOUD,
    LAG,
    MINIMUM_SPEED,
    PARAMETERS,
    SPEED,
    STATE,
    STATES,
    UNKNOWN,
)
from streams.monitors.control.wording import UNITS
from streams.monitors.findings import FindingState, Reporter, rounded
from streams.monitors.interface import CurrentStatus, OfflineResult, Output, Snapshot, TurbineContext
from streams.monitors.schedule import by_period, turn_of
from streams.monitors.serialization import Unpacker, pack

_TICK = 10 * MINUTE
_NEW_POINTS_TO_LEARN = 16
_NO_CLOUD = np.zeros((3, 0), np.float32)


class _Stored(msgspec.Struct, array_like=True):
    record: bytes
    cloud: bytes
    due: int
    finished: list[list[int]]
    cases: dict[str, FindingState]
    accepted: dict[str, float]


_unpack = Unpacker(_Stored)


class ControlMonitor:
    name: ClassVar[str] = "control"
    source: ClassVar[Source] = "scada"
    settings_type: ClassVar[type[Settings]] = ControlSettings

    def __init__(self, turbine: TurbineContext, settings: ControlSettings) -> None:
        self._settings, self._kernel_settings = settings, settings.for_kernels(turbine.ratings)
        self._reporter = Reporter(turbine, self.name)
        self._turn = turn_of(turbine.name, _TICK // MINUTE) * MINUTE
        self._records = np.zeros(1, STATE)
        self._records["state"] = UNKNOWN
        self._state = self._records.view(np.recarray)[0]
        # Views of the fields that each tick reads, since reaching them through the record is slow.
        self._flag, self._curve = self._records["needs_judging"], self._records["curve"]
        self._cloud = np.zeros((3, CLOUD), np.float32)
        self._finished: list[list[int]] = []
        self._cases: dict[str, FindingState] = {}
        self._accepted: dict[str, float] = {}
        self.due = NEVER

    def take(self, block: Block) -> list[Output]:
        columns = columns_of(block.channels)
        outputs: list[Output] = []
        for now, end, part in by_period(block, _TICK, self._turn):
            if now >= self.due:
                outputs += self._tick(now)
                self.due = end
            finished = np.empty((2 * len(part.times) + LAG, 3), np.int64)
            rows = part.times, part.values, columns
            count = take_rows(self._records, self._cloud, *rows, self._kernel_settings, finished)
            self._finished += finished[:count].tolist()
        return outputs

    def _tick(self, now: int) -> list[Output]:
        turbine = self._reporter.turbine.name
        outputs: list[Output] = [
            Interval(self.name, turbine, STATES[state], rfc3339(start), rfc3339(end))
            for state, start, end in self._finished
        ]
        self._finished = []
        if self._cloud.size or not self._curve.all():
            self._learn()
        if self._flag[0]:
            self._flag[0] = 0
            outputs += Judgement(
                self._state, self._cases, self._accepted, self._settings, self._reporter, now
            ).run()
        return outputs

    def _learn(self) -> None:
        state = self._state
        # A speed far under those seen since was an idling rotor's, and all learned beside it is worthless.
        if 0 < state.curve[MINIMUM_SPEED] < state.top[SPEED] / 6:
            start_anew(state)
        if self._cloud.size and state.cloud_count - state.cloud_tried >= _NEW_POINTS_TO_LEARN:
            state.cloud_tried = state.cloud_count
            lowest_kw = (1 - self._kernel_settings[CAP_UNDER]) * self._kernel_settings[NAMEPLATE_KW]
            learn(state.curve, self._cloud[:, : state.cloud_count], lowest_kw)
        if state.curve.all():
            self._cloud = _NO_CLOUD
        elif not self._cloud.size:
            self._cloud, state.cloud_count, state.cloud_tried = np.zeros((3, CLOUD), np.float32), 0, 0

    def status(self) -> CurrentStatus:
        state = self._state
        if not state.basis:
            return CurrentStatus(
                "lacking", "needs generator_speed_rpm or rotor_speed_rpm, with torque or power"
            )
        now = None if state.state == UNKNOWN else STATES[state.state]
        needed = levels_needed(state)
        unseen = [
            name for name, count in zip(PARAMETERS, state.level_count.tolist(), strict=True) if count < needed
        ]
        if len(unseen) == len(PARAMETERS):
            return CurrentStatus("learning", "needs more running in a control mode", now)
        detail = f"still learning {', '.join(unseen)}" if unseen else "all four parameters"
        values = zip(PARAMETERS, state.curve.tolist(), strict=True)
        return CurrentStatus(
            "watching",
            detail,
            now,
            {name: (rounded(v), UNITS[name]) for name, v in values if name not in unseen},
        )

    def snapshot(self) -> Snapshot:
        stored = _Stored(
            self._records.tobytes(),
            self._cloud.tobytes(),
            self.due,
            self._finished,
            self._cases,
            self._accepted,
        )
        return Snapshot(pack(stored))

    def restore(self, snapshot: Snapshot) -> None:
        stored = _unpack(snapshot.hot)
        self._records[:] = np.frombuffer(stored.record, STATE)
        self._cloud = np.frombuffer(stored.cloud, "<f4").reshape(3, -1).copy() if stored.cloud else _NO_CLOUD
        self.due, self._finished, self._cases = stored.due, stored.finished, stored.cases
        self._accepted = stored.accepted

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        if channels.isdisjoint(CHANNELS[:4]):
            return []
        start_anew(self._state)
        self._state.decided = self._state.seen
        cases, self._cases, self._accepted = self._cases, {}, {}
        return self._reporter.forgotten(cases.values(), now)

    def discard(self, channels: Set[str]) -> None:
        if not channels.isdisjoint(CHANNELS[:4]):
            self._state.pending_count[:] = 0

    def accept(self, finding: str, now: int) -> list[Output]:
        """A changed parameter is the normal already. It only stops counting as off its design."""
        for name, case in self._cases.items():
            if case.finding == finding:
                self._accepted[name] = case.after
                return [self._reporter.accepted(self._cases.pop(name), now)]
        return []

    def history(self, block: Block) -> list[OfflineResult]:
        """The live pass gives what the offline method must be told: the ratings, the stops and the caps."""
        curves, intervals = [], []
        for start in range(0, len(block), 64):
            intervals += [
                output for output in self.take(block[start : start + 64]) if isinstance(output, Interval)
            ]
            curves.append(self._state.curve.copy())
        self._learn()
        curves.append(self._state.curve.copy())
        return hindsight(block, Survey(self._state, np.array(curves), intervals), self._settings)
