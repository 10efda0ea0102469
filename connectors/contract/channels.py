"""The channel names that Gustline knows, and the input topic that each belongs to.

A channel has either a fixed name, such as `power_kw`, or any name with a known ending, such as `_temp_c`.
"""

import re
from collections.abc import Iterable
from typing import Literal

Source = Literal["scada", "structure", "generator", "rig"]
"""An input topic's name without its prefix."""

MAX_NAME_LENGTH = 100
"""The maximum length of a turbine's or a channel's name, in characters."""
MAX_CHANNELS = 256
"""The maximum number of channels of one turbine."""
IGNORED = "ignore"
"""The value under [columns] that leaves a column out."""
LABEL = "fault"
"""The column of a training file that names the faulty sensor."""

_ALSO_ON_STRUCTURE = ("wind_speed_ms", "power_kw", "rotor_speed_rpm")
"""The SCADA channels that describe the operating point, which the structure topic carries as well."""
_NAMED: dict[Source, tuple[str, ...]] = {
    "scada": (
        *_ALSO_ON_STRUCTURE,
        "generator_speed_rpm",
        "generator_torque_nm",
        "ambient_temp_c",
        "pitch_deg",
        "power_limit_kw",
        "nacelle_direction_deg",
    ),
    "generator": (
        *(
            f"{side}_{phase}_{unit}"
            for side in ("stator", "rotor")
            for unit in ("volts", "amps")
            for phase in "abc"
        ),
        "rotor_angle_rad",
    ),
    "rig": ("reference", "position", "duty"),
}
_ENDINGS: dict[str, Source] = {
    "_temp_c": "scada",
    "_pressure_bar": "scada",
    "_moment_knm": "structure",
    "_accel_ms2": "structure",
    "_position": "rig",
    "_reference": "rig",
}
_SOURCE_BY_NAME = {name: source for source, names in _NAMED.items() for name in names}
_ENDING = re.compile(f".+({'|'.join(_ENDINGS)})")

NAMED_CHANNELS = tuple(_SOURCE_BY_NAME)
ENDINGS = tuple(_ENDINGS)


def source_of(channel: str) -> Source | None:
    """Return the topic that a channel belongs to, or None if the name is not a channel."""
    ending = _ENDING.fullmatch(channel)
    return _SOURCE_BY_NAME.get(channel) or (_ENDINGS[ending[1]] if ending else None)


def travels_on(channel: str, source: Source) -> bool:
    """Return whether the topic `source` carries this channel."""
    return source_of(channel) == source or (source == "structure" and channel in _ALSO_ON_STRUCTURE)


def by_source(channels: Iterable[str]) -> dict[Source, tuple[str, ...]]:
    """Group channels by topic. A channel that two of these topics carry is listed under both."""
    names = tuple(channels)
    sources = sorted({source for name in names if (source := source_of(name))})
    return {source: tuple(name for name in names if travels_on(name, source)) for source in sources}


def is_watched(channel: str) -> bool:
    """Return whether the channel is a component's temperature or pressure, which the condition monitor models."""
    return channel not in _SOURCE_BY_NAME and source_of(channel) == "scada"
