"""The schedule: 500 patterns a second, of which the ensemble sees those that follow an offset."""

from collections.abc import Set
from typing import Any, ClassVar

import msgspec
import numpy as np

from connectors.contract.channels import Source
from connectors.contract.events import Event, Status
from connectors.contract.samples import Block
from connectors.contract.times import NEVER, rfc3339
from connectors.farm_file.settings import Settings
from detectors.arrays import Floats, Ints
from detectors.ensemble import SENSORS, Observers, Patterns
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded
from streams.monitors.formatting import instant_in_words
from streams.monitors.generator.hindsight import classes_between
from streams.monitors.generator.model import INPUTS, default_model
from streams.monitors.generator.naming import Name, name_of, phase_that_stepped
from streams.monitors.generator.settings import GeneratorSettings
from streams.monitors.generator.watch import ROTOR, TO_RAISE, Watch, levels_of
from streams.monitors.interface import CurrentStatus, OfflineResult, Output, Snapshot, TurbineContext
from streams.monitors.serialization import Unpacker, pack

_KEPT = 150
_TO_GUESS = 500
_CRITICAL = 0.2
_STATOR_AMPS = 1
_OFFSETS, _ROTOR_AMPS = 18, 21
_GROUPS = ("stator voltage", "stator current", "rotor current")


class _State(msgspec.Struct, array_like=True):
    """`times` and `shown` are the last patterns: their 18 residuals, the groups' offsets, and `rotor_amps`."""

    observers: bytes = b""
    watches: list[Watch] = msgspec.field(default_factory=lambda: [Watch(), Watch(), Watch()])
    times: Ints = msgspec.field(default_factory=lambda: np.zeros(0, np.int64))
    shown: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 24), np.float32))
    seen: list[bool] = msgspec.field(default_factory=lambda: [False] * len(SENSORS))
    accepted: Floats = msgspec.field(default_factory=lambda: np.zeros(len(INPUTS)))


_unpack = Unpacker(_State)


class GeneratorMonitor:
    name: ClassVar[str] = "generator"
    source: ClassVar[Source] = "generator"
    settings_type: ClassVar[type[Settings]] = GeneratorSettings

    def __init__(self, turbine: TurbineContext, settings: GeneratorSettings) -> None:
        self._turbine, self._settings = turbine, settings
        self._reporter = Reporter(turbine, self.name)
        self._state, self._observers = _State(), Observers()

    @property
    def due(self) -> int:
        state = self._state
        if not len(state.times) or any(watch.run or watch.case for watch in state.watches):
            return NEVER
        return int(state.times[-1]) + (TO_RAISE - 2) * 2000

    def take(self, block: Block) -> list[Output]:
        state, readings = self._state, block.only(INPUTS).values - self._state.accepted
        if not all(state.seen):
            state.seen = np.logical_or(np.isfinite(readings[:, :-1]).any(axis=0), state.seen).tolist()
        patterns = self._observers.take(block.times, readings)
        shown = np.hstack([patterns.residuals, patterns.sums * patterns.peaks, patterns.rotor_amps]).clip(
            -1e30, 1e30
        )
        state.times = np.concatenate([state.times, patterns.times])
        state.shown = np.concatenate(
            [state.shown, np.where(np.isnan(shown), np.nan, shown).astype(np.float32)]
        )
        events = [event for group in range(3) for event in self._watch(group, patterns)]
        state.times, state.shown = state.times[-_KEPT:].copy(), state.shown[-_KEPT:].copy()
        return [event for _, event in sorted(events, key=lambda pair: pair[0])]

    def _watch(self, group: int, patterns: Patterns) -> list[tuple[int, Event]]:
        watches, row = self._state.watches, 0
        events: list[tuple[int, Event]] = []
        while row < len(patterns.times):
            watch = watches[group]
            levels, offsets = levels_of(patterns, group, self._settings.least_offset, watch.phase)
            rows = row + np.flatnonzero(np.isfinite(levels[row:]))
            if not watch.case and not watch.run:
                over = np.flatnonzero(np.abs(levels[rows]) > 1)
                calm, rows = np.split(rows, [over[0] if len(over) else len(rows)])
                quiet = calm[np.abs(levels[calm]) < 0.25]
                watch.last_quiet = int(patterns.times[quiet[-1]]) if len(quiet) else watch.last_quiet
            row = len(patterns.times)
            for index, *pattern in zip(
                *(x.tolist() for x in (rows, patterns.times[rows], levels[rows], offsets[rows])), strict=True
            ):
                step = watch.take(*pattern)
                if step and (event := self._tell(step, group, patterns, index)):
                    events.append((index, event))
                    row = index + 1
                    break
        return events

    def _tell(self, step: str, group: int, patterns: Patterns, row: int) -> Event | None:
        state, now = self._state, int(patterns.times[row])
        watch, stop = state.watches[group], len(state.times) - len(patterns.times) + row + 1
        case, peak, is_sure = watch.case, float(patterns.peaks[row, group]), True
        if case is None:
            if not (name := self._name(group, patterns, row, stop)):
                return None
            phase, is_sure = name
            unit = "A" if group else "V"
            case = FindingState(
                "sensor-fault",
                SENSORS[3 * group + phase],
                watch.onset,
                0.0,
                watch.risen,
                unit,
                "warning",
            )
            watch.open(case, phase)
        sensor = f"{_GROUPS[group]} sensor of phase {'abc'[watch.phase]}"
        evidence = self._evidence(group, stop)
        if step == "clear":
            state.watches[group] = Watch(last_quiet=now)
            summary = f"The {sensor} reads true again since {instant_in_words(watch.began)}."
            return self._reporter.report(case, "cleared", now, EventPayload(summary, evidence, watch.began))
        share = abs(case.after) / peak
        case.severity = "critical" if share >= _CRITICAL else "warning"
        size = f"{rounded(abs(case.after), 3):g} {case.unit} too {'high' if case.after > 0 else 'low'}"
        size += f" ({share * 100:.1f} % of the peak) since {instant_in_words(case.onset)}"
        summary = f"The {sensor} has read {size}."
        if not is_sure:
            summary = (
                f"A {_GROUPS[group]} sensor has read {size}; phase {'abc'[watch.phase]} is the best guess."
            )
        status: Status = "revised" if step == "revise" else "raised"
        return self._reporter.report(case, status, now, EventPayload(summary, evidence))

    def _name(self, group: int, patterns: Patterns, row: int, stop: int) -> Name | None:
        """None while a little more time may make it clearer."""
        watch, shown = (
            self._state.watches[group],
            self._state.shown[max(stop - _KEPT, 0) : stop].astype(np.float64),
        )
        has_waited = abs(watch.run) >= _TO_GUESS
        if group == _STATOR_AMPS and np.isnan(patterns.sums[row, group]):
            # Without the sum, only lasting tells an offset from the direct current that a dip leaves.
            if abs(watch.total) < 0.85 * abs(watch.first):
                watch.run = 0
            if abs(watch.run) < _TO_GUESS:
                return None
        name = name_of(
            self._turbine.models.get(self.name) or default_model(),
            group,
            shown[0 if has_waited else -TO_RAISE :, 6 * group : 6 * group + 6],
            patterns.alone[row, 3 * group : 3 * group + 3],
        )
        if group == ROTOR and np.isfinite(shown[-TO_RAISE:, _ROTOR_AMPS:]).any():
            phase = phase_that_stepped(shown[:, _ROTOR_AMPS:]) if abs(watch.run) == TO_RAISE else None
            name = Name(name.phase, False) if phase is None else Name(phase, True)
        return name if name.is_sure or has_waited else None

    def _evidence(self, group: int, stop: int) -> dict[str, Any]:
        times, shown = (
            values[max(stop - _KEPT, 0) : stop] for values in (self._state.times, self._state.shown)
        )
        residuals = shown[:, 6 * group : 6 * group + 6].astype(np.float64)
        curves = {"offset": shown[:, _OFFSETS + group]} | {
            f"without_{phase}": 100 * np.hypot(residuals[:, 2 * index], residuals[:, 2 * index + 1])
            for index, phase in enumerate("abc")
        }
        return {"time": [rfc3339(time) for time in times.tolist()]} | {
            name: [rounded(value, 3) if np.isfinite(value) else None for value in values.tolist()]
            for name, values in curves.items()
        }

    def status(self) -> CurrentStatus:
        state = self._state
        phases = np.reshape(state.seen, (3, 3)).sum(axis=1)
        if phases[ROTOR] < 3 and phases[:ROTOR].max() < 2:
            return CurrentStatus(
                "lacking", "needs the phases of stator_*_volts, stator_*_amps or rotor_*_amps"
            )
        if self._observers.is_too_slow:
            return CurrentStatus("lacking", "needs its signals at 1 kHz or faster")
        seen = [np.isfinite(state.shown[:, first : first + 6]).any() for first in (0, 6, 12)]
        if not any(seen):
            return CurrentStatus("learning", "needs a moment of the machine under load")
        return CurrentStatus(
            "watching", ", ".join(name for name, known in zip(_GROUPS, seen, strict=True) if known)
        )

    def snapshot(self) -> Snapshot:
        self._state.observers = self._observers.state
        return Snapshot(pack(self._state))

    def restore(self, snapshot: Snapshot) -> None:
        self._state = _unpack(snapshot.hot)
        self._observers = Observers(self._state.observers)

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        watches, self._state, self._observers = self._state.watches, _State(), Observers()
        return self._reporter.forgotten((watch.case for watch in watches), now)

    def discard(self, channels: Set[str]) -> None:
        pass

    def accept(self, finding: str, now: int) -> list[Output]:
        """The offset is taken from that sensor's readings from here on."""
        state = self._state
        for group, watch in enumerate(state.watches):
            if watch.case and watch.case.finding == finding:
                lately = float(state.shown[-TO_RAISE:, _OFFSETS + group].mean())
                state.accepted[3 * group + watch.phase] += lately if np.isfinite(lately) else watch.case.after
                state.watches[group] = Watch()
                return [self._reporter.accepted(watch.case, now)]
        return []

    def history(self, block: Block) -> list[OfflineResult]:
        if not set(block.channels) & set(SENSORS):
            return []
        monitor = GeneratorMonitor(self._turbine, self._settings)
        parts = (block[first : first + 100_000] for first in range(0, len(block), 100_000))
        findings = [
            output.data for part in parts for output in monitor.take(part) if isinstance(output, Event)
        ]
        is_judged = findings or monitor.status().activity == "watching"
        return classes_between(findings, int(block.times[0]), int(block.times[-1])) if is_judged else []
