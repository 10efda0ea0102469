"""One run on the rolling buffer: the states of the new samples, and the levels of the parameters that they show."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import HOUR, MINUTE, SECOND
from connectors.farm_file.farm import Ratings
from detectors.arrays import Bools, Floats, Ints, compiled
from streams.monitors.control.changes import (
    MAX_ESTIMATES,
    Levels,
    has_departed,
    levels_of,
    min_change,
    min_estimates,
)
from streams.monitors.control.estimates import estimates_of, follow_gain_trend
from streams.monitors.control.learning import MIN_SAMPLES, learn
from streams.monitors.control.modes import Decoded, decode, finished_intervals, follow_noise
from streams.monitors.control.samples import follow_basis, samples_of, usable_rows
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import (
    ESTIMATE,
    FINE_PITCH,
    GIVEN_STATE,
    MPPT_GAIN,
    NO_STATE,
    PITCH,
    RATED_POWER,
    RATED_SPEED,
    STARTING,
    ControlState,
    no_estimates,
)

_RUN_PERIODS = ((30 * SECOND, 10 * MINUTE), (3 * MINUTE, HOUR))
"""The time between runs for rows up to each step. The solver needs about twenty new samples to tell modes apart."""
_LONGEST_RUN_PERIOD = 6 * HOUR
_RUNS_PER_REFRESH = 8
"""A window whose newest estimates are at the known value is searched only once in this many runs."""
_CARRIED_SAMPLES = 16
"""The number of samples that the buffer carries from one run to the next."""
_MIN_SLOW_UNEXPLAINED, _MAX_UNEXPLAINED = 72, 200
"""The number of samples to learn from. Means blur the shapes, so more of them are needed."""
_MIN_RUNNING = 8
"""Noise on an idle turbine's torque looks like a held speed, but is not positive for this many samples in a row."""
_IDLING_RATIO = 6
"""A minimum speed or a gain this many times under the turbine's top was an idling rotor's, so all is learned again."""
_AT_TOP_LIMIT = 0.985
"""A rated power of this share of the highest logged limit may be only that limit."""


class Result(NamedTuple):
    """A row of state, start and end for each finished interval, and the levels of each parameter with new estimates."""

    intervals: list[list[int]]
    levels: dict[int, Levels]


def run_period(state: ControlState) -> int:
    """Return the time from one run to the next. Runs are aligned to the clock, whenever the data starts."""
    return next((period for step, period in _RUN_PERIODS if state.step <= step), _LONGEST_RUN_PERIOD)


def is_watched(state: ControlState, parameter: int) -> bool:
    """Whether a change in this parameter would be reported."""
    has_baseline = len(state.estimates[parameter].times) >= min_estimates(state, parameter)
    return has_baseline and (parameter != MPPT_GAIN or state.curve.follows_square_law)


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
                period = run_period(state)
                state.due = now - now % period + period
            stop = int(times.searchsorted(state.due))
            state.rows.extend(times[:stop], rows[:stop])
            state.last_row, times, rows = int(times[stop - 1]), times[stop:], rows[stop:]

    def run(self, state: ControlState) -> Result:
        """Analyse the rows that wait, and empty them."""
        if not len(state.rows.times):
            return Result([], {})
        follow_basis(state)
        old_limit_kw, was_slow, carried = state.cap.top_limit_kw, state.is_slow, len(state.samples.times)
        decoded = self._decode(state)
        state.rows.keep(slice(0))
        if decoded is None:
            return Result([], {})
        if state.is_slow != was_slow:  # Means and snapshots give slightly different estimates.
            state.estimates = [no_estimates() for _ in state.estimates]
        times, samples, new = state.samples.times, state.samples.values, slice(carried, None)
        *intervals, (state.mode, state.mode_since, _) = finished_intervals(
            times[new], decoded.states[new], state.last_sample, state.step, state.mode, state.mode_since
        ).tolist()
        intervals, state.unsent, state.last_sample = state.unsent + intervals, [], int(times[-1])
        curve = state.curve
        curve.power_lead = follow_noise(
            curve.noise, curve.power_lead, decoded.modes[new], decoded.residuals[new]
        )
        if decoded.cap_kw:
            state.cap.power_kw, state.cap.last_seen = decoded.cap_kw, int(times[-1])
        levels = self._estimate(state, times[new], samples[new], decoded.modes[new])
        self._learn(state, decoded, carried, old_limit_kw)
        state.samples.keep(slice(-_CARRIED_SAMPLES, None))
        return Result(intervals, {key: value for key, value in levels.items() if is_watched(state, key)})

    def latest_state(self, state: ControlState) -> int:
        """Return the state of the newest row without changing anything, since slow rows wait hours for their run."""
        if run_period(state) == _RUN_PERIODS[0][1] or not len(state.rows.times):
            return state.mode
        copied = {
            name: msgspec.structs.replace(getattr(state, name))
            for name in ("operating_state", "samples", "cap")
        }
        decoded = self._decode(msgspec.structs.replace(state, **copied))
        return NO_STATE if decoded is None else int(decoded.states[-1])

    def _decode(self, state: ControlState) -> Decoded | None:
        """Add the waiting rows to the buffer of samples, and solve it."""
        times, samples = samples_of(state, self._nameplate_kw)
        if not len(times):
            return None
        buffer = state.samples
        buffer.extend(times, samples)
        state.step = _usual_step(buffer.times, state.step)
        return decode(state, buffer.times, buffer.values, self._nameplate_kw, self._settings.curtailed_under)

    def _estimate(self, state: ControlState, times: Ints, samples: Floats, modes: Ints) -> dict[int, Levels]:
        """Extend each parameter's window and search it. The known value follows the level before any change."""
        curve, levels, refresh = state.curve, {}, _RUNS_PER_REFRESH * run_period(state)
        has_sharp_line = is_watched(state, MPPT_GAIN) if state.is_slow else not curve.is_blended
        starts, rows, counts = estimates_of(
            times,
            samples,
            modes,
            state.step,
            curve.values,
            has_sharp_line,
            curve.tracks_ratio,
            curve.top_speed,
        )
        for parameter, count in enumerate(counts.tolist()):
            if count:
                window = state.estimates[parameter]
                window.extend(starts[parameter, :count], rows[parameter, :count], MAX_ESTIMATES)
                if parameter == RATED_SPEED and len(window.times) == MAX_ESTIMATES:
                    state.has_format_1_speed = False
                if parameter == MPPT_GAIN:
                    follow_gain_trend(curve.gain_trend, window.values[-count - 1 :])
                if len(window.times) - count < min_estimates(state, parameter):
                    curve.values[parameter] = np.median(window.values[:, ESTIMATE])
                    continue
                unit = min_change(state, parameter, self._settings)
                is_due = window.times[-1] // refresh != window.times[-count - 1] // refresh
                if is_due or (
                    is_watched(state, parameter)
                    and has_departed(window.values, curve.values[parameter], unit)
                ):
                    levels[parameter] = levels_of(state, parameter, unit)
                    curve.values[parameter] = levels[parameter].before
        return levels

    def _learn(self, state: ControlState, decoded: Decoded, first: int, old_limit_kw: float) -> None:
        """Drop values that have proved wrong, and look for the modes that are still unknown."""
        curve, times, samples = state.curve, state.samples.times, state.samples.values
        is_steady, (high_speed, high_torque, high_kw), has_pitch = _survey(samples, first)
        state.has_pitch, curve.top_speed = has_pitch, max(curve.top_speed, high_speed)
        state.running_time += state.step * int(np.count_nonzero(is_steady))
        minimum, gain, rated, rated_kw, _ = curve.values.tolist()
        if (
            minimum * _IDLING_RATIO < curve.top_speed
            or gain * curve.top_speed**2 * _IDLING_RATIO < high_torque
        ):
            state.forget_curve()
        # A turbine that was capped when watching began has had its cap taken for its rating.
        uncapped = 1 - self._settings.curtailed_under
        was_limit = (
            _AT_TOP_LIMIT * state.cap.top_limit_kw > old_limit_kw > 0
            and rated_kw > _AT_TOP_LIMIT * old_limit_kw
        )
        if was_limit or rated_kw < uncapped * min(high_kw, self._nameplate_kw or np.inf):
            state.forget_parameter(RATED_POWER)
            if rated < uncapped * high_speed:
                state.forget_parameter(RATED_SPEED)
        values = state.curve.values
        if not np.isnan(values[:FINE_PITCH].sum()):
            state.unexplained.keep(slice(0))
            return
        may_be_rated = (decoded.modes == RATED_SPEED) & np.isnan(values[RATED_POWER])
        chosen = is_steady & (decoded.is_unexplained | may_be_rated)
        if count := int(np.count_nonzero(chosen)):
            state.unexplained.extend(times[chosen], samples[chosen], _MAX_UNEXPLAINED)
            state.untried += count
        gathered = len(state.unexplained.times)
        if (
            state.untried >= max(MIN_SAMPLES, gathered // 4)
            and gathered >= _MIN_SLOW_UNEXPLAINED * state.is_slow
        ):
            state.untried = 0
            learn(values, state.unexplained.values, uncapped * self._nameplate_kw)


@compiled
def _usual_step(times: Ints, step: int) -> int:
    """Return the lower quartile of the steps, which gaps do not lengthen."""
    return int(np.sort(times[1:] - times[:-1])[(len(times) - 1) // 4]) if len(times) > 1 else step


@compiled
def _survey(samples: Floats, first: int) -> tuple[Bools, tuple[float, float, float], bool]:
    """Mark the new samples of steady running. Return also the speed, the torque and the power that `MIN_SAMPLES` of
    the buffer's running samples reach, and whether it has pitch."""
    is_steady, streak = np.zeros(len(samples), np.bool_), 0
    for row, sample in enumerate(samples):
        streak = 0 if sample[GIVEN_STATE] >= STARTING else streak + 1
        is_steady[row] = row >= first and streak >= _MIN_RUNNING
    has_pitch = bool(np.isfinite(samples[:, PITCH]).any())
    running = samples[samples[:, GIVEN_STATE] < STARTING]
    if len(running) < MIN_SAMPLES or not is_steady.any():
        return is_steady, (0.0, 0.0, 0.0), has_pitch
    speed, torque, power = [np.float64(np.sort(running[:, column])[-MIN_SAMPLES]) for column in range(PITCH)]
    return is_steady, (speed, torque, power), has_pitch
