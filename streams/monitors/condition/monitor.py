"""The monitor's schedule: average each day, and evaluate it when the first row of a later day comes."""

from collections.abc import Iterator, Set
from typing import ClassVar

import cramjam
import numpy as np

from connectors.contract.channels import Source, is_watched, source_of
from connectors.contract.daily import SignalMeans
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import DAY, NEVER
from connectors.farm_file.settings import Settings
from detectors.arrays import Floats
from streams.monitors.condition.daily_means import REGRESSORS
from streams.monitors.condition.evaluation import Evaluation
from streams.monitors.condition.features import HIGH_LOAD, LEVEL, DailyHistory
from streams.monitors.condition.migration import migrate
from streams.monitors.condition.normal_behaviour import LEARNING_DAYS
from streams.monitors.condition.offline import search_as_published, search_record, too_short
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.condition.signals import Signal
from streams.monitors.condition.state import ColdState, HotState
from streams.monitors.daily.rounding import number_or_null, numbers_or_nulls
from streams.monitors.findings import Reporter, rounded
from streams.monitors.interface import CurrentStatus, OfflineResult, Output, Snapshot, TurbineContext
from streams.monitors.operating_state import OperatingStateFilter
from streams.monitors.schedule import by_period
from streams.monitors.serialization import Unpacker, pack, pack_tagged

_unpack_hot, _unpack_cold = Unpacker(HotState), Unpacker(ColdState)


class ConditionMonitor:
    """Finds steps, drifts and scatter in a turbine's temperatures and pressures."""

    name: ClassVar[str] = "condition"
    source: ClassVar[Source] = "scada"
    settings_type: ClassVar[type[Settings]] = ConditionSettings

    def __init__(self, turbine: TurbineContext, settings: ConditionSettings) -> None:
        self._settings, self._turbine = settings, turbine
        self._reporter = Reporter(turbine, self.name)
        self._hot = HotState()
        self._signals_by_day: dict[int, dict[str, SignalMeans]] = {}
        self._cold = b""  # It is needed once a day, so it is held as it is stored.

    @property
    def due(self) -> int:
        """The end of the unfinished day."""
        return NEVER if self._hot.day is None else self._hot.day + DAY

    def take(self, block: Block) -> list[Output]:
        """Add rows to the daily means, and evaluate each day that they finish."""
        outputs, cold, signals_by_day = list[Output](), None, {}
        for day, means, now in self._finished_days(block, self._hot):
            cold = cold or self._open_cold()
            cold.history.append(day, self._hot.means.columns, means)
            evaluation = Evaluation(cold, self._settings, day, now)
            outputs += evaluation.run(self._reporter)
            residuals = [evaluation.last_residuals(LEVEL)]
            residuals.append(evaluation.last_residuals(HIGH_LOAD) if np.isfinite(means[1]).any() else {})
            self._hot.figures = {
                channel: (rounded(round(residual, 2)), Signal(channel).unit)
                for channel, (_, residual) in residuals[0].items()
            }
            signals_by_day[day] = self._signal_means(day, means, residuals)
        if cold:
            self._hot.watched = len(self._hot.figures)
            self._hot.days_learned = int(
                np.isfinite(cold.history.windows[0].select(self._hot.means.signals)).sum(axis=0).max()
            )
            self._store_cold(cold)
            self._signals_by_day |= signals_by_day
        return outputs

    def _signal_means(
        self, day: int, means: list[Floats], residuals: list[dict[str, tuple[int, float]]]
    ) -> dict[str, SignalMeans]:
        """Return a finished day's entries for its summary. The lagged regressors are no channels, and are left out.

        `means` and `residuals` are for all loads and for high load.
        """
        columns = zip(self._hot.means.columns, *(numbers_or_nulls(band, 2) for band in means), strict=True)
        level, high_load = (
            {name: number_or_null(residual, 2) for name, (time, residual) in band.items() if time == day}
            for band in residuals
        )
        return {
            name: SignalMeans(mean, high_load_mean, level.get(name), high_load.get(name))
            for name, mean, high_load_mean in columns
            if mean is not None and source_of(name)
        }

    def pop_signals_by_day(self) -> dict[int, dict[str, SignalMeans]]:
        """Return the means and residuals of the days that have finished since the last call, by their start."""
        signals_by_day, self._signals_by_day = self._signals_by_day, {}
        return signals_by_day

    def _finished_days(self, block: Block, hot: HotState) -> Iterator[tuple[int, list[Floats], int]]:
        """Add rows to `hot`. Yield each day that they finish, with its means and the time of the row after it."""
        states, loads = hot.operating_state.classify(block, self._turbine.ratings.rated_power_kw)
        first = 0
        for now, end, part in by_period(block, DAY):
            if hot.day is not None and hot.day < end - DAY:
                means = hot.means.close()
                if np.isfinite(means[0][len(REGRESSORS) :]).any():
                    yield hot.day, means, now
            rows, hot.day = slice(first, first + len(part)), end - DAY
            hot.means.add(part, states[rows], loads[rows])
            first = rows.stop

    def _open_cold(self) -> ColdState:
        return _unpack_cold(bytes(cramjam.lz4.decompress_block(self._cold))) if self._cold else ColdState()

    def _store_cold(self, cold: ColdState) -> None:
        self._cold = bytes(cramjam.lz4.compress_block(pack(cold)))

    def status(self) -> CurrentStatus:
        """Return how many signals are watched, or how far the learning has come."""
        hot = self._hot
        if not hot.means.signals:
            return CurrentStatus("lacking", "needs a *_temp_c or *_pressure_bar channel")
        if hot.watched:
            return CurrentStatus(
                "watching", f"{hot.watched} of {len(hot.means.signals)} signals", None, hot.figures
            )
        if hot.days_learned >= LEARNING_DAYS:
            return CurrentStatus(
                "learning", f"needs {LEARNING_DAYS} days of running with its present channels"
            )
        return CurrentStatus("learning", f"{hot.days_learned} of {LEARNING_DAYS} days of running")

    def snapshot(self) -> Snapshot:
        """Serialize the state."""
        return Snapshot(pack_tagged(self._hot), self._cold)

    def restore(self, snapshot: Snapshot) -> None:
        """Replace the state with a snapshot of either format."""
        if hot := _unpack_hot.tagged(snapshot.hot):
            self._hot, self._cold = hot, snapshot.cold
        else:
            self._hot, cold = migrate(snapshot)
            self._store_cold(cold)

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        """Drop all that was learned from these channels, and settle the findings that they lead."""
        hot, cold = self._hot, self._open_cold()
        self.discard(channels)
        dropped = [alarm.finding for channel in sorted(channels) for alarm in cold.forget(channel)]
        if "power_kw" in channels:
            hot.operating_state = OperatingStateFilter()
        hot.figures = {name: figure for name, figure in hot.figures.items() if name not in channels}
        hot.watched = len(hot.figures)
        self._store_cold(cold)
        return self._reporter.forgotten(dropped, now)

    def discard(self, channels: Set[str]) -> None:
        """Drop what the unfinished day holds of these channels."""
        for channel in channels:
            self._hot.means.discard(channel)

    def accept(self, finding: str, now: int) -> list[Output]:
        """Settle a finding, and take its change as the new normal."""
        cold = self._open_cold()
        if not (alarm := cold.tracker.alarm_of(finding)) or not alarm.finding:
            return []
        cold.accept(alarm, now)
        self._store_cold(cold)
        return [self._reporter.accepted(alarm.finding, now)]

    def history(self, block: Block) -> list[OfflineResult]:
        """Search each signal's whole record for changes."""
        if self._settings.history.method == "published":
            return search_as_published(block, self._turbine.ratings.rated_power_kw, self._settings.history)
        history = self.whole_record(block)
        if not history.windows[0].columns:
            signals = sorted(
                name for name in block.channels if is_watched(name) and block.column(name) is not None
            )
            return [too_short(channel, 0) for channel in signals]
        live = [output.data for output in self.take(block) if isinstance(output, Event)]
        return search_record(history, self._settings, live)

    def whole_record(self, block: Block) -> DailyHistory:
        """Return the daily means of all these rows, without changing the monitor."""
        hot, history = HotState(), DailyHistory()
        for day, means, _ in self._finished_days(block, hot):
            history.append(day, hot.means.columns, means, is_bounded=False)
        if hot.day is not None:
            history.append(hot.day, hot.means.columns, hot.means.close(), is_bounded=False)
        return history
