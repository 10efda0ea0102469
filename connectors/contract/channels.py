"""The channel names of the public contract, and the topics that they decide."""

import re
from collections.abc import Iterable
from typing import Literal

Source = Literal["scada", "structure", "generator", "rig"]

MAX_NAME_LENGTH = 100
MAX_CHANNELS = 256
IGNORED = "ignore"
LABEL = "fault"
"""The column of a training file that names the faulty sensor."""

_WITH_STRUCTURE = ("wind_speed_ms", "power_kw", "rotor_speed_rpm")
_NAMED: dict[Source, tuple[str, ...]] = {
    "scada": (
        *_WITH_STRUCTURE,
        "generator_speed_rpm",
        "generator_torque_nm",
        "ambient_temp_c",
        "pitch_deg",
        "power_limit_kw",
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
}
_HOME = {name: source for source, names in _NAMED.items() for name in names}
_ENDING = re.compile(f".+({'|'.join(_ENDINGS)})")

NAMED_CHANNELS = tuple(_HOME)
ENDINGS = tuple(_ENDINGS)


def source_of(channel: str) -> Source | None:
    """The topic that a channel belongs to, or None for a name that is no channel."""
    ending = _ENDING.fullmatch(channel)
    return _HOME.get(channel) or (_ENDINGS[ending[1]] if ending else None)


def travels_on(channel: str, source: Source) -> bool:
    return source_of(channel) == source or (source == "structure" and channel in _WITH_STRUCTURE)


def by_source(channels: Iterable[str]) -> dict[Source, tuple[str, ...]]:
    """The topics that a set of channels feeds, each with the channels that it carries."""
    names = tuple(channels)
    sources = sorted({source for name in names if (source := source_of(name))})
    return {source: tuple(name for name in names if travels_on(name, source)) for source in sources}


def is_watched(channel: str) -> bool:
    """Whether this is a temperature or pressure of the turbine itself."""
    return channel not in _HOME and source_of(channel) == "scada"
