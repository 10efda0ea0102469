"""Runs the detectors on one axis's rolling window, and keeps its alarms: at most one of each kind."""

import itertools
import statistics
from collections.abc import Iterator

import numpy as np

from connectors.contract.events import Status
from connectors.contract.times import SECOND
from detectors.arrays import Floats
from detectors.load import rolling
from detectors.load.residuals import EXPECTED, POSITION, RESIDUAL, SPREAD
from detectors.load.rolling import LAG, MIN_LAG_S, MIN_SCATTER, OFFSET, SCALE, SCATTER, Change, Window
from detectors.load.stuck import moving_since, stuck_since
from detectors.load.ticks import REFERENCE, SPEED, TICK
from streams.monitors.actuator.normal import Normal
from streams.monitors.actuator.state import Axis
from streams.monitors.alarm_tracker import Alarm, AlarmPolicy, Symptom, unranked

LOAD_CHANGE, OFFSET_KIND, STUCK = "load-change", "offset", "stuck"
FEATURES = ("scale", "lag", "offset", "scatter")
"""The names of the features of `detectors.load.rolling`."""
LEVEL_BEFORE, LEVEL_AFTER, MEASURED, REPORTED = range(4)
"""A symptom's `baseline` holds the feature's levels at the split, and its own size now and as last reported."""

MAX_STEP = 1.25 * SECOND
"""Slower sampling shows neither a lag nor a stuck drive."""

# The split itself asks for enough evidence, so no candidate has to persist.
_POLICY = AlarmPolicy(persistence=1, settling_time=0)
# Like axes always differ a little, so a difference that they had from the start must be this many smallest changes.
_MIN_STANDING = 2.0
# An axis must scatter this many times as much as any peer has in this many ticks.
_SCATTER_OVER_PEERS, _PEER_TICKS = 2.0, 100
# The wind alone can make a drive scatter three times as much as it did while the monitor learned.
_MIN_SCATTER_IN_WIND = 4.5
# A drive in the wind with no peer needs an offset that is this many times as large.
_OFFSET_ALONE = 2.0
# A load change is revised only if it has grown by this many percentage points.
_MIN_REVISION = 25.0


def evaluate(
    name: str, axis: Axis, peers: list[Axis], normal: Normal, min_change: float, is_full_run: bool, now: int
) -> Iterator[tuple[Alarm, Status]]:
    """Yield the alarms that need an event. The features that need ten seconds run only if `is_full_run`."""
    first = int(axis.window.times.searchsorted(axis.judged_from))
    times, rows = axis.window.times[first:], axis.window.values[first:]
    open_now = {symptom.kind: symptom for symptom in axis.tracker.active}
    if len(times) < 2 or not normal.response:
        return iter(())
    move, axis.is_alert = normal.min_move, False
    if stuck := open_now.get(STUCK):
        if (start := moving_since(times, rows, move, stuck.before + stuck.size)) is not None:
            stuck.end = axis.judged_from = axis.learned_until = _start_of(times[start])
    elif (start := stuck_since(times, rows, move)) is not None:
        demand, position = float(rows[-1, REFERENCE]), float(rows[-1, POSITION])
        onset = _start_of(times[start])
        symptom = Symptom(name, STUCK, STUCK, onset, demand, position - demand, 0.0, "critical", np.zeros(0))
        axis.tracker.open(symptom, now)
    else:
        step = statistics.median_low(b - a for a, b in itertools.pairwise(times[-9:].tolist()))
        min_sizes = _min_sizes(normal, peers if is_full_run else [], min_change, step)
        window = Window(
            times, rows, min_sizes, _MIN_STANDING if peers else 1.0, step, normal.is_precise and not peers
        )
        _find_changes(name, axis, window, open_now, is_full_run, now)
        axis.is_alert |= not open_now and bool(abs(rows[-1, RESIDUAL]) > move)
    return axis.tracker.decide(unranked, _POLICY, now)


def _min_sizes(normal: Normal, peers: list[Axis], min_change: float, step: int) -> Floats:
    """Return the smallest change of each feature, or 0 for one that cannot be measured."""
    assert normal.response
    sizes = np.array([min_change, MIN_LAG_S, normal.min_offset, MIN_SCATTER])
    if normal.is_wind_driven:
        sizes[SCALE], sizes[SCATTER] = 0.0, _MIN_SCATTER_IN_WIND
    if peers:
        theirs = max(rolling.size_of(peer.window.values[-_PEER_TICKS:], SCATTER, sizes) for peer in peers)
        sizes[SCATTER] = max(sizes[SCATTER], _SCATTER_OVER_PEERS * theirs)
    elif normal.is_wind_driven:
        # Nothing cancels the mean wind, or the error of a lag that was learned from slow movements.
        sizes[OFFSET] *= _OFFSET_ALONE
        sizes[LAG] = max(MIN_LAG_S, normal.response.noises[1] / normal.response.units[2])
    sizes[LAG] *= step <= MAX_STEP
    return sizes


def _find_changes(
    name: str, axis: Axis, window: Window, open_now: dict[str, Symptom], is_full_run: bool, now: int
) -> None:
    if offset := open_now.get(OFFSET_KIND):
        if is_full_run:
            _measure_again(axis, offset, window, True)
        # A known offset is taken out, so that a later change of load still shows.
        window = window._replace(rows=window.rows.copy())
        window.rows[:, RESIDUAL] -= offset.baseline[MEASURED]
    if load := open_now.get(LOAD_CHANGE):
        _measure_again(axis, load, window, is_full_run)
    changes = rolling.splits(window, (SCALE, LAG, OFFSET, SCATTER) if is_full_run else (SCALE,))
    axis.is_suspect = bool(changes) or (axis.is_suspect and not is_full_run)
    changes = [change for change in changes if _kind_of(change.feature) not in open_now]
    axis.is_alert = window.is_precise and any(change.feature == SCALE for change in changes)
    if not changes:
        return
    has_ended = any(symptom.end is not None for symptom in open_now.values())
    if not has_ended and (change := rolling.significant(window, changes)):
        onset = axis.judged_from = _start_of(window.times[change.start])
        size, measured = _sizes(window.rows[change.start :], change.feature, window.min_sizes)
        kind, baseline = _kind_of(change.feature), np.array([change.before, change.after, measured, measured])
        symptom = Symptom(name, FEATURES[change.feature], kind, onset, 0.0, size, 0.0, "warning", baseline)
        axis.tracker.open(symptom, now)


def _measure_again(axis: Axis, symptom: Symptom, window: Window, may_revise: bool) -> None:
    """End a symptom if the split finds its feature back at normal, or revise it if it has doubled."""
    feature = FEATURES.index(symptom.feature)
    before, after = symptom.baseline[[LEVEL_BEFORE, LEVEL_AFTER]].tolist()
    start = rolling.return_of(window, Change(feature, 0, 0.0, before, after))
    if start is not None:
        symptom.end = axis.judged_from = axis.learned_until = _start_of(window.times[start])
    elif may_revise and window.times[-1] - window.times[0] >= 10 * SECOND:
        size, symptom.baseline[MEASURED] = _sizes(window.rows, feature, window.min_sizes)
        has_doubled = (
            symptom.baseline[MEASURED] * symptom.baseline[REPORTED] > 2 * symptom.baseline[REPORTED] ** 2
        )
        if has_doubled and (feature == OFFSET or abs(size) > abs(symptom.size) + _MIN_REVISION):
            symptom.size, symptom.baseline[REPORTED] = size, symptom.baseline[MEASURED]


def _sizes(rows: Floats, feature: int, min_sizes: Floats) -> tuple[float, float]:
    """Return a change's size for its finding, and in its feature's own unit.

    An offset is the position minus the demand. A change of load is in per cent, and never below −100.
    """
    measured = rolling.size_of(rows, feature, min_sizes)
    if feature == OFFSET:
        return -measured, measured
    if feature == LAG:
        expected, speed, spread = rows[:, [EXPECTED, SPEED, SPREAD]].T.astype(np.float64)
        share = measured * float(
            np.sqrt(np.mean(speed**2) / (np.mean(expected**2) + np.quantile(spread, 0.1) ** 2))
        )
    else:
        share = measured - (feature == SCATTER)
    return 100 * max(share, -0.99), measured


def _kind_of(feature: int) -> str:
    return OFFSET_KIND if feature == OFFSET else LOAD_CHANGE


def _start_of(time: np.int64) -> int:
    return int(time) // TICK * TICK
