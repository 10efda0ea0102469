"""One run on the rolling buffer: the states of the new samples, and the levels of the parameters that they show."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import HOUR, MINUTE, SECOND
from connectors.farm_file.farm import Ratings
from streams.monitors.control.changes import Level, is_watched, search_windows
from streams.monitors.control.estimates import add_estimates
from streams.monitors.control.learning import follow_limit, learn
from streams.monitors.control.modes import Decoded, decode, follow_noise
from streams.monitors.control.samples import follow_basis, samples_of, usable_rows
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import MPPT_GAIN, ControlState, no_estimates

_RUN_PERIODS = ((30 * SECOND, 10 * MINUTE), (3 * MINUTE, HOUR), (np.inf, 6 * HOUR))
"""The time between runs for rows up to each step. The solver needs twenty new samples or more to tell modes apart."""
_RUNS_PER_REFRESH = 8
"""A window whose newest estimates are at the known value is searched only once in this many runs."""
_CARRIED_SAMPLES = 16
"""The number of samples that the buffer carries from one run to the next."""


class Result(NamedTuple):
    """The state, start and end of each finished interval, and the level of each parameter that was searched."""

    intervals: list[list[int]]
    levels: list[Level]


def _run_period(state: ControlState) -> int:
    """Return the time between runs.

    Runs are aligned to the clock, so that they do not depend on where the data starts.
    """
    return next(period for step, period in _RUN_PERIODS if state.step <= step)


class Analysis:
    """Runs the detectors for one turbine."""

    def __init__(self, ratings: Ratings, settings: ControlSettings) -> None:
        self._settings = settings
        self._nameplate_kw = float(ratings.rated_power_kw or ratings.design.rated_power_kw or 0.0)

    def take(self, state: ControlState, block: Block) -> Iterator[tuple[int, Result]]:
        """Add rows to the buffer. Before the first row of each period, yield its time and the result of a run."""
        times, rows = usable_rows(block, state.last_row)
        while len(times):
            if (now := int(times[0])) >= state.due:
                yield now, self.run(state)
                period = _run_period(state)
                state.due = now - now % period + period
            stop = int(times.searchsorted(state.due))
            state.rows.extend(times[:stop], rows[:stop])
            state.last_row, times, rows = int(times[stop - 1]), times[stop:], rows[stop:]

    def run(self, state: ControlState) -> Result:
        """Analyse the rows that wait, and empty them."""
        follow_basis(state)
        old_limit_kw, was_slow, first = state.top_limit_kw, state.is_slow, len(state.samples.times)
        decoded = self._decode(state)
        state.rows.keep(slice(0))
        if decoded is None:
            return Result([], [])
        if state.is_slow != was_slow:  # Means and snapshots give slightly different estimates.
            state.estimates = no_estimates()
        curve, times, modes = state.curve, state.samples.times[first:], decoded.modes[first:]
        curve.power_lead = follow_noise(curve.noise, curve.power_lead, modes, decoded.residuals[first:])
        if decoded.cap_kw:
            state.last_cap = int(times[-1]), decoded.cap_kw
        has_sharp_line = is_watched(state, MPPT_GAIN) if state.is_slow else not curve.is_blended
        counts = add_estimates(state, times, state.samples.values[first:], modes, has_sharp_line)
        levels = search_windows(state, counts, _RUNS_PER_REFRESH * _run_period(state), self._settings)
        follow_limit(state, old_limit_kw)
        learn(state, decoded, first, self._nameplate_kw, 1 - self._settings.curtailed_under)
        state.samples.keep(slice(-_CARRIED_SAMPLES, None))
        intervals = state.intervals.take(times, decoded.states[first:], state.step)
        return Result(intervals, [level for level in levels if is_watched(state, level.parameter)])

    def latest_state(self, state: ControlState) -> int:
        """Return the state of the newest row without changing anything, since slow rows wait hours for their run."""
        if state.step <= _RUN_PERIODS[0][0]:
            return state.intervals.state
        trial = copy.copy(state)
        trial.operating_state, trial.samples = copy.copy(state.operating_state), copy.copy(state.samples)
        decoded = self._decode(trial)
        return state.intervals.state if decoded is None else int(decoded.states[-1])

    def _decode(self, state: ControlState) -> Decoded | None:
        """Add the waiting rows to the buffer of samples, and solve it."""
        times, samples = samples_of(state, self._nameplate_kw)
        if not len(times):
            return None
        state.samples.extend(times, samples)
        if len(steps := np.sort(state.samples.times[1:] - state.samples.times[:-1])):
            state.step = int(steps[len(steps) // 4])  # Gaps do not lengthen the lower quartile.
        return decode(state, self._nameplate_kw, self._settings.curtailed_under)
