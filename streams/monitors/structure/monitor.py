"""The schedule: a regime each minute, an evaluation every ten, and training after three days and then daily."""

from collections.abc import Set
from typing import ClassVar

import msgspec
import numpy as np

from connectors.contract.channels import Source
from connectors.contract.events import Interval
from connectors.contract.samples import Block
from connectors.contract.times import MINUTE, NEVER, rfc3339
from connectors.farm_file.settings import Settings
from streams.monitors.findings import FindingState, Reporter
from streams.monitors.interface import (
    CANNOT_WATCH,
    CurrentStatus,
    OfflineResult,
    Output,
    Snapshot,
    TurbineContext,
)
from streams.monitors.schedule import by_period
from streams.monitors.serialization import Unpacker, pack
from streams.monitors.structure.decoding import NAMES, Decoder
from streams.monitors.structure.hindsight import regimes_in
from streams.monitors.structure.judging import KEPT_VERDICTS, Judgement
from streams.monitors.structure.minutes import Minutes, Unfinished
from streams.monitors.structure.model import StructureModel
from streams.monitors.structure.normals import Normals
from streams.monitors.structure.response import FITS, FREQUENCIES, Verdict, judge
from streams.monitors.structure.settings import StructureSettings
from streams.monitors.structure.training import SPAN, is_idle, thinned, train, with_wind
from streams.monitors.structure.vibration import Period, Waveforms, is_rotating
from streams.monitors.structure.vibration_alarms import VibrationAlarms

_LEARNING_MINUTES = 3 * 1440
_RETRAIN_MINUTES = 1440
_RETRY_MINUTES = 180
_LATELY_MINUTES = 1440
_UNPROVEN_MINUTES = 360
_MOST_DOUBTS = 4


class _Recent(msgspec.Struct, array_like=True):
    """`fresh` are the minutes since the archive was last written, and `until_training` counts minutes down."""

    minute: int | None = None
    unfinished: Unfinished = msgspec.field(default_factory=Unfinished)
    fresh: Minutes = msgspec.field(default_factory=Minutes)
    until_training: int = _LEARNING_MINUTES
    too_sparse: int = 0
    decoder: Decoder = msgspec.field(default_factory=Decoder)
    verdicts: list[Verdict] = []
    cases: dict[str, FindingState] = {}
    has_own_normal: bool = False
    waveforms: Waveforms = msgspec.field(default_factory=Waveforms)
    vibration: VibrationAlarms = msgspec.field(default_factory=VibrationAlarms)
    normals: Normals = msgspec.field(default_factory=Normals)


class _Archive(msgspec.Struct, array_like=True):
    """`kept` is trained on. `lately` joins it only once it has proved free of any fault, up to `kept_until`."""

    model: StructureModel | None = None
    kept: Minutes = msgspec.field(default_factory=Minutes)
    kept_until: int = NEVER
    lately: Minutes = msgspec.field(default_factory=Minutes)


_unpack_recent, _unpack_archive = Unpacker(_Recent), Unpacker(_Archive)


class StructureMonitor:
    name: ClassVar[str] = "structure"
    source: ClassVar[Source] = "structure"
    settings_type: ClassVar[type[Settings]] = StructureSettings

    def __init__(self, turbine: TurbineContext, settings: StructureSettings) -> None:
        self._cut_ms, self._rated_kw = settings.cut_ms, turbine.ratings.rated_power_kw
        self._from_file: StructureModel | None = turbine.models.get(self.name)
        self._reporter = Reporter(turbine, self.name)
        self._recent, self._archive = _Recent(), _Archive()
        self._packed: bytes | None = b""

    @property
    def due(self) -> int:
        return NEVER if self._recent.minute is None else (self._recent.minute + 1) * MINUTE

    @property
    def _given(self) -> StructureModel | None:
        return None if self._recent.has_own_normal else self._from_file

    @property
    def _model(self) -> StructureModel | None:
        return self._given or self._archive.model

    @property
    def _normals(self) -> Normals:
        """The model file's normals, or the monitor's own if there is no file or it has none."""
        return self._given.normals if self._given and self._given.normals.is_ready else self._recent.normals

    def take(self, block: Block) -> list[Output]:
        recent = self._recent
        outputs: list[Output] = []
        for now, _, part in by_period(block, MINUTE):
            if now >= self.due:
                if recent.minute is not None:
                    if period := recent.waveforms.add(recent.unfinished, recent.minute):
                        outputs += self._take_period(period, now)
                    outputs += self._take_minute(recent.unfinished.close(recent.minute), now)
                recent.minute = now // MINUTE
            recent.unfinished.add(part)
        return outputs

    def _take_period(self, period: Period, now: int) -> list[Output]:
        """Judge ten minutes of the tower's vibration in their regime, and learn from them if they are normal."""
        recent, normals, regime = self._recent, self._normals, self._recent.decoder.regime
        events = recent.vibration.take(period, regime, normals, self._reporter, now) if self._model else []
        is_normal = not recent.vibration.is_abnormal and not recent.cases
        if is_normal and normals is recent.normals:
            normals.learn(period, regime)
        return [*events]

    def _take_minute(self, row: Minutes, now: int) -> list[Output]:
        recent, model = self._recent, self._model
        recent.too_sparse = 0 if len(row) else recent.too_sparse + 1
        if not len(row):
            return []
        minute, recent.fresh = int(row.minutes[0]), Minutes.joined(recent.fresh, row)
        outputs: list[Output] = []
        if model and model.regimes and np.isfinite(features := model.scaling.scaled(row)).any():
            for regime, first, stop in recent.decoder.take(model.regimes, features, minute):
                bounds = rfc3339(first * MINUTE), rfc3339(stop * MINUTE)
                outputs.append(Interval(self.name, self._reporter.turbine.name, NAMES[regime], *bounds))
        recent.until_training -= 1
        if len(recent.fresh) % SPAN == 0:
            outputs += self._judge(recent.fresh[-SPAN:], now)
            if len(recent.fresh) >= 6 * SPAN:
                self._file_away(minute)
        return outputs

    def _judge(self, span: Minutes, now: int) -> list[Output]:
        recent, model = self._recent, self._model
        if not model or not model.response or is_idle(span, model.top).any():
            return []
        seen = with_wind(span, model.scaling.scaled(span)).mean(axis=0)
        knows_stops = bool(np.isfinite(span.beside[:, 1:]).any())
        verdict = judge(model.response, model.scaling.channels, seen, int(span.minutes[0]), knows_stops)
        # A change of the tower's vibration is one finding, and not also an unusual response of the tower.
        tower = {FREQUENCIES, *(name for name in model.scaling.channels if not is_rotating(name))}
        if not verdict or (recent.vibration.is_abnormal and verdict.blamed in tower):
            return []
        comparable = [earlier for earlier in recent.verdicts if len(earlier.seen) == len(seen)]
        recent.verdicts = [*comparable[1 - KEPT_VERDICTS :], verdict]
        lately = Minutes.joined(self._archive.lately, recent.fresh)
        return [*Judgement(recent.verdicts, recent.cases, model.scaling, lately, self._reporter, now).run()]

    def _file_away(self, minute: int) -> None:
        recent, archive = self._recent, self._archive
        archive.lately, recent.fresh = (
            Minutes.joined(archive.lately, recent.fresh)[-_LATELY_MINUTES:],
            Minutes(),
        )
        self._packed = None
        if self._given:
            return
        is_watched = bool(archive.model and archive.model.response)
        proved_until = minute - _UNPROVEN_MINUTES * is_watched
        doubts = sum(v.blamed != FITS for v in recent.verdicts if v.minute > proved_until - 60)
        has_finding = bool(recent.cases or recent.vibration.findings)
        if not has_finding and doubts < _MOST_DOUBTS:
            proved = (archive.lately.minutes > archive.kept_until) & (archive.lately.minutes <= proved_until)
            archive.kept = thinned(Minutes.joined(archive.kept, archive.lately[np.flatnonzero(proved)]))
            archive.kept_until = max(archive.kept_until, proved_until)
            if recent.until_training <= 0:
                model = archive.model = train(archive.kept, self._cut_ms, self._rated_kw) or archive.model
                recent.until_training = (
                    _RETRAIN_MINUTES if model and model.regimes and model.response else _RETRY_MINUTES
                )
        elif has_finding:
            archive.kept_until = minute

    def status(self) -> CurrentStatus:
        """Return what the monitor is doing, with the tower's latest features, which need no training."""
        return self._activity()._replace(figures=self._recent.waveforms.figures)

    def _activity(self) -> CurrentStatus:
        recent, model = self._recent, self._model
        if not recent.unfinished.channels:
            return CurrentStatus("lacking", "needs a *_moment_knm or *_accel_ms2 channel")
        if recent.too_sparse >= 3:
            return CurrentStatus("lacking", "needs its loads at 1 Hz or faster")
        if model is None:
            hours = max(recent.until_training, 0) // 60
            return CurrentStatus("learning", f"needs {hours + 1} more hours of loads")
        if not set(model.scaling.channels) & set(recent.unfinished.channels):
            return CurrentStatus(
                "lacking", f"needs the channels of its model: {', '.join(model.scaling.channels)}"
            )
        state = None if recent.decoder.regime is None else NAMES[recent.decoder.regime]
        if not model.regimes or not model.response:
            return CurrentStatus(
                "learning", "needs more running" if model.regimes else "needs both wind regimes", state
            )
        loads = f"{len(model.scaling.channels)} of {len(recent.unfinished.channels)} loads"
        if recent.waveforms.channels and not self._normals.is_ready:
            loads += "; still learning the tower's frequency and the rotor's balance"
        elif recent.waveforms.channels and not recent.waveforms.has_rotor_speed:
            loads += f"; {CANNOT_WATCH} the rotor's balance without rotor_speed_rpm"
        return CurrentStatus("watching", loads, state)

    def snapshot(self) -> Snapshot:
        if self._packed is None:
            self._packed = pack(self._archive)
        return Snapshot(pack(self._recent), self._packed)

    def restore(self, snapshot: Snapshot) -> None:
        self._recent, self._packed = _unpack_recent(snapshot.hot), snapshot.cold
        self._archive = _unpack_archive(snapshot.cold) if snapshot.cold else _Archive()

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        findings = [*self._recent.cases.values(), *self._recent.vibration.findings]
        self._recent, self._archive, self._packed = _Recent(), _Archive(), b""
        return self._reporter.forgotten(findings, now)

    def discard(self, channels: Set[str]) -> None:
        self._recent.unfinished.discard(channels)

    def accept(self, finding: str, now: int) -> list[Output]:
        """Everything is learned anew, in place of any model file, so a second open finding is settled too."""
        cases = [*self._recent.cases.values(), *self._recent.vibration.findings]
        if all(case.finding != finding for case in cases):
            return []
        self._recent, self._archive, self._packed = _Recent(has_own_normal=True), _Archive(), b""
        return [self._reporter.accepted(case, now) for case in cases]

    def history(self, block: Block) -> list[OfflineResult]:
        return regimes_in(block, self._given, self._cut_ms, self._rated_kw)
