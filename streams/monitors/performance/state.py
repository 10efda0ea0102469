"""What the monitor stores of each turbine."""

import msgspec
import numpy as np

from connectors.contract.daily import DailySummary, start_of
from connectors.contract.times import DAY, LATEST, NEVER
from detectors.arrays import Floats
from streams.monitors.alarm_tracker import AlarmTracker, Symptom
from streams.monitors.interface import NO_SALT, IdSalt
from streams.monitors.power_curve import CURVE_CHANNELS, PowerCurve
from streams.monitors.rolling_window import RollingWindow

WINDOW = 90 * DAY
"""How far back the closed days are kept."""

POWER, POWER_ALONE, DIRECTION, HEAT = "power", "power alone", "direction", "heat"
"""The features of the symptoms. `POWER_ALONE` is the ratio to the power curve, where there are too few neighbours."""

_DAILY = "rated_kw", "energy_kwh", "ambient_temp_c", "ratio", "direction"
RATED, ENERGY, AMBIENT, RATIO, RELATIVE_DIRECTION = range(len(_DAILY))
HOURLY_POWER, HOURLY_WIND, HOURLY_DIRECTION = (
    slice(len(_DAILY) + 24 * n, len(_DAILY) + 24 * (n + 1)) for n in range(3)
)
_COLUMNS = [*_DAILY, *(f"{quantity}{hour}" for quantity in "pwd" for hour in range(24))]
"""The columns of `Member.days`. The ratio and the relative direction are filled in when the day is closed."""


class Level(msgspec.Struct, array_like=True):
    """How to read one feature of a turbine.

    `offset` is its distance from the group when it joined, and the `ignored` periods are those of past findings.
    """

    offset: float = np.nan
    ignored: list[tuple[int, int]] = []

    def ignore(self, start: int, end: int) -> None:
        """Leave a period out of the series, and drop the periods that have left the window."""
        self.ignored = [*(period for period in self.ignored if period[1] > end - WINDOW), (start, end)]


class Member(msgspec.Struct, array_like=True):
    """One turbine of a group.

    `days` has its summaries, and `high_load` its power and temperatures at high load. Both can run ahead of the last
    closed day, and `unread` lists the days that the monitor has yet to look at. `excess` is how much hotter than on
    the others each component ran, and `first_excess` how much at the start. `curves_before` has the power curve
    before each open change of power, by its onset. `newest` is the latest summary's day, and days up to `reset_at`
    are not taken again.
    """

    salt: IdSalt = NO_SALT
    days: RollingWindow = msgspec.field(default_factory=lambda: RollingWindow.with_columns(_COLUMNS))
    high_load: RollingWindow = msgspec.field(default_factory=RollingWindow)
    unread: list[int] = []
    newest: int = NEVER
    reset_at: int = NEVER
    late: int = 0
    curve: PowerCurve = msgspec.field(default_factory=PowerCurve)
    curves_before: dict[int, PowerCurve] = {}
    power: Level = msgspec.field(default_factory=Level)
    direction: Level = msgspec.field(default_factory=Level)
    excess: RollingWindow = msgspec.field(default_factory=RollingWindow)
    first_excess: dict[str, float] = {}
    tracker: AlarmTracker = msgspec.field(default_factory=AlarmTracker)
    figures: dict[str, tuple[float, str]] = {}
    failure: str | None = None

    def has(self, day: int) -> bool:
        """Whether a summary of this day would be a repeat."""
        return day <= self.reset_at or self.days.find(day) is not None

    def add(self, summary: DailySummary) -> None:
        """Store a summary of a day that the turbine does not have yet."""
        day, hourly = start_of(summary.day), summary.hourly
        daily = summary.rated_power_kw, summary.energy_kwh, summary.ambient_temp_c, None, None
        row = [*daily, *hourly.power_kw, *hourly.wind_speed_ms, *hourly.nacelle_direction_deg]
        self.days.insert(day, _COLUMNS, np.array(row, np.float64))
        means = {
            name: signal.high_load_mean
            for name, signal in sorted(summary.signals.items())
            if signal.high_load_mean is not None and (name == "power_kw" or _is_component(name))
        }
        if len(means) > 1 and "power_kw" in means:
            self.high_load.insert(day, [*means], np.array([*means.values()]))
        self.unread.append(day)
        self.newest = max(self.newest, day)

    def trim(self, last_day: int) -> None:
        """Drop the days that lie a window or more before this one."""
        for window in (self.days, self.high_load):
            window.keep(window.between(last_day - WINDOW + DAY, LATEST))
        self.unread = [day for day in self.unread if day > last_day - WINDOW]

    def read_until(self, closed: int) -> list[int]:
        """Rate the unread days up to `closed`, and return them. A turbine without any keeps its window as it is."""
        if not (fresh := sorted(day for day in self.unread if day <= closed)):
            return []
        self.trim(fresh[-1])
        fresh, self.unread = (
            [day for day in fresh if day > fresh[-1] - WINDOW],
            [day for day in self.unread if day > closed],
        )
        was_learned = self.curve.is_learned
        for row in self.days.times.searchsorted(fresh):
            self.days.values[row, RATIO] = self.curve.learn(*self._production(row))
        if self.curve.is_learned and not was_learned:
            for row in range(self.days.times.searchsorted(closed, "right")):
                self.days.values[row, RATIO] = self.curve.ratio(*self._production(row))
        return fresh

    def _production(self, row: int) -> tuple[Floats, Floats, float]:
        values = self.days.values[row].astype(np.float64)
        return values[HOURLY_WIND], values[HOURLY_POWER], float(values[RATED])

    def level(self, feature: str) -> Level:
        """Return the level of power or of direction."""
        return self.direction if feature == DIRECTION else self.power

    def open_steps(self, feature: str) -> list[Symptom]:
        """Return the open changes of direction, or else those of power, oldest first.

        There are two if a loss and a shift of the anemometer have come one after the other.
        """
        features = (DIRECTION,) if feature == DIRECTION else (POWER, POWER_ALONE)
        return [symptom for symptom in self.tracker.active if symptom.feature in features]

    def open_step(self, feature: str) -> Symptom | None:
        """Return the newest open change. An older one cannot be measured while it lasts."""
        return next(reversed(self.open_steps(feature)), None)

    def is_suspect(self, feature: str) -> bool:
        """Whether a change in this feature is open, or waits to persist."""
        return bool(self.open_steps(feature)) or any(
            key.startswith(f"{feature}/") for key in self.tracker.runs
        )

    def forget(self, channel: str) -> str:
        """Drop all that was learned from a channel, and return the feature that was made from it."""
        if channel in CURVE_CHANNELS:
            self.days.values[:, HOURLY_POWER] = self.days.values[:, HOURLY_WIND] = np.nan
            self.days.values[:, [ENERGY, RATIO]] = np.nan
            self.curve, self.power = PowerCurve(), Level()
            self.figures.pop(POWER, None)
            return POWER
        if channel == "nacelle_direction_deg":
            self.days.values[:, HOURLY_DIRECTION] = self.days.values[:, RELATIVE_DIRECTION] = np.nan
            self.direction = Level()
            self.figures.pop(DIRECTION, None)
            return DIRECTION
        if channel == "ambient_temp_c":
            self.days.values[:, AMBIENT] = np.nan
        self.high_load.forget(channel)
        self.excess.forget(channel)
        self.first_excess.pop(channel, None)
        return HEAT


def _is_component(channel: str) -> bool:
    return channel.endswith("_temp_c") and channel != "ambient_temp_c"
