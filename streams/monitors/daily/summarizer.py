"""Sums each day of a turbine's SCADA rows, and writes its summary when the first row of a later day comes."""

from collections.abc import Set
from typing import ClassVar

import msgspec
import numpy as np

from connectors.contract.channels import Source
from connectors.contract.daily import DAILY, DailySummary, HourlyMeans, StateHours
from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, NEVER, to_datetime
from connectors.farm_file.settings import Settings
from streams.monitors.daily.rounding import number_or_null, numbers_or_nulls
from streams.monitors.daily.sums import AMBIENT, DIRECTION, POWER, WIND, DaySums
from streams.monitors.interface import CurrentStatus, OfflineResult, Output, Snapshot, TurbineContext
from streams.monitors.operating_state import OperatingState, OperatingStateFilter
from streams.monitors.power_curve import CURVE_CHANNELS, PowerCurve, relative_air_density
from streams.monitors.schedule import by_period
from streams.monitors.serialization import Unpacker, pack


class _HotState(msgspec.Struct, array_like=True):
    """`day` is the start of the unfinished day. `ambient_temp_c` is the last daily mean, which bridges its gaps."""

    day: int | None = None
    sums: DaySums = msgspec.field(default_factory=DaySums)
    operating_state: OperatingStateFilter = msgspec.field(default_factory=OperatingStateFilter)
    ambient_temp_c: float = 15.0


_unpack_hot, _unpack_curve = Unpacker(_HotState), Unpacker(PowerCurve)


class DailySummarizer:
    """Runs as a `Monitor`, so that it is checkpointed and guarded like one, but has no findings and shows no status.

    Its summaries lack `signals`, which `MonitorSet` adds from the condition monitor.
    """

    name: ClassVar[str] = DAILY
    source: ClassVar[Source] = "scada"
    settings_type: ClassVar[type[Settings]] = Settings

    def __init__(self, turbine: TurbineContext, settings: None = None) -> None:
        self._turbine, self._hot, self._cold = turbine, _HotState(), pack(PowerCurve())

    @property
    def due(self) -> int:
        return NEVER if self._hot.day is None else self._hot.day + DAY

    def take(self, block: Block) -> list[Output]:
        hot, outputs = self._hot, list[Output]()
        for _, end, part in by_period(block, DAY):
            if hot.day is not None and hot.day < end - DAY:
                outputs.append(self._summary(hot.day))
                hot.sums = hot.sums.next_day()
            hot.day = end - DAY
            hot.sums.add(part, hot.operating_state.classify(part, self._turbine.ratings.rated_power_kw)[0])
        return outputs

    def _summary(self, day: int) -> DailySummary:
        hot, curve = self._hot, _unpack_curve(self._cold)
        means, (power, wind, direction) = hot.sums.means(), hot.sums.hourly_means()
        rated_kw = self._turbine.ratings.rated_power_kw or hot.operating_state.learned_rating_kw
        if np.isfinite(means[AMBIENT]):
            hot.ambient_temp_c = float(means[AMBIENT])
        ratio = curve.learn(
            wind * np.cbrt(relative_air_density(np.array(hot.ambient_temp_c))), power, rated_kw
        )
        self._cold = pack(curve)
        hours = hot.sums.state_times / HOUR
        return DailySummary(
            group=self._turbine.ratings.group_in(self._turbine.farm),
            turbine=self._turbine.name,
            day=to_datetime(day).date(),
            energy_kwh=number_or_null(means[POWER] * hot.sums.totals[0, POWER] / HOUR, 1),
            hours=StateHours(
                producing=round(float(hours[OperatingState.PRODUCING] + hours[OperatingState.WARMING_UP]), 2),
                curtailed=round(float(hours[OperatingState.CURTAILED]), 2),
                idling=round(float(hours[OperatingState.IDLING]), 2),
                stopped=round(float(hours[OperatingState.STOPPED]), 2),
                unknown=round(float(hours[OperatingState.UNKNOWN] + hours[OperatingState.UNMETERED]), 2),
            ),
            rated_power_kw=number_or_null(rated_kw, 1) or None,
            power_ratio=number_or_null(ratio, 4),
            wind_speed_ms=number_or_null(means[WIND], 2),
            ambient_temp_c=number_or_null(means[AMBIENT], 1),
            nacelle_direction_deg=number_or_null(means[DIRECTION], 1),
            hourly=HourlyMeans(
                numbers_or_nulls(power, 1), numbers_or_nulls(wind, 2), numbers_or_nulls(direction, 1)
            ),
        )

    def status(self) -> CurrentStatus:
        return CurrentStatus("watching", "writes a summary each day")

    def snapshot(self) -> Snapshot:
        return Snapshot(pack(self._hot), self._cold)

    def restore(self, snapshot: Snapshot) -> None:
        self._hot, self._cold = _unpack_hot(snapshot.hot), snapshot.cold

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        self.discard(channels)
        if "power_kw" in channels:
            self._hot.operating_state = OperatingStateFilter()
        if not channels.isdisjoint(CURVE_CHANNELS):
            self._cold = pack(PowerCurve())
        return []

    def discard(self, channels: Set[str]) -> None:
        for channel in channels:
            self._hot.sums.discard(channel)

    def accept(self, finding: str, now: int) -> list[Output]:
        return []

    def history(self, block: Block) -> list[OfflineResult]:
        return []
