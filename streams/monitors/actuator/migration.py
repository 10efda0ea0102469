"""Opens the actuator monitor's state from checkpoint format 1, which has the single axis `position`."""

import msgspec
import numpy as np

from detectors.arrays import Floats, Ints
from detectors.load.residuals import residual_rows, rows_without_model
from detectors.load.response import Response
from streams.monitors.actuator.normal import Normal
from streams.monitors.actuator.state import Axis, HotState
from streams.monitors.alarm_tracker import Alarm, Symptom
from streams.monitors.findings import FindingState
from streams.monitors.interface import Snapshot
from streams.monitors.serialization import Unpacker

_AXIS = "position"


class _Hot(msgspec.Struct, array_like=True):
    due: int
    times: Ints
    samples: Floats
    means: Floats
    ticks: Floats
    unlearned: int
    cumulative_sums: msgspec.Raw
    finding: FindingState | None


class _Cold(msgspec.Struct, array_like=True):
    kept: Floats
    response: Response


def migrate(snapshot: Snapshot, min_change: float) -> tuple[HotState, dict[str, Normal]]:
    """Return the hot state and the normals, with a model of the same ticks, and the same open finding."""
    old = Unpacker(_Hot)(snapshot.hot)
    axis = Axis(True, old.times, old.samples, old.means)
    if not snapshot.cold:
        axis.add(old.ticks, rows_without_model(old.ticks))
        return HotState(old.due, {_AXIS: axis}), {}
    cold = Unpacker(_Cold)(snapshot.cold)
    normal = Normal()
    normal.fit(cold.kept)
    assert normal.response
    rows = residual_rows(normal.response, old.ticks, np.zeros(len(old.ticks), bool))
    axis.add(old.ticks, rows)
    # What the window shows of findings that are closed is not searched again.
    first = len(old.ticks) - min(max(old.unlearned, 1), len(old.ticks))
    axis.judged_from = axis.learned_until = int(axis.window.times[first])
    if finding := old.finding:
        # On a drive whose error is mostly wind, the scale cannot be measured, and the scatter tells when all is well.
        feature, share = "scatter" if normal.is_wind_driven else "scale", finding.after / 100
        baseline = np.array([0.0, np.clip(share / min_change, -3, 3), share, share])
        symptom = Symptom(
            _AXIS, feature, finding.kind, finding.onset, 0.0, finding.after, 0.0, "warning", baseline
        )
        axis.tracker.alarms.append(Alarm([symptom], finding.onset, finding))
        axis.judged_from = finding.onset
    return HotState(old.due, {_AXIS: axis}), {_AXIS: normal}
