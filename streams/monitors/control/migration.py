"""Opens the control monitor's state from checkpoint format 1, which is one numpy record and the open findings.

Each parameter's stored levels seed its window of estimates, so the monitor goes on watching. Format 1 read rated speed
under rated power, where a blended controller holds it too low. `has_format_1_speed` lets the first true reading
replace that value without a finding.
"""

import msgspec
import numpy as np

from detectors.arrays import Floats, Ints
from streams.monitors.alarm_tracker import Alarm
from streams.monitors.control.changes import MAX_ESTIMATES, min_change
from streams.monitors.control.reports import symptom_of
from streams.monitors.control.samples import KW_PER_NM_RPM
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import (
    MPPT_GAIN,
    NO_STATE,
    PARAMETERS,
    RATED_POWER,
    SPEED,
    ControlState,
)
from streams.monitors.findings import FindingState
from streams.monitors.serialization import Unpacker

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
    last = int(old["last"])
    state = ControlState(stored.due, last, int(old["step"]), basis=int(old["basis"]))
    state.mode, state.mode_since, state.last_sample = (
        min(int(old["state"]), NO_STATE),
        int(old["state_since"]),
        last,
    )
    state.accepted, state.unsent, state.has_format_1_speed = stored.accepted, stored.finished, True
    state.curve.values[:4] = np.where(old["curve"] > 0, old["curve"], np.nan)
    state.curve.top_speed = float(np.fmin(old["top"][SPEED], state.curve.values[2]))
    state.cap.top_limit_kw = float(old["top"][-1])
    for parameter in np.flatnonzero(old["level_count"] >= _LEVELS_TO_WATCH[state.is_slow]).tolist():
        levels = old["levels"][parameter, :, : old["level_count"][parameter]]
        state.estimates[parameter].extend(*_seed(parameter, old["evidence_times"][parameter], levels))
    for name, finding in stored.findings.items():
        parameter = PARAMETERS.index(name)
        figures = finding.before, finding.after, min_change(state, parameter, settings)
        state.tracker.alarms.append(
            Alarm([symptom_of(finding.kind, parameter, finding.onset, *figures)], last, finding)
        )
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
