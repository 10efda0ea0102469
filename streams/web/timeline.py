"""Stores a turbine's operating states over time compactly, and lays them out as one lane for each state."""

import copy
from array import array
from typing import NamedTuple

import numpy as np

from streams.monitors.control.state import STATES
from streams.web.scales import Tick, time_scale

_COLUMNS = 500
_LANE_ORDER = ("rated-power", "rated-speed", "mppt", "minimum-speed", "high-wind", "low-wind", *STATES)


class Lane(NamedTuple):
    """One state's row in a timeline. `share` is the fraction of the whole time that was spent in the state.

    `path` is SVG path data in a box of `_COLUMNS` by 1. It fills each column to the state's share of that column's
    time.
    """

    state: str
    share: float
    path: str


class Lanes(NamedTuple):
    """A timeline that is ready to render. `span` is the caption of its time axis."""

    title: str
    lanes: list[Lane]
    ticks: list[Tick]
    span: str
    columns: int = _COLUMNS


class Timeline:
    """Intervals of named states, with times in microseconds. It keeps about the newest `max_intervals`, or all."""

    def __init__(self, max_intervals: int | None = None) -> None:
        self._max_intervals = max_intervals
        self._states: dict[str, int] = {}
        self._rows = array("q")
        self._ends: dict[str, int] = {}

    def add(self, state: str, start: int, end: int) -> None:
        """Add an interval, unless it is empty or ends no later than the state's last one, as a duplicate does."""
        if start < end and end > self._ends.get(state, start):
            self._ends[state] = end
            self._rows.extend((self._states.setdefault(state, len(self._states)), start, end))
            if self._max_intervals and len(self._rows) > 3 * (self._max_intervals + self._max_intervals // 8):
                del self._rows[: -3 * self._max_intervals]

    def continued(self, state: str, until: int) -> "Timeline":
        """Return a copy that also has the current, unpublished interval of `state`, up to the time `until`."""
        longer = copy.deepcopy(self)
        longer.add(state, max(self._ends.values(), default=until), until)
        return longer

    def to_lanes(self, title: str, within: tuple[int, int] | None = None) -> Lanes | None:
        """Lay out the whole timeline, or the part between the times in `within`. Return None if that is empty."""
        states, starts, ends = np.array(self._rows).reshape(-1, 3).T
        if not len(states):
            return None
        first, last = within or (int(starts.min()), int(ends.max()))
        edges, lanes = np.linspace(0, max(last - first, 1), _COLUMNS + 1), []
        for state in sorted(self._states, key=lambda name: (*_LANE_ORDER, name).index(name)):
            if (own := states == self._states[state]).any():
                spent = np.cumsum(np.c_[np.zeros(own.sum()), (ends - starts)[own]])
                shares = np.diff(np.interp(edges, np.c_[starts, ends][own].ravel() - first, spent)) / edges[1]
                tops = (1 - shares.clip(0, 1)).round(2)
                steps = "".join(f"H{x}V{tops[x]:g}" for x in np.flatnonzero(np.diff(tops, prepend=1)))
                lanes.append(Lane(state, float(shares.mean()), f"M0 1{steps}H{_COLUMNS}V1Z"))
        scale = time_scale(first, last)
        return Lanes(title, lanes, scale.ticks, scale.title) if any(lane.share for lane in lanes) else None
