"""The published method over a turbine's whole data."""

import itertools
from dataclasses import dataclass

import numpy as np

from connectors.contract.events import Interval
from connectors.contract.samples import Block
from connectors.contract.times import HOUR, from_rfc3339, rfc3339
from detectors.arrays import Bools, Floats, Ints
from detectors.multimode import Penalties, Process, Solution, penalties_from_noise, solve, torque_control
from detectors.multimode.penalties import CHANGE_IN_VARIANCES
from streams.monitors.control.changes import least_change
from streams.monitors.control.evidence import levels_needed
from streams.monitors.control.rows import BY_GENERATOR, KW_PER_NM_RPM, WITH_POWER, WITH_TORQUE
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import PARAMETERS, STATES, Record, is_averaged
from streams.monitors.control.wording import UNITS, change_sentence
from streams.monitors.findings import rounded
from streams.monitors.interface import OfflineResult

_RANGE_MARGINS = (0.05, 0.15, 0.05, 0.08)
_PARAMETER_IN_CHANGES = 50
_LEAST_SAMPLES = 30
_LEAST_TIME = HOUR // 4
_OUTSIDE = ("curtailed", "starting", "stopped")


@dataclass(frozen=True)
class Survey:
    """What the live monitor made of the data: its last state, its parameters along the way, and its states."""

    state: Record
    curves: Floats
    intervals: list[Interval]


def hindsight(block: Block, survey: Survey, settings: ControlSettings) -> list[OfflineResult]:
    if not survey.state.basis:
        return []
    too_short = [OfflineResult("No control mode shows clearly in this data.", {"kind": "too-short"})]
    speed, torque, power = _quantities(block, int(survey.state.basis))
    states = _live_states(block.times, survey.intervals)
    inside = (
        ~np.isin(states, [STATES.index(name) for name in _OUTSIDE]) & (speed > 0) & (torque > 0) & (power > 0)
    )
    if not survey.curves[-1].all():
        # What a mode that is not known would explain must not be forced onto the others.
        inside &= np.isin(states, np.flatnonzero(survey.curves[-1]))
    if not inside.any():
        return too_short
    speed_scale, torque_scale = (float(np.quantile(values[inside], 0.99)) for values in (speed, torque))
    # Power is solved for as torque times speed, which differs from the metered power by the losses.
    high = inside & (torque > 0.8 * torque_scale)
    kw_scale = speed_scale * torque_scale * float(np.median(power[high] / (speed * torque)[high]))
    scales = np.array([speed_scale, torque_scale / speed_scale**2, speed_scale, kw_scale])
    data = np.where(inside[:, None], np.c_[speed / speed_scale, torque / torque_scale], np.nan)
    steps = np.diff(block.times, append=block.times[-1] + survey.state.step)
    gaps = np.roll(steps > 3 * survey.state.step, 1) | is_averaged(survey.state)
    # Real residuals are far from independent: the noise's own λ would follow every wobble.
    change = penalties_from_noise(data, _process(survey.curves / scales, 0.0)).change
    process = _process(survey.curves / scales, np.sqrt(change / CHANGE_IN_VARIANCES))
    solution = solve(data, process, Penalties(change, _PARAMETER_IN_CHANGES * change), gaps=gaps)
    changes = [
        result
        for parameter in np.flatnonzero(survey.state.level_count >= levels_needed(survey.state)).tolist()
        for result in _changes(
            block.times,
            np.c_[speed, torque],
            solution,
            parameter,
            scales,
            least_change(survey.state, parameter, settings.least_change),
        )
    ]
    solved = solution.modes >= 0
    states[solved] = np.array([STATES.index("starting"), 0, 1, 2, 3])[solution.modes[solved]]
    steps = np.where(steps > 3 * survey.state.step, survey.state.step, steps)
    changes.sort(key=lambda result: result.fields["onset"])
    unchanged = OfflineResult("No control parameter shows a change.", {"kind": "no-change"})
    return [*(changes or [unchanged]), _time_in_modes(states, steps)]


def _quantities(block: Block, basis: int) -> tuple[Floats, Floats, Floats]:
    def channel(name: str) -> Floats:
        values = block.values[:, block.channels.index(name)]
        return np.where(np.abs(values) < 1e9, values, np.nan)

    speed = channel("generator_speed_rpm" if basis & BY_GENERATOR else "rotor_speed_rpm")
    if not basis & WITH_TORQUE:
        return speed, channel("power_kw") / KW_PER_NM_RPM / np.maximum(speed, 1e-3), channel("power_kw")
    torque = channel("generator_torque_nm")
    return speed, torque, channel("power_kw") if basis & WITH_POWER else torque * speed * KW_PER_NM_RPM


def _live_states(times: Ints, intervals: list[Interval]) -> Ints:
    states = np.full(len(times), -1)
    for interval in intervals:
        bounds = [from_rfc3339(stamp) for stamp in (interval.start, interval.end)]
        states[slice(*times.searchsorted(bounds))] = STATES.index(interval.state)
    return states


def _process(curves: Floats, noise: float) -> Process:
    """Each range holds all values that the live monitor saw. A mode that it never saw is put out of reach."""
    ranges = {}
    for name, values, margin, unseen in zip(
        PARAMETERS, curves.T, _RANGE_MARGINS, (0.0, 9.0, 9.0, 9.0), strict=True
    ):
        seen = values[values > 0]
        ranges[name] = (
            (seen.min() * (1 - margin), seen.max() * (1 + margin)) if len(seen) else (unseen, unseen)
        )
    return torque_control(**ranges, noise=noise, own_stretch=bool((curves[-1] > 0).all()))


def _changes(
    times: Ints, points: Floats, solution: Solution, parameter: int, scales: Floats, least: float
) -> list[OfflineResult]:
    """Those that the live monitor would call large enough, and that last."""
    own: Bools = solution.modes == parameter + 1
    rows, values = np.flatnonzero(own), solution.parameters[own] * scales[parameter]
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lasts_until = times[rows[np.append(starts[1:], len(rows))[: len(starts)] - 1]]
    counts = np.diff(starts, append=len(values))
    starts = starts[(counts >= _LEAST_SAMPLES) & (lasts_until - times[rows[starts]] >= _LEAST_TIME)]
    name, results = PARAMETERS[parameter], []
    # Least squares follows a spell of wild readings. A changed setting moves the median too.
    estimates = points[rows, 0] ** (1, -2, 1, 1)[parameter] * points[rows, 1] ** (0, 1, 0, 1)[parameter]
    medians = {
        start: np.median(estimates[start:stop]) for start, stop in itertools.pairwise([*starts, len(rows)])
    }
    for previous, start in itertools.pairwise(starts):
        before, after, onset = float(values[previous]), float(values[start]), int(times[rows[start]])
        if (
            abs(np.log(after / before)) >= least
            and abs(np.log(medians[start] / medians[previous])) >= least / 2
        ):
            fields = {"kind": "parameter-change", "channel": name, "onset": rfc3339(onset)}
            figures = {"before": rounded(before), "after": rounded(after), "unit": UNITS[name]}
            summary, near = (
                change_sentence(name, before, after, onset),
                rows[max(start - 150, 0) : start + 150],
            )
            shown = {
                "time": [rfc3339(time) for time in times[near].tolist()],
                "speed_rpm": points[near, 0].tolist(),
                "torque_nm": points[near, 1].tolist(),
            }
            results.append(OfflineResult(summary, fields | figures, {"points": {name: shown}}))
    return results


def _time_in_modes(states: Ints, steps: Ints) -> OfflineResult:
    hours = {name: rounded(float(steps[states == index].sum()) / HOUR) for index, name in enumerate(STATES)}
    listed = ", ".join(f"{name} {value:,.1f} h" for name, value in hours.items() if value)
    return OfflineResult(f"Time in each mode: {listed}.", {"kind": "time-in-modes", "hours": hours})
