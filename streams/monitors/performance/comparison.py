"""The daily series of each turbine against its group: its ratio to its own power curve, and its nacelle direction.

Each is a table with a row for each turbine and a column for each day of the window. The median of the other turbines
removes what they share, such as the season, the air's density and the wind's direction. A turbine with an open change
is no reference for the others.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from connectors.contract.times import DAY
from detectors.arrays import Bools, Floats, Ints
from detectors.peers import circular_means, deviations, relative_directions, row_medians, transposed, wrapped
from streams.monitors.performance.state import (
    AMBIENT,
    DIRECTION,
    HOURLY_DIRECTION,
    POWER,
    POWER_ALONE,
    RATIO,
    RELATIVE_DIRECTION,
    WINDOW,
    Member,
)
from streams.monitors.performance.steps import Series
from streams.monitors.power_curve import relative_air_density

MIN_NEIGHBOURS = 3
"""The median of fewer turbines would follow a fault in one of them."""
_RECENT_DAYS = 30
"""A turbine is a neighbour if it has had a ratio within this many days."""
_MIN_DIRECTION_HOURS, _MIN_COHERENCE = 3, 0.95
"""A day's direction needs this many hours, over which it follows the group's with a scatter of under about 18°."""
_MAX_DIRECTION_MOVE_DEG = 10.0
"""A direction that moves more than this from day to day, on average, is noise. A sound one moves by 1° to 4°."""


class Comparison(NamedTuple):
    """The tables of one closed day. `tables` has one for each feature, and `own` the ratios as they are.

    Ratios are logarithmic, times 100, which for small changes equals per cent. `neighbours` counts the other turbines
    whose power can be compared. In the `crowded` features, most turbines seem to have changed, so none can be blamed.
    """

    days: Ints
    own: Floats
    tables: dict[str, Floats]
    neighbours: int
    crowded: set[str]

    @property
    def power_feature(self) -> str:
        """The feature in which to look for a new change of power."""
        return POWER if self.neighbours >= MIN_NEIGHBOURS else POWER_ALONE

    def series(self, row: int, feature: str) -> Series:
        """Return one turbine's series, without its missing days."""
        values = self.tables[feature][row]
        known = np.isfinite(values)
        return Series(self.days[known], values[known])


def align_directions(members: Iterable[Member], day: int) -> None:
    """Give each turbine its direction on one day, relative to the others, from the hours that they share."""
    rows = [member.days.values[row] for member in members if (row := member.days.find(day)) is not None]
    hourly = np.array([row[HOURLY_DIRECTION] for row in rows], np.float64).reshape(-1, 24)
    # A turbine that runs yaws many times a day, so one value for all its hours is a frozen signal.
    hourly[np.fmax.reduce(hourly, axis=1) == np.fmin.reduce(hourly, axis=1)] = np.nan
    hourly[:, np.isfinite(hourly).sum(axis=0) < 2] = np.nan
    is_enough = np.isfinite(hourly).sum(axis=1) >= _MIN_DIRECTION_HOURS
    if is_enough.any():
        offsets, coherence = relative_directions(hourly)
        for row, offset in zip(
            rows, np.where(is_enough & (coherence >= _MIN_COHERENCE), offsets, np.nan), strict=True
        ):
            row[RELATIVE_DIRECTION] = offset


def compare(members: Sequence[Member], closed: int) -> Comparison:
    """Compare the turbines over the window that ends with the day `closed`."""
    days = np.arange(closed - WINDOW + DAY, closed + DAY, DAY)
    gathered = np.full((len(members), len(days), 3), np.nan)
    for row, member in enumerate(members):
        rows = member.days.between(int(days[0]), closed + DAY)
        places = (member.days.times[rows] - days[0]) // DAY
        gathered[row, places] = member.days.values[rows, [RATIO, AMBIENT, RELATIVE_DIRECTION]]
    own, ambient, directions = 100 * np.log(gathered[:, :, 0]), gathered[:, :, 1], gathered[:, :, 2]
    is_reference, is_crowded = {}, {}
    for feature, table in ((POWER, own), (DIRECTION, directions)):
        is_reference[feature] = np.ones(table.shape, bool)
        for row, member in enumerate(members):
            for start, end in member.level(feature).ignored:
                table[row, (days >= start) & (days < end)] = np.nan
            for symptom in member.open_steps(feature):
                is_reference[feature][row, days >= symptom.onset] = False
        suspects = sum(member.is_suspect(feature) for member in members)
        is_crowded[feature] = 2 * suspects > np.isfinite(table[:, -_RECENT_DAYS:]).any(axis=1).sum()
    has_ambient = np.isfinite(ambient).any(axis=1, keepdims=True)
    tables = {
        POWER_ALONE: own - np.where(has_ambient, 100 * np.log(relative_air_density(ambient)), 0.0),
        POWER: deviations(_less_offsets(members, POWER, own, row_medians), is_reference[POWER]),
        DIRECTION: _direction(members, directions, is_reference[DIRECTION]),
    }
    neighbours = int(np.isfinite(own[:, -_RECENT_DAYS:]).any(axis=1).sum()) - 1
    return Comparison(
        days, own, tables, neighbours, {feature for feature in is_crowded if is_crowded[feature]}
    )


def _direction(members: Sequence[Member], directions: Floats, is_reference: Bools) -> Floats:
    if not np.isfinite(directions).any():
        return directions
    aligned = _less_offsets(members, DIRECTION, directions, circular_means)
    aligned = wrapped(aligned - circular_means(transposed(np.where(is_reference, aligned, np.nan))))
    result = deviations(aligned, is_reference)
    is_noise = np.array([_is_noise(row) for row in result])
    return (
        deviations(np.where(is_noise[:, None], np.nan, aligned), is_reference) if is_noise.any() else result
    )


def _is_noise(degrees: Floats) -> bool:
    """Whether a direction moves too much from day to day.

    The two largest moves are left out, since they may be a step and its end.
    """
    moves = np.sort(np.abs(wrapped(np.diff(degrees[np.isfinite(degrees)]))))[:-2]
    return bool(moves.sum() > _MAX_DIRECTION_MOVE_DEG * len(moves))


def _less_offsets(
    members: Sequence[Member], feature: str, table: Floats, average: Callable[[Floats], Floats]
) -> Floats:
    """Subtract each turbine's fixed offset, which is set here when it first has values. `average` works on rows.

    Every encoder has a zero of its own, and every power curve is learned in some season. Fixed offsets also keep
    the series at a fixed level, against which a finding can be measured long after its onset has left the window.
    """
    offsets, is_known = np.array([member.level(feature).offset for member in members]), np.isfinite(table)
    if (is_new := np.isnan(offsets) & is_known.any(axis=1)).any():
        group = average(transposed(table - offsets[:, None]))
        if np.isnan(group).all():
            # Nobody has an offset yet, so the day with the most turbines defines the group's zero.
            group[is_known.sum(axis=0).argmax()] = 0.0
            group = average(transposed(table - average(table - group)[:, None]))
        offsets[is_new] = average(table[is_new] - group)
        for row in np.flatnonzero(is_new).tolist():
            members[row].level(feature).offset = float(offsets[row])
    return np.asarray(table - offsets[:, None])
