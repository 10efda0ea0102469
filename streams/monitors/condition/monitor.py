"""The schedule: sum up each day, then judge every signal once."""

from collections.abc import Set
from typing import ClassVar

import cramjam
import msgspec
import numpy as np

from connectors.contract.channels import Source
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import DAY, MINUTE, NEVER
from connectors.farm_file.settings import Settings
from detectors.arrays import Floats
from streams.monitors.condition.hindsight import changes_in
from streams.monitors.condition.judging import Archive
from streams.monitors.condition.series import LEARNING_DAYS
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.condition.today import DRIVERS, Today
from streams.monitors.condition.wording import Signal
from streams.monitors.findings import Reporter
from streams.monitors.interface import CurrentStatus, OfflineResult, Output, Snapshot, TurbineContext
from streams.monitors.schedule import turn_of
from streams.monitors.serialization import Unpacker, pack

_JUDGING_SPREAD = 10 * MINUTE
_SLOW_STEP = 5 * MINUTE


class _Recent(msgspec.Struct, array_like=True):
    """`finished` is the last whole day, waiting for its turbine's turn to be judged."""

    last: int | None = None
    today: Today = msgspec.field(default_factory=Today)
    finished_day: int | None = None
    finished: dict[str, Floats] = {}
    watched: int = 0
    most_days: int = 0
    figures: dict[str, tuple[float, str]] = {}


_unpack_recent, _unpack_archive = Unpacker(_Recent), Unpacker(Archive)


class ConditionMonitor:
    name: ClassVar[str] = "condition"
    source: ClassVar[Source] = "scada"
    settings_type: ClassVar[type[Settings]] = ConditionSettings

    def __init__(self, turbine: TurbineContext, settings: ConditionSettings) -> None:
        self._settings = settings
        self._rated_power_kw = turbine.ratings.rated_power_kw
        self._reporter = Reporter(turbine, self.name)
        self._turn = turn_of(turbine.name, _JUDGING_SPREAD)
        self._recent = _Recent()
        self._archive = b""  # Needed once a day, so it is held as it is stored.

    @property
    def due(self) -> int:
        recent = self._recent
        if recent.last is None:
            return NEVER
        if recent.finished_day is not None:
            return recent.last // DAY * DAY + self._turn
        return (recent.last // DAY + 1) * DAY

    def take(self, block: Block) -> list[Output]:
        recent = self._recent
        outputs: list[Output] = []
        if len(block) and (last := int(block.times[-1])) < self.due:
            recent.today.add(block, self._rated_power_kw)
            recent.last = last
            return outputs
        while len(block):
            time = int(block.times[0])
            if recent.last is not None and time >= self.due:
                outputs += self._keep_schedule(recent.last, time)
            recent.last = time
            stop = int(np.searchsorted(block.times, self.due))
            recent.today.add(block[:stop], self._rated_power_kw)
            recent.last, block = int(block.times[stop - 1]), block[stop:]
        return outputs

    def _keep_schedule(self, last: int, now: int) -> list[Output]:
        recent = self._recent
        outputs = self._judge(now)
        if now // DAY > last // DAY:
            recent.finished_day, recent.finished = last // DAY, recent.today.close()
            if now % DAY >= self._turn or now - last >= _SLOW_STEP:
                outputs += self._judge(now)
        return outputs

    def _judge(self, now: int) -> list[Output]:
        recent = self._recent
        day, finished = recent.finished_day, recent.finished
        recent.finished_day, recent.finished = None, {}
        if day is None or not finished:
            return []
        archive = self._open_archive()
        outputs = archive.judge(day, finished, self._settings, self._reporter, now)
        recent.watched = archive.watched
        recent.most_days = max(recent.most_days, *(buffer.shape[1] for buffer in archive.buffers.values()))
        self._store_archive(archive)
        return [*outputs]

    def _open_archive(self) -> Archive:
        return (
            _unpack_archive(bytes(cramjam.lz4.decompress_block(self._archive)))
            if self._archive
            else Archive()
        )

    def _store_archive(self, archive: Archive) -> None:
        self._archive = bytes(cramjam.lz4.compress_block(pack(archive)))
        self._recent.figures = {name: (size, Signal(name).unit) for name, size in archive.departures.items()}

    def status(self) -> CurrentStatus:
        recent = self._recent
        if not recent.today.signals:
            return CurrentStatus("lacking", "needs a *_temp_c or *_pressure_bar channel")
        if recent.watched:
            return CurrentStatus(
                "watching", f"{recent.watched} of {len(recent.today.signals)} signals", None, recent.figures
            )
        if recent.most_days >= LEARNING_DAYS:
            return CurrentStatus(
                "learning", f"needs {LEARNING_DAYS} days of running with its present channels"
            )
        return CurrentStatus("learning", f"{recent.most_days} of {LEARNING_DAYS} days of running")

    def snapshot(self) -> Snapshot:
        return Snapshot(pack(self._recent), self._archive)

    def restore(self, snapshot: Snapshot) -> None:
        self._recent, self._archive = _unpack_recent(snapshot.hot), snapshot.cold

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        archive, recent = self._open_archive(), self._recent
        outputs: list[Output] = []
        for channel in sorted(channels):
            recent.today.forget(channel)
            recent.finished.pop(channel, None)
            if channel in DRIVERS:
                recent.finished.clear()
            outputs += self._reporter.forgotten(archive.forget(channel), now)
        self._store_archive(archive)
        return outputs

    def discard(self, channels: Set[str]) -> None:
        for channel in channels:
            self._recent.today.discard(channel)

    def accept(self, finding: str, now: int) -> list[Output]:
        archive = self._open_archive()
        if outputs := archive.accept(finding, self._reporter, now):
            self._store_archive(archive)
        return [*outputs]

    def history(self, block: Block) -> list[OfflineResult]:
        outputs = self.take(block) if self._settings.history.method == "live" else []
        live = [output.data for output in outputs if isinstance(output, Event)]
        return changes_in(block, self._rated_power_kw, self._settings, live)
