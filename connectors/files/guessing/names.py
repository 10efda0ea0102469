"""Suggest a channel from a column's name alone, without looking at its values."""

import re
from typing import NamedTuple

from connectors.contract.channels import MAX_NAME_LENGTH
from connectors.files.guessing.units import Unit, split_unit, unit_of
from connectors.files.guessing.words import is_known, words_of


class Suggestion(NamedTuple):
    """A candidate channel for a column. Of two columns for one channel, the lower `penalty` wins."""

    channel: str
    quantity: str
    unit: Unit | None
    penalty: float


_FILLERS = {"avg", "active", "rotation"}
_SINGLE = (
    # The channel, its quantity, the required words (one of each group), and the optional words.
    ("power_limit_kw", "power", "power limit|reference", "grid"),
    ("power_kw", "energy", "energy|production", "power total grid turbine"),
    ("power_kw", "power", "power", "grid generator production total turbine"),
    ("wind_speed_ms", "wind", "wind", "speed ambient nacelle hub x"),
    ("generator_speed_rpm", "rotation", "generator|hss|converter speed|rpm", "shaft rotor"),
    ("rotor_speed_rpm", "rotation", "rotor|main|hub speed|rpm", "shaft"),
    ("generator_torque_nm", "moment", "torque", "generator converter"),
    ("pitch_deg", "angle", "pitch", "blade angle position rotor"),
    ("pitch_deg", "angle", "blade angle", "position"),
    ("ambient_temp_c", "temp", "ambient|air temp", ""),
    ("ambient_temp_c", "temp", "ambient temp", "nacelle air"),
)
_BY_UNIT = {"rotation": "speed", "wind": "speed", "moment": "", "angle": "", "other": "", "elapsed": ""}
_PERIOD = re.compile(r"(?i)(?<![a-z\d])(\d+|(10|15|30)[ _-])min(ute)?s?(?![a-z])")
_BEARINGS = {"direction", "position", "angle", "heading", "azimuth", "orientation"}
_PHASES = dict(zip("abc123uvwrst", "abc" * 4, strict=True))


def suggest(name: str, given_unit: str = "") -> Suggestion | str:
    """Return the channel that a column's name suggests, or a string that says why there is none.

    `given_unit` is the column's text in the row of units. It overrides a unit in the name.
    """
    bare, unit = split_unit(name)
    unit = unit_of(given_unit) or unit
    words = _completed([*words_of(_PERIOD.sub(" avg period ", bare))], unit)
    if "spread" in words:
        return "a minimum, maximum or deviation"
    if _is_nacelle_direction(bare, words) and (not unit or unit.quantity == "angle"):
        return Suggestion("nacelle_direction_deg", "angle", unit, "nacelle" not in words)
    if {"other", "event", "direction"} & {*words} or (unit and unit.quantity == "other"):
        return "no channel that a monitor uses"
    found = _single(words, unit) or _electrical(words, unit) or _open_ended(words, unit)
    if not found:
        return "not recognised"
    if unit and unit.quantity != found.quantity:
        return f"its unit, {unit.symbol}, does not fit {found.channel}"
    return found


def _completed(words: list[str], unit: Unit | None) -> list[str]:
    """Add the words that are implied by a single letter, a measurement height or the unit."""
    at_height = re.search(r"\b\d+ m", " ".join(words))
    core = [word for word in words if word not in _FILLERS and word != "spread"]
    if at_height and core[0] in ("speed", "t", "temp", "v"):
        return [
            "wind" if core[0] in ("speed", "v") else "ambient",
            "temp" if "t" in core[0] else "speed",
            *words[1:],
        ]
    if core in (["p"], ["w"]):
        return ["power" if word in core else word for word in words]
    if "t" in words and len(core) > 1 and "temp" not in words and not unit and any(map(is_known, core)):
        words[words.index("t")] = "temp"
    implied = _BY_UNIT.get(unit.quantity, unit.quantity) if unit else ""
    if unit and unit.quantity == "moment" and "torque" not in words:
        implied = "moment"
    return [*words, implied] if implied and implied not in words else words


def _is_nacelle_direction(name: str, words: list[str]) -> bool:
    """Whether a name stands for the compass direction of the nacelle, and not for that of the wind."""
    core = {*words} - _FILLERS - {"period", "turbine", "wyaw", "absolute", "abs"}
    if name.lower().startswith("wnac"):  # This is the nacelle's logical node in IEC 61400-25.
        core.add("nacelle")
    parts, quantities = core & {"nacelle", "yaw"}, core - {"nacelle", "yaw"}
    return bool(parts) and (quantities <= _BEARINGS if quantities else len(parts) == 2)


def _single(words: list[str], unit: Unit | None) -> Suggestion | None:
    """Match a channel that a turbine has only one of, such as power or wind speed."""
    if [word for word in words if word != "avg"] == ["temp"]:
        return Suggestion("ambient_temp_c", "temp", unit, 2)
    for channel, quantity, required, optional in _SINGLE:
        groups = [{*group.split("|")} for group in required.split()]
        if not all(group & {*words} for group in groups):
            continue
        rest = [w for w in words if w not in _FILLERS and not any(w in group for group in groups)]
        extra = [word for word in rest if word not in optional.split()]
        # Total production is energy, even where it is called power.
        is_energy = unit.quantity == "energy" if unit else "power" not in words or "total" in words
        if any(map(is_known, extra)) or (quantity == "energy" and not is_energy):
            continue
        penalty = len(extra) + len(rest) / 10 + 5 * (quantity == "energy") + ("converter" in words) / 2
        return Suggestion(channel, quantity, unit, penalty)
    return None


def _electrical(words: list[str], unit: Unit | None) -> Suggestion | None:
    """Match a stator or rotor phase's current or voltage, or the rotor angle."""
    side = "rotor" if "rotor" in words else "stator" if "stator" in words else None
    if side == "rotor" and "angle" in words and not {"blade", "pitch"} & {*words}:
        return Suggestion("rotor_angle_rad", "angle", unit, len(words))
    phases = [_PHASES[word] for word in words if word in _PHASES]
    for quantity, ending in (("current", "amps"), ("voltage", "volts")):
        if side and phases and quantity in words:
            return Suggestion(f"{side}_{phases[-1]}_{ending}", quantity, unit, len(words))
    return None


def _open_ended(words: list[str], unit: Unit | None) -> Suggestion | None:
    """Match a temperature, pressure, moment or acceleration, and name the channel after its component."""
    endings = {"temp": "_temp_c", "pressure": "_pressure_bar", "moment": "_moment_knm", "accel": "_accel_ms2"}
    for quantity, ending in endings.items():
        if quantity in words and not {"limit", "reference", "time"} & {*words}:
            parts = [word for word in words if word != quantity and word not in _FILLERS]
            if quantity == "pressure" and (not parts or {"ambient", "air", "m", "atmospheric"} & {*parts}):
                return None
            stem = "_".join(parts if any(not part.isdigit() for part in parts) else ["sensor", *parts])
            return Suggestion(stem[: MAX_NAME_LENGTH - 20] + ending, quantity, unit, 0)
    return None
