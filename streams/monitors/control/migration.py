"""Opens the control monitor's state from checkpoint format 1, which is one numpy record and the open findings.

Each parameter's stored levels seed its window of estimates, so the monitor goes on watching. Format 1 read rated speed
under rated power, where a blended controller holds it too low. `upgraded_at` lets the first true reading replace that
value without a finding.
"""

import msgspec
import numpy as np

from detectors.arrays import Floats, Ints
from streams.monitors.alarm_tracker import Alarm
from streams.monitors.control.changes import min_change
from streams.monitors.control.estimates import MAX_ESTIMATES
from streams.monitors.control.reports import symptom_of
from streams.monitors.control.samples import KW_PER_NM_RPM
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import MPPT_GAIN, PARAMETERS, RATED_POWER, STATES, ControlState
from streams.monitors.findings import FindingState
from streams.monitors.serialization import Unpacker
from streams.monitors.state_intervals import NO_STATE, StateIntervals

_LEVELS_TO_WATCH = (6, 10)
"""The `level_count` from which format 1 watched a parameter, for fast and for slow rows."""

# The fields of the record that are still needed: name, type and offset in bytes.
_FIELDS = (
    ("basis", "<i8", 0),
    ("last", "<i8", 64),
    ("step", "<i8", 72),
    ("curve", "(4,)<f8", 80),
    ("top", "(4,)<f8", 128),
    ("state", "<i8", 944),
    ("state_since", "<i8", 952),
    ("evidence_times", "(4,48)<i8", 1032),
    ("level_count", "(4,)<i8", 4104),
    ("levels", "(4,2,64)<f4", 4136),
)
_NAMES, _FORMATS, _OFFSETS = zip(*_FIELDS, strict=True)
_RECORD = np.dtype({"names": _NAMES, "formats": _FORMATS, "offsets": _OFFSETS})


class _Stored(msgspec.Struct, array_like=True):
    record: bytes
    cloud: bytes
    due: int
    finished: list[list[int]]
    findings: dict[str, FindingState]
    accepted: dict[str, float]


def migrate(packed: bytes, settings: ControlSettings) -> ControlState:
    """Return the state in the present format, with the same parameters, open findings and unsent intervals."""
    stored = Unpacker(_Stored)(packed)
    old = np.frombuffer(stored.record, _RECORD, 1)[0]
    last, mode = int(old["last"]), int(old["state"]) if old["state"] < len(STATES) else NO_STATE
    state = ControlState(stored.due, last, int(old["step"]), basis=int(old["basis"]), upgraded_at=last)
    state.intervals = StateIntervals(mode, int(old["state_since"]), last, stored.finished)
    state.curve.values[:-1] = np.where(old["curve"] > 0, old["curve"], np.nan)
    (state.curve.top_speed, _, _, state.top_limit_kw), state.accepted = old["top"].tolist(), stored.accepted
    for parameter in np.flatnonzero(old["level_count"] >= _LEVELS_TO_WATCH[state.is_slow]).tolist():
        levels = old["levels"][parameter, :, : old["level_count"][parameter]]
        state.estimates[parameter].extend(*_seed(parameter, old["evidence_times"][parameter], levels))
    for name, finding in stored.findings.items():
        figures = finding.before, finding.after, min_change(state, PARAMETERS.index(name), settings)
        symptom = symptom_of(finding.kind, name, finding.onset, *figures)
        state.tracker.alarms.append(Alarm([symptom], last, finding))
    return state


def _seed(parameter: int, times: Ints, levels: Floats) -> tuple[Ints, Floats]:
    """Return half a window of estimates. Format 1 kept no times with them, so they get those of the last samples.

    `levels` has a row of estimates, and a row of the speed or torque at which each was made.
    """
    times = np.sort(np.resize(times, MAX_ESTIMATES // 2))
    values, along = (np.resize(row, len(times)) for row in levels)
    if parameter == MPPT_GAIN:
        return times, np.c_[along, values * along**2, values]
    if parameter == RATED_POWER:
        return times, np.c_[along, values / along / KW_PER_NM_RPM, values]
    return times, np.c_[values, along, values]
