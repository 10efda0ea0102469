"""A turbine's states over time, kept small and drawn as one lane for each."""

import copy
from array import array
from typing import NamedTuple

import numpy as np

from streams.monitors.control.state import STATES
from streams.web.scales import Tick, time_scale

_COLUMNS = 500
_TOP_DOWN = ("rated-power", "rated-speed", "mppt", "minimum-speed", "high-wind", "low-wind", *STATES)


class Lane(NamedTuple):
    """`path` fills each column to the share of its time that the state had, in a box of `_COLUMNS` by 1."""

    state: str
    share: float
    path: str


class Lanes(NamedTuple):
    title: str
    lanes: list[Lane]
    ticks: list[Tick]
    span: str
    columns: int = _COLUMNS


class Timeline:
    def __init__(self, most: int | None = None) -> None:
        self._most = most
        self._states: dict[str, int] = {}
        self._rows = array("q")
        self._ends: dict[str, int] = {}

    def add(self, state: str, start: int, end: int) -> None:
        if start < end and end > self._ends.get(state, start):
            self._ends[state] = end
            self._rows.extend((self._states.setdefault(state, len(self._states)), start, end))
            if self._most and len(self._rows) > 3 * (self._most + self._most // 8):
                del self._rows[: -3 * self._most]

    def continued(self, state: str, until: int) -> "Timeline":
        """A copy with the unfinished interval too, which no message has told of yet."""
        longer = copy.deepcopy(self)
        longer.add(state, max(self._ends.values(), default=until), until)
        return longer

    def drawn(self, title: str, within: tuple[int, int] | None = None) -> Lanes | None:
        states, starts, ends = np.array(self._rows).reshape(-1, 3).T
        if not len(states):
            return None
        first, last = within or (int(starts.min()), int(ends.max()))
        edges, lanes = np.linspace(0, max(last - first, 1), _COLUMNS + 1), []
        for state in sorted(self._states, key=lambda name: (*_TOP_DOWN, name).index(name)):
            if (own := states == self._states[state]).any():
                spent = np.cumsum(np.c_[np.zeros(own.sum()), (ends - starts)[own]])
                shares = np.diff(np.interp(edges, np.c_[starts, ends][own].ravel() - first, spent)) / edges[1]
                tops = (1 - shares.clip(0, 1)).round(2)
                steps = "".join(f"H{x}V{tops[x]:g}" for x in np.flatnonzero(np.diff(tops, prepend=1)))
                lanes.append(Lane(state, float(shares.mean()), f"M0 1{steps}H{_COLUMNS}V1Z"))
        scale = time_scale(first, last)
        return Lanes(title, lanes, scale.ticks, scale.title) if any(lane.share for lane in lanes) else None
