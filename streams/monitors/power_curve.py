"""A turbine's own power curve, by the method of bins of IEC 61400-12-1, and each day's ratio to it."""

import msgspec
import numpy as np

from detectors.arrays import Floats, compiled

CURVE_CHANNELS = "power_kw", "wind_speed_ms"
LEARNING_DAYS = 15
"""The curve is taken from this many days of production. Later days only refine its shape."""
MIN_LOAD, MAX_LOAD = 0.10, 0.85
"""The shares of rated power between which power depends on the wind alone. Above them, the controller limits it."""

_BIN_MS, _BINS = 0.5, 50
_MIN_BIN_HOURS, _MAX_BIN_HOURS = 3, 200
"""A bin is used once it has the first number of hours, and stops learning at the second."""
_MIN_HOURS = 3
"""A day with fewer hours of production than this has no ratio."""
_MAX_HOURLY_DEPARTURE = 0.15
"""An hour's ratio is clipped to this distance from the day's median. It is about three standard deviations."""
_PLATEAU_HOURS, _PLATEAU_WIDTH = 3, 0.005
"""Power that stays within this share of rated power for so many hours is held at a limit. No wind is that steady."""
_NEAR_LIMIT = 0.85
"""In an hour whose mean would exceed this share of a limit, the gusts reach it."""
_STANDARD_AIR_K = 288.15


def relative_air_density(ambient_temp_c: Floats) -> Floats:
    """Return the density of the air as a share of the standard one, at constant pressure."""
    return _STANDARD_AIR_K / (273.15 + np.clip(ambient_temp_c, -70, 70))


class PowerCurve(msgspec.Struct, array_like=True):
    """A power curve, as totals in bins of wind speed.

    `bins` has the count of hours, the sum of wind speeds and the sum of powers. `days` counts the learned days.
    """

    bins: Floats = msgspec.field(default_factory=lambda: np.zeros((3, _BINS)))
    days: int = 0

    @property
    def is_learned(self) -> bool:
        """Whether days have a ratio yet."""
        return self.days >= LEARNING_DAYS

    def points(self) -> tuple[Floats, Floats]:
        """Return the mean wind speed and the mean power of each bin that has enough hours."""
        return _points(self.bins)

    def ratio(self, wind_ms: Floats, power_kw: Floats, rated_kw: float) -> float:
        """Return a day's energy over that of the curve, or NaN. The arrays hold its hourly means."""
        expected_kw = _expected(self.bins, wind_ms)
        return _ratio(expected_kw, _uncurtailed(expected_kw, power_kw, rated_kw), rated_kw)

    def learn(self, wind_ms: Floats, power_kw: Floats, rated_kw: float) -> float:
        """Add a day, and return its ratio, which is NaN while the curve is being learned.

        From then on, a day's power is divided by its ratio first, so that the curve never follows a loss.
        """
        expected_kw = _expected(self.bins, wind_ms)
        power_kw = _uncurtailed(expected_kw, power_kw, rated_kw)
        if not self.is_learned:
            self.add(wind_ms, power_kw)
            self.days += int(np.count_nonzero(power_kw > MIN_LOAD * rated_kw) >= _MIN_HOURS)
            return np.nan
        ratio = _ratio(expected_kw, power_kw, rated_kw)
        self.add(wind_ms, np.where(power_kw < rated_kw, np.minimum(power_kw / ratio, rated_kw), power_kw))
        return ratio

    def add(self, wind_ms: Floats, power_kw: Floats) -> None:
        """Add hourly means to the bins as they are."""
        _add(self.bins, wind_ms, power_kw)


@compiled
def _add(bins: Floats, wind_ms: Floats, power_kw: Floats) -> None:
    for wind, power in zip(wind_ms, power_kw):  # noqa: B905 - numba has no `strict`.
        if 0 <= wind < _BINS * _BIN_MS and np.isfinite(power):
            index = int(wind / _BIN_MS)
            if bins[0, index] < _MAX_BIN_HOURS:
                bins[0, index] += 1
                bins[1, index] += wind
                bins[2, index] += power


@compiled
def _points(bins: Floats) -> tuple[Floats, Floats]:
    used = bins[0] >= _MIN_BIN_HOURS
    return bins[1][used] / bins[0][used], bins[2][used] / bins[0][used]


@compiled
def _expected(bins: Floats, wind_ms: Floats) -> Floats:
    """Interpolate the curve. Outside the winds that it has seen, the result is NaN."""
    (winds, powers), expected = _points(bins), np.full(len(wind_ms), np.nan)
    for hour, wind in enumerate(wind_ms):
        if len(winds) > 1 and winds[0] < wind < winds[-1]:
            above = np.searchsorted(winds, wind)
            share = (wind - winds[above - 1]) / (winds[above] - winds[above - 1])
            expected[hour] = powers[above - 1] + share * (powers[above] - powers[above - 1])
    return expected


@compiled
def _uncurtailed(expected_kw: Floats, power_kw: Floats, rated_kw: float) -> Floats:
    """Blank the hours that were held back by a limit that no channel reports.

    A limit shows as a plateau below rated power: several hours in a row, or the day's two highest hours if the wind
    would have set them apart.
    """
    kept, width = power_kw.copy(), _PLATEAU_WIDTH * rated_kw
    for hour, level in enumerate(power_kw):
        if not MIN_LOAD * rated_kw < level < 0.95 * rated_kw:
            continue
        is_level = np.abs(power_kw - level) < width / 2
        is_run = is_level[hour : hour + _PLATEAU_HOURS].sum() == _PLATEAU_HOURS
        is_ceiling = not (power_kw > level).any() and np.ptp(expected_kw[is_level]) > 0.1 * level
        if is_run or is_ceiling:
            # Where the curve is known, the choice rests on the wind, so that it favours no ratio.
            demand = np.where(np.isfinite(expected_kw), expected_kw, power_kw)
            kept[(is_level | (demand > _NEAR_LIMIT * level)) & (power_kw < level + 2 * width)] = np.nan
    return kept


@compiled
def _ratio(expected_kw: Floats, power_kw: Floats, rated_kw: float) -> float:
    """Return a day's energy over the expected energy, or NaN.

    The hours are chosen by their expected power, since choosing by the measured one would hide a loss.
    """
    is_used = (power_kw > 0) & (expected_kw > MIN_LOAD * rated_kw) & (expected_kw < MAX_LOAD * rated_kw)
    if is_used.sum() < _MIN_HOURS:
        return np.nan
    ratios, weights = power_kw[is_used] / expected_kw[is_used], expected_kw[is_used]
    low, high = (
        np.median(ratios) * (1 - _MAX_HOURLY_DEPARTURE),
        np.median(ratios) * (1 + _MAX_HOURLY_DEPARTURE),
    )
    return float((weights * np.minimum(np.maximum(ratios, low), high)).sum() / weights.sum())
