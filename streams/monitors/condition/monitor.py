"""The schedule: sum up each day, then judge every signal once."""

import zlib
from collections.abc import Set
from typing import ClassVar

import cramjam
import msgspec
import numpy as np

from connectors.channels import Source
from connectors.samples import Block
from connectors.settings import Settings
from connectors.times import DAY, MINUTE
from detectors.arrays import Floats
from streams.monitors.condition.episodes import Judgement, Track
from streams.monitors.condition.hindsight import changes_in
from streams.monitors.condition.series import LEARNING_DAYS, POWER_ROW, series_of, with_day
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.condition.today import DRIVERS, Today
from streams.monitors.condition.wording import Signal
from streams.monitors.findings import Reporter, Telling
from streams.monitors.interface import Hindsight, Output, Present, Snapshot, Turbine
from streams.monitors.packing import Unpacker, pack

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


class _Archive(msgspec.Struct, array_like=True):
    buffers: dict[str, Floats] = {}
    tracks: dict[str, Track] = {}


_unpack_recent, _unpack_archive = Unpacker(_Recent), Unpacker(_Archive)


class ConditionMonitor:
    name: ClassVar[str] = "condition"
    source: ClassVar[Source] = "scada"
    settings_type: ClassVar[type[Settings]] = ConditionSettings

    def __init__(self, turbine: Turbine, settings: ConditionSettings) -> None:
        self._settings = settings
        self._rated_power_kw = turbine.ratings.rated_power_kw
        self._reporter = Reporter(turbine, self.name)
        # Turbines take turns after midnight, or a fleet's daily searches would all fall due at once.
        self._turn = zlib.crc32(turbine.name.encode()) % _JUDGING_SPREAD
        self._recent = _Recent()
        self._archive = b""  # Needed once a day, so it is held as it is stored.

    @property
    def due(self) -> int:
        recent = self._recent
        if recent.last is None:
            return -(2**62)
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
        outputs: list[Output] = []
        recent.watched = 0
        for channel in sorted(finished):
            buffer = archive.buffers[channel] = with_day(archive.buffers.get(channel), day, finished[channel])
            recent.most_days = max(recent.most_days, buffer.shape[1])
            if series := series_of(buffer):
                recent.watched += 1
                signal, track = Signal(channel), archive.tracks.setdefault(channel, Track())
                least = (
                    self._settings.least_step_k if signal.is_temperature else self._settings.least_step_bar
                )
                if series.days[-1] == day:
                    outputs += Judgement(signal, series, track, self._reporter, now).run(least)
        self._store_archive(archive)
        return outputs

    def _open_archive(self) -> _Archive:
        return (
            _unpack_archive(bytes(cramjam.lz4.decompress_block(self._archive)))
            if self._archive
            else _Archive()
        )

    def _store_archive(self, archive: _Archive) -> None:
        self._archive = bytes(cramjam.lz4.compress_block(pack(archive)))

    def present(self) -> Present:
        recent = self._recent
        if not recent.today.signals:
            return Present("lacking", "needs a *_temp_c or *_pressure_bar channel")
        if recent.watched:
            return Present("watching", f"{recent.watched} of {len(recent.today.signals)} signals")
        if recent.most_days >= LEARNING_DAYS:
            return Present("learning", f"needs {LEARNING_DAYS} days of running with its present channels")
        return Present("learning", f"{recent.most_days} of {LEARNING_DAYS} days of running")

    def snapshot(self) -> Snapshot:
        return Snapshot(pack(self._recent), self._archive)

    def restore(self, snapshot: Snapshot) -> None:
        self._recent, self._archive = _unpack_recent(snapshot.recent), snapshot.archive

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        archive, recent = self._open_archive(), self._recent
        outputs: list[Output] = []
        for channel in sorted(channels):
            recent.today.forget(channel)
            recent.finished.pop(channel, None)
            archive.buffers.pop(channel, None)
            if channel in DRIVERS:
                recent.finished.clear()
                for buffer in archive.buffers.values():
                    buffer[POWER_ROW + DRIVERS.index(channel)] = np.nan
            summary = (
                f"{Signal(channel).name} is learned anew, because its column in the farm file has changed."
            )
            for episode in archive.tracks.pop(channel, Track()).episodes:
                outputs.append(self._reporter.report(episode.case, "settled", now, Telling(summary)))
        self._store_archive(archive)
        return outputs

    def history(self, block: Block) -> list[Hindsight]:
        return changes_in(block, self._rated_power_kw, self._settings.history)
