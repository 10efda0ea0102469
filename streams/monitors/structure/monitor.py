"""The monitor's schedule: decode each minute, evaluate every ten, and train after three days and then daily."""

from collections.abc import Set
from typing import ClassVar

import numpy as np

from connectors.contract.channels import Source
from connectors.contract.events import Interval
from connectors.contract.samples import Block
from connectors.contract.times import MINUTE, NEVER, rfc3339
from connectors.farm_file.settings import Settings
from streams.monitors.findings import Reporter
from streams.monitors.interface import (
    CANNOT_WATCH,
    CurrentStatus,
    OfflineResult,
    Output,
    Snapshot,
    TurbineContext,
)
from streams.monitors.schedule import by_period
from streams.monitors.serialization import Unpacker, pack_tagged
from streams.monitors.structure.decoding import NAMES
from streams.monitors.structure.migration import migrate_cold, migrate_hot
from streams.monitors.structure.minutes import PERIOD, Minutes
from streams.monitors.structure.model import StructureModel
from streams.monitors.structure.normals import Normals
from streams.monitors.structure.offline import regimes_in
from streams.monitors.structure.settings import StructureSettings
from streams.monitors.structure.state import ColdState, HotState
from streams.monitors.structure.training import thinned, train
from streams.monitors.structure.vibration import Period

# The minutes from one training to the next, and to the next attempt while the model is incomplete.
_RETRAIN_MINUTES, _RETRY_MINUTES = 1440, 180
# The minutes that are held for the rolling buffer, and between two writes of the cold state.
_RECENT_MINUTES, _FRESH_MINUTES = 1440, 60
# A minute is trained on only once this many later ones have given no finding.
_UNPROVEN_MINUTES = 360

_unpack_hot, _unpack_cold = Unpacker(HotState), Unpacker(ColdState)


class StructureMonitor:
    """Watches one turbine's tower and blade loads."""

    name: ClassVar[str] = "structure"
    source: ClassVar[Source] = "structure"
    settings_type: ClassVar[type[Settings]] = StructureSettings

    def __init__(self, turbine: TurbineContext, settings: StructureSettings) -> None:
        self._cut_ms, self._rated_kw = settings.cut_ms, turbine.ratings.rated_power_kw
        self._from_file: StructureModel | None = turbine.models.get(self.name)
        self._reporter = Reporter(turbine, self.name)
        self._hot, self._cold = HotState(), ColdState()
        self._packed: bytes | None = b""

    @property
    def due(self) -> int:
        """The start of the next minute."""
        return NEVER if self._hot.minute is None else (self._hot.minute + 1) * MINUTE

    @property
    def _given(self) -> StructureModel | None:
        return None if self._hot.has_own_normal else self._from_file

    @property
    def _model(self) -> StructureModel | None:
        return self._given or self._cold.model

    @property
    def _normals(self) -> Normals:
        """The model file's normals, or the monitor's own if there is no file or it has none."""
        return self._given.normals if self._given and self._given.normals.is_ready else self._hot.normals

    def take(self, block: Block) -> list[Output]:
        """Add samples to the unfinished minute, and process each minute that they complete."""
        hot = self._hot
        outputs: list[Output] = []
        for now, _, part in by_period(block, MINUTE):
            if now >= self.due:
                if hot.minute is not None:
                    if period := hot.waveforms.add(hot.unfinished, hot.minute):
                        outputs += self._take_period(period, now)
                    outputs += self._take_minute(hot.unfinished.close(hot.minute), now)
                hot.minute = now // MINUTE
            hot.unfinished.add(part)
        return outputs

    def _take_period(self, period: Period, now: int) -> list[Output]:
        """Evaluate ten minutes of the tower's vibration in their regime, and learn from them if they are normal."""
        hot, normals, regime = self._hot, self._normals, self._hot.decoder.regime
        events = hot.vibration.take(period, regime, normals, self._reporter, now) if self._model else []
        is_normal = not hot.vibration.is_abnormal and not hot.response.tracker.findings
        if is_normal and normals is hot.normals:
            normals.learn(period, regime)
        return [*events]

    def _take_minute(self, row: Minutes, now: int) -> list[Output]:
        hot, model = self._hot, self._model
        hot.too_sparse = 0 if len(row) else hot.too_sparse + 1
        if not len(row):
            return []
        minute, hot.fresh = int(row.minutes[0]), Minutes.joined(hot.fresh, row)
        outputs: list[Output] = []
        if model and model.regimes.has_both and np.isfinite(features := model.scaling.scaled(row)[0]).any():
            for regime, first, stop in hot.decoder.take(model.regimes, features, minute):
                bounds = rfc3339(first * MINUTE), rfc3339(stop * MINUTE)
                outputs.append(Interval(self.name, self._reporter.turbine.name, NAMES[regime], *bounds))
        hot.until_training -= 1
        if model and len(hot.fresh) % PERIOD == 0:
            recent = Minutes.joined(self._cold.recent, hot.fresh)
            outputs += hot.response.take(model, recent, hot.vibration.is_abnormal, self._reporter, now)
        if len(hot.fresh) >= _FRESH_MINUTES:
            self._cold.recent = Minutes.joined(self._cold.recent, hot.fresh)[-_RECENT_MINUTES:]
            hot.fresh, self._packed = Minutes(), None
            if not self._given:
                self._learn(minute)
        return outputs

    def _learn(self, minute: int) -> None:
        """Keep the minutes that have proved healthy, and train on all that are kept when that is due."""
        hot, cold = self._hot, self._cold
        proved_until = minute - _UNPROVEN_MINUTES * bool(cold.model and cold.model.coverage)
        if hot.findings:
            cold.kept_until = minute
        elif hot.response.suspected_at <= proved_until:
            proved = (cold.recent.minutes > cold.kept_until) & (cold.recent.minutes <= proved_until)
            cold.kept = thinned(Minutes.joined(cold.kept, cold.recent[np.flatnonzero(proved)]))
            cold.kept_until = max(cold.kept_until, proved_until)
            if hot.until_training <= 0:
                model = cold.model = train(cold.kept, self._cut_ms, self._rated_kw) or cold.model
                is_complete = model and model.regimes.has_both and model.coverage
                hot.until_training = _RETRAIN_MINUTES if is_complete else _RETRY_MINUTES
                hot.decoder.forget_states()

    def status(self) -> CurrentStatus:
        """Return what the monitor is doing, with the tower's latest features, which need no training."""
        return self._activity()._replace(figures=self._hot.waveforms.figures)

    def _activity(self) -> CurrentStatus:
        hot, model = self._hot, self._model
        if not hot.unfinished.channels:
            return CurrentStatus("lacking", "needs a *_moment_knm or *_accel_ms2 channel")
        if hot.too_sparse >= 3:
            return CurrentStatus("lacking", "needs its loads at 1 Hz or faster")
        if model is None:
            hours = max(hot.until_training, 0) // 60
            return CurrentStatus("learning", f"needs {hours + 1} more hours of loads")
        if not set(model.scaling.channels) & set(hot.unfinished.channels):
            return CurrentStatus(
                "lacking", f"needs the channels of its model: {', '.join(model.scaling.channels)}"
            )
        state = None if hot.decoder.regime is None else NAMES[hot.decoder.regime]
        if not model.regimes.has_both or not model.coverage:
            return CurrentStatus(
                "learning",
                "needs more running" if model.regimes.has_both else "needs both wind regimes",
                state,
            )
        loads = f"{len(model.scaling.channels)} of {len(hot.unfinished.channels)} loads"
        if hot.waveforms.channels and not self._normals.is_ready:
            loads += "; still learning the tower's frequency and the rotor's balance"
        elif hot.waveforms.channels and not hot.waveforms.has_rotor_speed:
            loads += f"; {CANNOT_WATCH} the rotor's balance without rotor_speed_rpm"
        return CurrentStatus("watching", loads, state)

    def snapshot(self) -> Snapshot:
        """Serialize the state. The cold part is packed again only after it has changed."""
        if self._packed is None:
            self._packed = pack_tagged(self._cold)
        return Snapshot(pack_tagged(self._hot), self._packed)

    def restore(self, snapshot: Snapshot) -> None:
        """Replace the state with a snapshot of either format."""
        hot, cold = snapshot
        self._hot = _unpack_hot.tagged(hot) or migrate_hot(hot)
        if state := _unpack_cold.tagged(cold) if cold else ColdState():
            self._cold, self._packed = state, cold
        else:
            self._cold, self._packed = migrate_cold(cold, self._cut_ms, self._rated_kw), None

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        """Start again from nothing, since the model relates every channel to every other."""
        findings = self._hot.findings
        self._hot, self._cold, self._packed = HotState(), ColdState(), b""
        return self._reporter.forgotten(findings, now)

    def discard(self, channels: Set[str]) -> None:
        """Drop these channels from the unfinished minute."""
        self._hot.unfinished.discard(channels)

    def accept(self, finding: str, now: int) -> list[Output]:
        """Learn everything anew, in place of any model file. Any other open finding is therefore settled too."""
        findings = self._hot.findings
        if all(state.finding != finding for state in findings):
            return []
        self._hot, self._cold, self._packed = HotState(has_own_normal=True), ColdState(), b""
        return [self._reporter.accepted(state, now) for state in findings]

    def history(self, block: Block) -> list[OfflineResult]:
        """Return the wind regimes of a whole recording."""
        return regimes_in(block, self._given, self._cut_ms, self._rated_kw)
