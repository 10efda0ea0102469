"""The classes of fault, and how the labels of a training file name them."""

import re
from typing import NamedTuple

from connectors.contract.errors import suggestion
from detectors.ensemble import SENSORS

GROUPS = ("stator_volts", "stator_amps", "rotor_amps")
"""The channel of a finding that concerns a whole group of sensors, for each group."""
INPUTS = (*SENSORS, "rotor_angle_rad")

OFFSET, GAIN, DEAD, REVERSED, UNKNOWN = "offset", "gain", "dead", "reversed", "unknown"
BUILT_IN_FAULTS = (OFFSET, GAIN, DEAD, REVERSED)

_MAX_NAME_LENGTH = 60
_CHANNEL = re.compile("|".join((*SENSORS, *GROUPS)), re.IGNORECASE)
_KNOWN_NAMES = {name: name for name in (*BUILT_IN_FAULTS, UNKNOWN)} | {"stuck": DEAD}
_SEPARATORS = " :/,;="


class FaultClass(NamedTuple):
    """A kind of fault on one sensor, or on a group of them. In a label, either field may still be empty."""

    channel: str
    fault: str

    @property
    def group(self) -> int:
        """The index of the channel's group."""
        return SENSORS.index(self.channel) // 3 if self.channel in SENSORS else GROUPS.index(self.channel)

    @property
    def phase(self) -> int | None:
        """The index of the sensor's phase, or None for a whole group."""
        return SENSORS.index(self.channel) % 3 if self.channel in SENSORS else None

    def __str__(self) -> str:
        return self.channel if self.fault == OFFSET else ":".join(filter(None, self)) or "healthy"


HEALTHY = FaultClass("", "")


def parse_label(text: str) -> FaultClass:
    """Read a label such as `stator_a_amps`, `stator_a_amps:gain` or `loose contact`, or raise `ValueError`."""
    if text.lower() in ("", "healthy"):
        return HEALTHY
    if len(text) > _MAX_NAME_LENGTH or not text.isprintable():
        raise ValueError(f"is no name for a fault. Use at most {_MAX_NAME_LENGTH} printable characters")
    if found := _CHANNEL.search(text):
        channel, name = found[0].lower(), (text[: found.start()] + text[found.end() :]).strip(_SEPARATORS)
    elif typo := re.match(r"(stator|rotor)_[a-z]_[a-z]+", text.lower()):
        raise ValueError(f"names no sensor. {suggestion(typo[0], SENSORS).removesuffix('.')}")
    else:
        channel, name = "", text
    # A name of the user's own such as `stator_a_amps_noisy` is one word, and stays whole.
    word = name.strip("_-")
    return FaultClass(channel, _KNOWN_NAMES.get(word.lower(), name if word == name else text))
