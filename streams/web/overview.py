"""The figures and sparklines that sum up the recent days: of the fleet by component, and of a turbine by signal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectors.contract.channels import is_watched
from connectors.contract.times import DAY
from detectors.arrays import Floats, Ints
from streams.monitors.condition.signals import Signal
from streams.web.charts import sparkline
from streams.web.components import COMPONENTS, PRODUCTION, component_concerned, signals_by_component
from streams.web.daily_store import MEAN, POWER, RESIDUAL, DailyStore, TurbineDays, table_of
from streams.web.fleet import FindingHistory, TurbineView
from streams.web.statistics import column_medians, medians_of_others, period_means
from streams.web.trends import title_of

_RECENT_DAYS, _PRODUCTION_DAYS, _SPARKLINE_DAYS = 7, 30, 182
_LARGE = {"K": 6.0, "bar": 0.5, "%": 12.0}
"""A deviation of this size fills a sparkline's height and a cell's colour, so that healthy ones look flat and pale."""


class Deviation(NamedTuple):
    """How far a channel has recently been from what is expected."""

    channel: str
    value: float
    unit: str

    @property
    def weight(self) -> float:
        """The size as a share of a large deviation, from 0 to 1."""
        return min(abs(self.value) / _LARGE[self.unit], 1.0)

    @property
    def is_harmful(self) -> bool:
        """Heat does harm, and so does a loss of pressure or of power."""
        return (self.value > 0) == (self.unit == "K")

    def __str__(self) -> str:
        digits = 2 if self.unit == "bar" else 1
        return f"{round(self.value, digits) + 0.0:+.{digits}f}\N{NO-BREAK SPACE}{self.unit}".replace("-", "−")


class Production(NamedTuple):
    """A turbine against the median of its neighbours: all its energy, and its power in the same wind with its trend."""

    energy: Deviation | None = None
    in_same_wind: Deviation | None = None
    sparkline: str = ""


class Row(NamedTuple):
    """One turbine of the overview. `findings` and `deviations` hold the worst of each component."""

    turbine: TurbineView
    findings: dict[str, FindingHistory]
    deviations: dict[str, Deviation]
    production: Production


class Overview(NamedTuple):
    """A table of turbines by component. It has only the `components` that some row has something to show for."""

    components: list[str]
    rows: list[Row]


class SignalTile(NamedTuple):
    """A channel's entry in a turbine's list of trends."""

    channel: str
    title: str
    deviation: Deviation | None
    sparkline: str


def overview_of(turbines: Sequence[TurbineView], store: DailyStore) -> Overview:
    """Return the overview of these turbines."""
    production, rows = _production([turbine.name for turbine in turbines], store), []
    for turbine in turbines:
        findings: dict[str, FindingHistory] = {}
        for history in turbine.findings:
            if history.is_open:
                findings.setdefault(component_concerned(history.latest.data), history)
        recent = _recent_deviations(days) if (days := store.turbines.get(turbine.name)) else {}
        deviations = {
            component: max(
                (recent[name] for name in signals), key=lambda one: abs(one.value) / _LARGE[one.unit]
            )
            for component, signals in signals_by_component([*recent]).items()
        }
        rows.append(Row(turbine, findings, deviations, production.get(turbine.name, Production())))
    used = {component for row in rows for component in (*row.findings, *row.deviations)}
    if any(row.production != Production() for row in rows):
        used.add(PRODUCTION)
    return Overview([component for component in (*COMPONENTS, PRODUCTION) if component in used], rows)


def signal_tiles(days: TurbineDays) -> dict[str, list[SignalTile]]:
    """Return a tile for each of a turbine's channels, by component. Sparklines show the weekly mean residual."""
    recent, times = _recent_deviations(days), _sparkline_days(int(days.times[-1]))
    tiles: dict[str, list[SignalTile]] = {}
    for component, signals in signals_by_component([*days.channels]).items():
        for name in signals:
            line = _weekly_sparkline(days.on(times, name)[:, RESIDUAL].astype(np.float64), Signal(name).unit)
            tiles.setdefault(component, []).append(SignalTile(name, title_of(name), recent.get(name), line))
    others = sorted(name for name in days.channels if not is_watched(name))
    return tiles | {"Operation and weather": [SignalTile(name, title_of(name), None, "") for name in others]}


def _recent_deviations(days: TurbineDays) -> dict[str, Deviation]:
    """Return the median residual of each temperature and pressure over the turbine's last days."""
    medians = column_medians(days.last_days(_RECENT_DAYS)[:, :, RESIDUAL]).tolist()
    return {
        name: Deviation(name, median, Signal(name).unit)
        for name, median in zip(days.channels, medians, strict=True)
        if np.isfinite(median) and is_watched(name)
    }


def _production(names: Sequence[str], store: DailyStore) -> dict[str, Production]:
    """Compare each of the named turbines with its group, up to the last day that half of the group has reached."""
    found, shown = {}, {store.turbines[name]: name for name in names if name in store.turbines}
    for group in {days.group for days in shown}:
        members = store.members(group)
        last = sorted(int(days.times[-1]) for days in members)[len(members) // 2]
        table = table_of(members, _sparkline_days(last), POWER)
        power, ratios = (
            table[MEAN, :, -_PRODUCTION_DAYS:].astype(np.float64),
            table[RESIDUAL].astype(np.float64),
        )
        expected_power, differences = medians_of_others(power), ratios - medians_of_others(ratios)
        for row, days in enumerate(members):
            if days in shown:
                found[shown[days]] = _against_neighbours(power[row], expected_power[row], differences[row])
    return found


def _against_neighbours(power: Floats, expected_power: Floats, differences: Floats) -> Production:
    is_compared = np.isfinite(expected_power)
    made, expected = power[is_compared].sum(), expected_power[is_compared].sum()
    (in_same_wind,) = column_medians(differences[-_PRODUCTION_DAYS:, None])
    return Production(
        Deviation(POWER, float(100 * (made / expected - 1)), "%") if expected > 0 else None,
        Deviation(POWER, float(in_same_wind), "%") if np.isfinite(in_same_wind) else None,
        _weekly_sparkline(differences, "%"),
    )


def _sparkline_days(last: int) -> Ints:
    return last + np.arange(1 - _SPARKLINE_DAYS, 1) * DAY


def _weekly_sparkline(daily: Floats, unit: str) -> str:
    return sparkline(period_means(daily, np.arange(0, len(daily), 7)).tolist(), _LARGE[unit])
