"""What the generator monitor stores in a checkpoint."""

import msgspec
import numpy as np

from detectors.arrays import Floats
from streams.monitors.generator.alarms import GroupAlarms
from streams.monitors.generator.classes import INPUTS
from streams.monitors.generator.observations import ObservationState


class GeneratorState(msgspec.Struct, array_like=True):
    """The monitor's state, stored by position.

    `accepted` holds the offsets that an operator has accepted, which are subtracted from the readings. `seen` says
    which sensors have given a value.
    """

    observations: ObservationState = msgspec.field(default_factory=ObservationState)
    groups: list[GroupAlarms] = msgspec.field(default_factory=lambda: [GroupAlarms() for _ in range(3)])
    seen: list[bool] = msgspec.field(default_factory=lambda: [False] * 9)
    accepted: Floats = msgspec.field(default_factory=lambda: np.zeros(len(INPUTS)))
