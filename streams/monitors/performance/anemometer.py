"""Tells a change of a turbine's power from a change of its anemometer, by its neighbours' wind and power.

Either moves the power curve. But after a real loss the turbine's wind still agrees with its neighbours' and its
power does not, and after a change of the anemometer it is the other way round. Wakes and terrain make these
comparisons several times noisier than the curve, so a change counts as real unless they clearly say otherwise.
"""

from collections.abc import Sequence

import numpy as np

from connectors.contract.times import DAY
from detectors.arrays import Bools, Floats, Ints
from streams.monitors.performance.state import HOURLY_DIRECTION, HOURLY_POWER, HOURLY_WIND, RATED, Member
from streams.monitors.performance.steps import MIN_DAYS_AFTER, MIN_DAYS_BEFORE
from streams.monitors.power_curve import MAX_LOAD, MIN_LOAD, PowerCurve

MAX_NEIGHBOURS = 16
"""More add little, and a large group's time must not grow with the square of its size."""
_SECTORS = 18
_PRIOR_HOURS = 3
"""A sector's mean and variance start from those of all sectors, with the weight of so many hours."""
_TRUSTED_HOURS = 30
"""A sector with this many hours has its variance doubled, since they come from only a few spells of weather."""
_STANDARD_ERRORS = 3.0
"""About one real loss in a hundred is then taken for the anemometer, by `benchmarks.performance_planted --tuning`."""


def wind_exponent(curve: PowerCurve) -> float:
    """Return the per cent of power that one per cent of wind makes below rated. It is about 3."""
    winds, powers = curve.points()
    steep = (
        (powers > MIN_LOAD * powers.max(initial=0))
        & (powers < MAX_LOAD * powers.max(initial=0))
        & (winds > 0)
    )
    if steep.sum() < 2:
        return 3.0
    slope = np.polyfit(np.log(winds[steep]), np.log(powers[steep]), 1, w=np.sqrt(powers[steep]))[0]
    return float(np.clip(slope, 1.5, 4.0))


def anemometer_share(
    member: Member, neighbours: Sequence[Member], days: Ints, onset: int, shift: float
) -> tuple[float, float]:
    """Return the share of a `shift` of the power curve at `onset` that the anemometer explains, and its margin.

    `shift` is 100 times a logarithmic ratio. The margin is infinite if the window's `days` are too few.
    """
    own_wind, own_power, _ = _hours(member, days)
    wind, power, sectors = np.array([_hours(other, days) for other in neighbours]).transpose(1, 0, 2, 3)
    is_before = days < onset
    by_wind, weights = _daily_departures(own_wind - wind, sectors, is_before)
    by_power, power_weights = _daily_departures(own_power - power, sectors, is_before)
    # Each of the two terms is the share of the shift that the anemometer explains.
    shares = (-wind_exponent(member.curve) * by_wind / shift + (~is_before - by_power / shift)) / 2
    before, after = is_before & np.isfinite(shares), ~is_before & np.isfinite(shares)
    if before.sum() < MIN_DAYS_BEFORE or after.sum() < MIN_DAYS_AFTER - 1:
        return 0.5, np.inf
    # The errors of one day's hours are much alike, so its weight grows more slowly than their sum.
    weights = (weights * power_weights) ** 0.25
    usual = np.average(shares[before], weights=weights[before])
    share = np.average(shares[after], weights=weights[after]) - usual
    variance = np.mean(weights[before] * (shares[before] - usual) ** 2)
    standard_error = np.sqrt(variance * (1 / weights[before].sum() + 1 / weights[after].sum()))
    return float(share), float(_STANDARD_ERRORS * standard_error)


def _hours(member: Member, days: Ints) -> Floats:
    """Return 100 times the logarithms of wind and power, and the nacelle's sector, for each day and hour."""
    rows = member.days.between(int(days[0]), int(days[-1]) + DAY)
    values = np.full((len(days), member.days.values.shape[1]), np.nan)
    values[(member.days.times[rows] - days[0]) // DAY] = member.days.values[rows]
    wind, power = values[:, HOURLY_WIND], values[:, HOURLY_POWER]
    load = power / np.where(values[:, [RATED]] > 0, values[:, [RATED]], np.nan)
    is_usable = (load > MIN_LOAD / 2) & (load < 0.95) & (wind > 0)
    sectors = np.nan_to_num(values[:, HOURLY_DIRECTION] % 360 // (360 / _SECTORS), nan=_SECTORS)
    return np.array([*100 * np.log(np.where(is_usable, [wind, power], np.nan)), sectors])


def _daily_departures(differences: Floats, sectors: Floats, is_before: Bools) -> tuple[Floats, Floats]:
    """Return each day's mean departure of the differences from what they were in the same sector before the onset.

    The arguments have a plane for each neighbour. The weights, whose daily sums are returned too, favour the
    neighbours that are close and out of the wake.
    """
    totals, weights = np.zeros(len(is_before)), np.zeros(len(is_before))
    for difference, sector in zip(differences, sectors.astype(np.int64), strict=True):
        is_learned = np.isfinite(difference) & is_before[:, None]
        if is_learned.sum() > _PRIOR_HOURS:
            learned, cells = difference[is_learned], sector[is_learned]
            departures = difference - _sector_means(learned, cells)[sector]
            distrust = 1 + _TRUSTED_HOURS / (np.bincount(cells, minlength=_SECTORS + 1) + 1)
            variances = (distrust * _sector_means(departures[is_learned] ** 2, cells))[sector] + 1.0
            weight = np.isfinite(difference) / variances**2
            totals += (weight * np.nan_to_num(departures)).sum(axis=1)
            weights += weight.sum(axis=1)
    return totals / np.where(weights > 0, weights, np.nan), weights


def _sector_means(values: Floats, sectors: Ints) -> Floats:
    sums, counts = np.bincount(sectors, values, _SECTORS + 1), np.bincount(sectors, minlength=_SECTORS + 1)
    return np.asarray((sums + _PRIOR_HOURS * values.mean()) / (counts + _PRIOR_HOURS))
