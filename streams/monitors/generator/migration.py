"""Opens the generator monitor's state from checkpoint format 1, which holds the state of `Observers`.

The peaks, the offsets in the sums, the machine's constants, the accepted offsets and the open findings carry over.
Format 1 knew no mismatch of gains, so that is learned from the 0.2 s of samples that follow.
"""

import msgspec
import numpy as np

from detectors.arrays import Floats, Ints
from detectors.ensemble.tracking import GROUP, MACHINE
from detectors.three_phase.residuals import Residuals
from streams.monitors.alarm_tracker import Alarm, Symptom
from streams.monitors.findings import FindingState
from streams.monitors.generator.classes import OFFSET
from streams.monitors.generator.settings import GeneratorSettings
from streams.monitors.generator.state import GeneratorState
from streams.monitors.serialization import Unpacker

_PATTERNS_TO_WATCH = 50
"""Format 1 watched a group after this many patterns."""


class _Watch(msgspec.Struct, array_like=True):
    """The start of a group's entry. The later fields only counted patterns."""

    finding: FindingState | None


class _Stored(msgspec.Struct, array_like=True):
    observers: bytes
    watches: list[_Watch]
    times: Ints
    patterns: Floats
    seen: list[bool]
    accepted: Floats


def migrate(packed: bytes, settings: GeneratorSettings) -> GeneratorState:
    """Return the state in the present format."""
    stored = Unpacker(_Stored)(packed)
    state, residuals = (
        GeneratorState(seen=stored.seen, accepted=stored.accepted),
        Residuals(settings.least_offset),
    )
    groups = np.frombuffer(stored.observers, GROUP, 3)
    machine = np.frombuffer(stored.observers, MACHINE, offset=groups.nbytes)
    residuals.machine["time"], residuals.machine["slow_samples"] = machine["time"], machine["slow_steps"]
    residuals.machine["pole_pairs"], residuals.machine["normal"] = machine["pole_pairs"], machine["moments"]
    residuals.groups["peak"], residuals.groups["is_connected"] = groups["peak"], groups["changed_at"] > 0
    was_watched = groups["patterns"] > _PATTERNS_TO_WATCH
    residuals.groups["baseline"]["known_offset"] = np.where(was_watched, groups["baseline"], np.nan)
    for index, (old, watch) in enumerate(zip(groups, stored.watches, strict=True)):
        if finding := watch.finding:
            min_size, baseline = (
                settings.least_offset * float(old["peak"]),
                np.array([old["peak"], old["peak"], 0, abs(finding.after)]),
            )
            symptom = Symptom(
                finding.channel,
                OFFSET,
                finding.kind,
                finding.onset,
                0.0,
                finding.after,
                min_size,
                finding.severity,
                baseline,
            )
            state.groups[index].tracker.alarms.append(Alarm([symptom], finding.onset, finding))
    state.observations.residuals = residuals.state
    return state
