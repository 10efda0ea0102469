"""Turns each sample's operating state into finished intervals."""

import msgspec
import numpy as np

from connectors.contract.times import MINUTE, NEVER
from detectors.arrays import Ints, compiled

NO_STATE = -1
"""A sample with this state belongs to no interval."""

_GAP_STEPS = 3
"""Samples have a gap between them if they are this many steps apart, and a minute more than usual."""


class StateIntervals(msgspec.Struct, array_like=True):
    """The open interval of one turbine's operating state.

    `state` has held from `since` to the sample at `last`. `finished` holds intervals that are not sent yet.
    """

    state: int = NO_STATE
    since: int = NEVER
    last: int = NEVER
    finished: list[list[int]] = []

    def take(self, times: Ints, states: Ints, step: int) -> list[list[int]]:
        """Return the state, start and end of each interval that is finished after these samples.

        `step` is the usual time between samples. At a gap, an interval ends one step after its last sample.
        """
        rows: list[list[int]] = _intervals(times, states, step, self.state, self.since, self.last).tolist()
        self.state, self.since, self.last = rows.pop()
        finished, self.finished = self.finished + rows, []
        return finished


@compiled
def _intervals(times: Ints, states: Ints, step: int, state: int, since: int, last: int) -> Ints:
    """Return a row for each finished interval, and then one for the open interval."""
    rows, count = np.empty((len(times) + 1, 3), np.int64), 0
    for index, time in enumerate(times):
        after_gap = time - last > max(_GAP_STEPS * step, step + MINUTE)
        if after_gap or states[index] != state:
            rows[count, 0], rows[count, 1], rows[count, 2] = state, since, last + step if after_gap else time
            count += state != NO_STATE and rows[count, 2] > since
            state, since = states[index], time
        last = time
    rows[count, 0], rows[count, 1], rows[count, 2] = state, since, last
    return rows[: count + 1]
