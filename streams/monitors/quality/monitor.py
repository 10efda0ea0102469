"""From verdicts to findings, and the samples that the other monitors may see."""

import functools
import itertools
from collections.abc import Iterator, Set
from typing import Any, ClassVar

import msgspec
import numpy as np

from connectors.contract.channels import Source, source_of
from connectors.contract.samples import Block
from connectors.contract.times import DAY, NEVER, SECOND, rfc3339
from connectors.farm_file.settings import Settings
from detectors.arrays import Floats, Ints
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded
from streams.monitors.interface import CurrentStatus, OfflineResult, Output, Snapshot, TurbineContext
from streams.monitors.quality.checks import (
    CHANNEL,
    FINE,
    FROZEN,
    GAP,
    OUT_OF_RANGE,
    STEPS_IN_A_GAP,
    check_rows,
    earliest_decision,
    is_empty,
    new_records,
)
from streams.monitors.quality.profiles import profile_of, table_of, without_bad
from streams.monitors.quality.sentences import sentence
from streams.monitors.quality.settings import QualitySettings
from streams.monitors.serialization import Unpacker, pack

_KINDS = {FROZEN: "frozen", OUT_OF_RANGE: "out-of-range", GAP: "gap"}
_GAPS_IN_A_HABIT, _HABIT_WITHIN = 3, 30 * DAY


class _State(msgspec.Struct, array_like=True):
    """A case that was accepted stays, settled, until its channel is fine. `gaps` are the last ends and lengths."""

    channels: tuple[str, ...] = ()
    records: bytes = b""
    cases: dict[str, FindingState] = {}
    gaps: list[tuple[int, int]] = []
    due: int = NEVER


_unpack = Unpacker(_State)


class QualityMonitor:
    """`hold_s` is how long a fault must last, and `gap_s` how long a silence."""

    name: ClassVar[str] = "quality"
    source: ClassVar[Source] = "scada"
    settings_type: ClassVar[type[Settings]] = QualitySettings
    hold_s: ClassVar[float] = 6000.0
    gap_s: ClassVar[float] = 3 * 3600.0

    def __init__(self, turbine: TurbineContext, settings: QualitySettings) -> None:
        self._reporter, self._ratings = Reporter(turbine, self.name), turbine.ratings
        self._limits = self.hold_s * settings.patience, self.gap_s * settings.patience
        self._ranges = tuple(settings.ranges.items())
        self._state, self._records = _State(), new_records(1)
        self._turns: list[tuple[int, frozenset[str]]] = [(NEVER, frozenset())]

    @property
    def due(self) -> int:
        return self._state.due

    def _profiles(self, channels: tuple[str, ...]) -> Floats:
        return table_of(channels, self.source, self._ratings.rated_power_kw, self._ranges)

    def take(self, block: Block) -> list[Output]:
        state, row = self._state, 0
        outputs: list[Output] = []
        while row < len(block):
            stop = self._admit_channels(block, row)
            if not is_empty(block.values[row]):
                outputs += self._note_gap(int(block.times[row]))
            columns, beside, _ = _columns(block.channels, state.channels, self.source)
            rows = block.times[:stop], block.values[:stop], row, columns, beside
            row, has_changed = check_rows(*rows, self._profiles(state.channels), self._records, *self._limits)
            if has_changed:
                outputs += self._follow_verdicts(int(block.times[row - 1]))
        if len(block):
            state.due = earliest_decision(self._records, self._profiles(state.channels), *self._limits)
        return outputs

    def _admit_channels(self, block: Block, row: int) -> int:
        """Add those that have their first value in this row, and return the row in which the next one has."""
        state, stop = self._state, len(block)
        for name in _columns(block.channels, state.channels, self.source)[2]:
            known = ~np.isnan(block.values[row:, block.channels.index(name)])
            if known[0]:
                state.channels = tuple(sorted((*state.channels, name)))
                self._records = np.insert(self._records, 1 + state.channels.index(name), new_records(1))
            elif known.any():
                stop = min(stop, row + int(known.argmax()))
        return stop

    def _note_gap(self, now: int) -> list[Output]:
        """No sample comes to tell of a silence while it lasts, so it is raised and cleared at its end."""
        whole, state = self._records[0], self._state
        last, step_s = int(whole["last"]), float(whole["step"])
        if step_s <= 0 or now - last < self._limits[1] * SECOND:
            return []
        length = now - last - self._ratings.excluded_within(last, now)
        if length < max(self._limits[1], STEPS_IN_A_GAP * step_s) * SECOND:
            return []
        earlier, state.gaps = state.gaps, [*state.gaps[1 - _GAPS_IN_A_HABIT :], (now, length)]
        # Some sites log only while they produce.
        is_habit = len(earlier) == _GAPS_IN_A_HABIT and last - earlier[0][0] < _HABIT_WITHIN
        if is_habit and length < max(3 * max(past for _, past in earlier), 16 * self._limits[1] * SECOND):
            return []
        case = FindingState(
            "gap", self.source, last + round(step_s * SECOND), step_s, length / SECOND, "s", "info"
        )
        return [self._report(case, now), self._report(case, now, end=now)]

    def _follow_verdicts(self, now: int) -> list[Output]:
        state = self._state
        outputs: list[Output] = []
        for name, record in zip((self.source, *state.channels), self._records, strict=True):
            if record["verdict"] == FINE and name in state.cases:
                if (case := state.cases.pop(name)).status != "settled":
                    outputs.append(self._report(case, now, record, int(record["since"])))
            elif record["verdict"] != FINE and name not in state.cases:
                kind, unit = _KINDS[int(record["verdict"])], profile_of(name).unit
                onset = int(record["last"] + record["step"] * SECOND if kind == "gap" else record["since"])
                before = float(np.nan_to_num(record["value"]))
                after = float(record["anchor"]) if kind == "out-of-range" else before
                state.cases[name] = FindingState(kind, name, onset, before, after, unit, "warning")
                outputs.append(self._report(state.cases[name], now, record))
        self._turns.append((now, self._rejected()))
        return outputs

    def _rejected(self) -> frozenset[str]:
        cases = self._state.cases
        if self.source in cases:
            return frozenset(self._state.channels)
        return frozenset(name for name, case in cases.items() if case.kind != "gap")

    def _report(self, case: FindingState, now: int, record: Any = None, end: int | None = None) -> Output:
        evidence: dict[str, Any] = {"time": [rfc3339(case.onset), rfc3339(now if end is None else end)]}
        if record is not None and record["low"] <= record["high"]:
            evidence["usual"] = [rounded(float(record[edge])) for edge in ("low", "high")]
        telling = EventPayload(sentence(case, case.channel == self.source, end), evidence, end)
        return self._reporter.report(case, "raised" if end is None else "cleared", now, telling)

    def split_by_rejected_channels(self, block: Block) -> Iterator[tuple[frozenset[str], Block]]:
        """The block that was just taken, in parts and without its bad values. With each part come the channels
        that are rejected from its first row on."""
        turns, self._turns = self._turns, self._turns[-1:]
        values: Any = without_bad(block.values, self._profiles(block.channels))
        if len(turns) == 1 and not turns[0][1]:
            yield frozenset(), Block(block.times, block.channels, values)
            return
        starts = [0, *block.times.searchsorted([time for time, _ in turns[1:]]).tolist(), len(block)]
        earlier = turns[0][1]
        for (_, rejected), (start, stop) in zip(turns, itertools.pairwise(starts), strict=True):
            part = np.where([name in rejected for name in block.channels], np.nan, values[start:stop])
            yield rejected - earlier, Block(block.times[start:stop], block.channels, part)
            earlier = rejected

    def status(self) -> CurrentStatus:
        state = self._state
        if not state.channels:
            return CurrentStatus("lacking", f"needs a {self.source} channel")
        rejected = ", ".join(sorted(self._rejected()))
        return CurrentStatus(
            "watching", f"rejects {rejected}" if rejected else f"{len(state.channels)} channels"
        )

    def snapshot(self) -> Snapshot:
        self._state.records = self._records.tobytes()
        return Snapshot(pack(self._state))

    def restore(self, snapshot: Snapshot) -> None:
        self._state = _unpack(snapshot.hot)
        self._records = np.frombuffer(self._state.records, CHANNEL).copy()
        # The guard goes back within a block, whose earlier turns `split_by_rejected_channels` still needs.
        last = int(self._records["last"][0]) if self._records["step"][0] >= 0 else NEVER
        self._turns = [turn for turn in self._turns if turn[0] <= last]
        if self._turns[-1][1] != self._rejected():
            self._turns = [(NEVER, self._rejected())]

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        state = self._state
        self._records[[False, *(name in channels for name in state.channels)]] = new_records(1)
        cases = [state.cases.pop(name) for name in sorted(channels) if name in state.cases]
        self._turns = [(NEVER, self._rejected())]
        return self._reporter.forgotten(cases, now)

    def discard(self, channels: Set[str]) -> None:
        pass

    def accept(self, finding: str, now: int) -> list[Output]:
        """The channel stays unused until it is fine again."""
        cases = self._state.cases.values()
        return [
            self._reporter.accepted(c, now) for c in cases if c.finding == finding and c.status != "settled"
        ]

    def history(self, block: Block) -> list[OfflineResult]:
        return []


class StructureQuality(QualityMonitor):
    source, hold_s, gap_s = "structure", 120.0, 600.0


class GeneratorQuality(QualityMonitor):
    source, hold_s, gap_s = "generator", 0.5, 10.0


class RigQuality(QualityMonitor):
    source, hold_s, gap_s = "rig", 10.0, 10.0


@functools.lru_cache(maxsize=1024)
def _columns(given: tuple[str, ...], known: tuple[str, ...], source: Source) -> tuple[Ints, Ints, list[str]]:
    """Where the known channels stand in a block, the records that `check_rows` looks beside, and new channels."""

    def record_of(*names: str) -> int:
        return next((1 + known.index(name) for name in names if name in known), 0)

    speed = record_of("generator_speed_rpm", "rotor_speed_rpm")
    return (
        np.array([given.index(name) if name in given else -1 for name in known], np.int64),
        np.array([record_of("power_kw"), speed, record_of("wind_speed_ms"), record_of("reference")]),
        [name for name in given if name not in known and source_of(name) == source],
    )
