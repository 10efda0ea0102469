"""What the structure monitor stores in a checkpoint."""

import msgspec

from connectors.contract.times import NEVER
from streams.monitors.findings import FindingState
from streams.monitors.structure.decoding import Decoder
from streams.monitors.structure.minutes import Minutes, Unfinished
from streams.monitors.structure.model import StructureModel
from streams.monitors.structure.normals import Normals
from streams.monitors.structure.response_alarms import ResponseAlarms
from streams.monitors.structure.vibration import Waveforms
from streams.monitors.structure.vibration_alarms import VibrationAlarms

_LEARNING_MINUTES = 3 * 1440
"""The minutes of loads before the first training."""


class HotState(msgspec.Struct, array_like=True):
    """The state that changes with every minute.

    `fresh` holds the minutes since the cold state was last written, and `until_training` counts minutes down.

    `too_sparse` counts the minutes in a row with too few samples. `has_own_normal` says that an operator has accepted a
    finding, after which the model file no longer applies.
    """

    minute: int | None = None
    unfinished: Unfinished = msgspec.field(default_factory=Unfinished)
    fresh: Minutes = msgspec.field(default_factory=Minutes)
    until_training: int = _LEARNING_MINUTES
    too_sparse: int = 0
    decoder: Decoder = msgspec.field(default_factory=Decoder)
    has_own_normal: bool = False
    response: ResponseAlarms = msgspec.field(default_factory=ResponseAlarms)
    waveforms: Waveforms = msgspec.field(default_factory=Waveforms)
    vibration: VibrationAlarms = msgspec.field(default_factory=VibrationAlarms)
    normals: Normals = msgspec.field(default_factory=Normals)

    @property
    def findings(self) -> list[FindingState]:
        """The open findings of all kinds."""
        return self.response.tracker.findings + self.vibration.findings


class ColdState(msgspec.Struct, array_like=True):
    """The model and the stored minutes, which change once an hour.

    `kept` is trained on. The `recent` day joins it, up to the minute `kept_until`, once it has proved healthy.
    """

    model: StructureModel | None = None
    kept: Minutes = msgspec.field(default_factory=Minutes)
    kept_until: int = NEVER
    recent: Minutes = msgspec.field(default_factory=Minutes)
