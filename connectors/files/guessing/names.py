"""Suggest a channel from a column's name alone, without looking at its values."""

import re
from typing import NamedTuple

from connectors.contract.channels import MAX_NAME_LENGTH
from connectors.files.guessing.units import Unit, split_unit, unit_of
from connectors.files.guessing.vocabulary import NODES
from connectors.files.guessing.words import first_release_words, is_known, words_of


class Suggestion(NamedTuple):
    """A candidate channel for a column. Of two columns for one channel, the lower `penalty` wins.

    `earlier_name` is the name after its component that the first release could have given it, if that differs.
    """

    channel: str
    quantity: str
    unit: Unit | None
    penalty: float
    earlier_name: str | None = None


_FILLERS = {"avg", "active", "rotation"}
_SINGLE = (
    # The channel, its quantity, the required words (one of each group), and the optional words.
    ("power_limit_kw", "power", "power limit|reference", "grid turbine"),
    ("power_kw", "energy", "energy|production", "power total grid turbine"),
    ("power_kw", "power", "power", "grid generator production total turbine"),
    ("wind_speed_ms", "wind", "wind", "speed ambient nacelle hub x turbine"),
    ("generator_speed_rpm", "rotation", "generator|hss|converter speed|rpm", "shaft rotor turbine"),
    ("rotor_speed_rpm", "rotation", "rotor|main|hub speed|rpm", "shaft turbine"),
    ("generator_torque_nm", "moment", "torque", "generator converter turbine"),
    ("pitch_deg", "angle", "pitch", "blade angle position rotor turbine"),
    ("pitch_deg", "angle", "blade angle", "position turbine"),
    ("ambient_temp_c", "temp", "ambient|air temp", ""),
    ("ambient_temp_c", "temp", "ambient temp", "nacelle air turbine"),
)
_BY_UNIT = {"rotation": "speed", "wind": "speed", "moment": "", "angle": "", "other": "", "elapsed": ""}
_PERIOD = re.compile(r"(?i)(?<![a-z\d])(\d+|(10|15|30)[ _-])min(ute)?s?(?![a-z])")
_SYMBOLS = {
    "p": ("power", {"generator", "grid", "el"}),
    "v": ("wind speed symbol", set()),
    "n": ("rotation speed", {"generator", "rotor"}),
}
"""Each symbol's words, and the parts that it can be about. The extra word makes a bare v the last choice for wind."""
_OTHER_DRIVES = {"pitch", "yaw", "motor", "battery", "fan", "pump", "dc", "transformer"}
_PHASE_WORDS = {"current", "voltage", "generator", "grid", "line", "l", "ph"}
_PHASE_SYMBOL = re.compile(r"(?i)(?<![a-z])([ivu])[ _]?([sr])?[ _]?([abc]|l?[123])(?![a-z\d])")
_OPENFAST_DEMAND = re.compile(r"(?i)blpitchc\d")
_OPENFAST_ACCELERATION = re.compile(r"(?i)(ncimu|yawbr)ta([xyz])[sp]")
_COMPONENTS = {
    "gear",
    "main",
    "shaft",
    "brake",
    "rotor",
    "generator",
    "hydraulic",
    "nacelle",
    "hub",
    "spinner",
}
_BEARINGS = {"direction", "position", "angle", "azimuth"}
_PHASES = dict(zip("abc123uvwrst", "abc" * 4, strict=True))


def suggest(name: str, given_unit: str = "") -> Suggestion | str:
    """Return the channel that a column's name suggests, or a string that says why there is none.

    `given_unit` is the column's text in the row of units. It overrides a unit in the name.
    """
    bare, unit = split_unit(name)
    unit = unit_of(given_unit) or unit
    bare = _PERIOD.sub(" avg period ", bare)
    words = _completed(_spelled_out([*words_of(bare)], unit), unit)
    if "spread" in words:
        return "a minimum, maximum or deviation"
    if _is_nacelle_direction(bare, words) and (not unit or unit.quantity == "angle"):
        return Suggestion("nacelle_direction_deg", "angle", unit, "nacelle" not in words)
    if {"other", "event", "direction"} & {*words} or (unit and unit.quantity == "other"):
        return "no channel that a monitor uses"
    found = _pitch_demand(bare, words, unit) or _single(bare, words, unit) or _electrical(bare, words, unit)
    earlier = _open_ended(_completed([*first_release_words(bare)], unit), unit)
    found = found or _named_after_component(bare, words, unit, earlier)
    if not found:
        return "not recognised"
    if unit and unit.quantity != found.quantity.replace("shaft speed", "rotation"):
        return f"its unit, {unit.symbol}, does not fit {found.channel}"
    was_renamed = earlier and earlier.quantity == found.quantity and earlier.channel != found.channel
    return found._replace(earlier_name=earlier.channel) if earlier and was_renamed else found


def _spelled_out(words: list[str], unit: Unit | None) -> list[str]:
    """Replace the symbols of physics, such as the P of "mP" or the n of "n_gen", by their words."""
    core = [word for word in words if word not in (*_FILLERS, "spread", "turbine", "period")]
    if words in (["v"], ["n"]) and not unit:  # Alone, these are more often a voltage and a count.
        return words
    if len(core) == 1 and (symbol := re.fullmatch(r"m?([pvn])m?", core[0])):
        core, words = [symbol[1]], [symbol[1] if word == core[0] else word for word in words]
    if core == ["t"] and "avg" in words:
        return ["temp" if word == "t" else word for word in words]
    symbols, parts = [w for w in core if w in _SYMBOLS], {w for w in core if w not in (*_SYMBOLS, "m")}
    if len(symbols) == 1 and parts <= _SYMBOLS[symbols[0]][1]:
        meaning = _SYMBOLS[symbols[0]][0].split()
        return [*(word for word in words if word not in (symbols[0], "m")), *meaning]
    return words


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
    if core in (["p"], ["w"], ["generator", "w"]):
        return ["power" if word in ("p", "w") else word for word in words]
    if "t" in words and len(core) > 1 and "temp" not in words and not unit and any(map(is_known, core)):
        words[words.index("t")] = "temp"
    implied = _BY_UNIT.get(unit.quantity, unit.quantity) if unit else ""
    if unit and unit.quantity == "moment" and "torque" not in words:
        implied = "moment"
    return [*words, implied] if implied and implied not in words else words


def _is_nacelle_direction(name: str, words: list[str]) -> bool:
    """Whether a name stands for the compass direction of the nacelle, and not for that of the wind."""
    core = {*words} - _FILLERS - {"period", "turbine", "absolute", "abs"}
    if _node_of(name) == "nacelle":
        core.add("nacelle")
    parts, quantities = core & {"nacelle", "yaw"}, core - {"nacelle", "yaw"}
    return bool(parts) and (quantities <= _BEARINGS if quantities else len(parts) == 2)


def _pitch_demand(name: str, words: list[str], unit: Unit | None) -> Suggestion | None:
    """Match the angle that a pitch controller asks for. `axes` decides which blades it serves."""
    if _OPENFAST_DEMAND.fullmatch(name.strip()):
        return Suggestion("reference", "angle", unit, 0)
    angle = [word for word in words if word not in ("limit", "reference")]
    found = _single(name, angle, unit) if angle != words else None
    return found._replace(channel="reference") if found and found.channel == "pitch_deg" else None


def _single(name: str, words: list[str], unit: Unit | None) -> Suggestion | None:
    """Match a channel that a turbine has only one of, such as power or wind speed."""
    if [word for word in words if word != "avg"] == ["temp"]:
        return None if _node_of(name) else Suggestion("ambient_temp_c", "temp", unit, 2)
    is_rotation = "rotation" in words or "rpm" in words or (unit and unit.quantity == "rotation")
    if is_rotation and {*words} <= {*_FILLERS, "speed", "rpm", "turbine", "period"}:
        return Suggestion("rotor_speed_rpm", "shaft speed", unit, 2)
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
        # A pitch system has many signals, so a word after "pitch" that is not known may name another quantity.
        is_angle = unit or {"angle", "position"} & {*words}
        after = words[words.index("pitch") :] if "pitch" in words else []
        if not is_angle and any(
            len(word) > 1 and word.isalpha() and word != "period" for word in {*extra} & {*after}
        ):
            continue
        penalty = len(extra) + len(rest) / 10 + 5 * (quantity == "energy") + ("converter" in words) / 2
        return Suggestion(channel, quantity, unit, penalty)
    return None


def _electrical(name: str, words: list[str], unit: Unit | None) -> Suggestion | None:
    """Match a phase's current or voltage, which is the stator's unless it says otherwise, or the rotor angle."""
    side = "rotor" if "rotor" in words else "stator" if "stator" in words else None
    if side == "rotor" and "angle" in words and not {"blade", "pitch"} & {*words}:
        return Suggestion("rotor_angle_rad", "angle", unit, len(words))
    if _OTHER_DRIVES & {*words} or (
        not side and {"temp", "pressure", "power", "angle", "speed", "wind"} & {*words}
    ):
        return None
    penalty = len(words) + 5 * (not side) + 5 * ("grid" in words)
    if len(re.findall(r"(?i)(?<![a-z])[uv]?l[123]|(?<=\d)l[123]", name)) > 1:  # A voltage between two lines.
        return None
    if symbol := _PHASE_SYMBOL.search(name):
        penalty += symbol[3].isdigit() * 3  # I1 and I2 can be symmetrical components too.
        quantity, ending = ("current", "amps") if symbol[1] in "iI" else ("voltage", "volts")
        side = "rotor" if symbol[2] in ("r", "R") else side or "stator"
        return Suggestion(f"{side}_{_PHASES[symbol[3][-1].lower()]}_{ending}", quantity, unit, penalty)
    # A letter names the phase before a number does, which may be the machine's.
    phases = [word for word in words if word in _PHASES]
    if len(phases) > 1 and words[-1] == ("a" if "current" in words else "v"):
        phases.pop()  # That is the unit.
    phases.sort(key=str.isalpha)
    if not side and "phase" not in words and not {*words} <= {*_PHASE_WORDS, *phases[-1:]}:
        return None
    for quantity, ending in (("current", "amps"), ("voltage", "volts")):
        if phases and quantity in words:
            return Suggestion(f"{side or 'stator'}_{_PHASES[phases[-1]]}_{ending}", quantity, unit, penalty)
    return None


def _node_of(name: str) -> str | None:
    """Return the component that a name's logical node of IEC 61400-25 stands for."""
    found = re.search(f"(?i)(?<![a-z])({'|'.join(NODES)})", name)
    return NODES[found[1].lower()] if found else None


def _named_after_component(
    name: str, words: list[str], unit: Unit | None, earlier: Suggestion | None
) -> Suggestion | None:
    """Match a channel of which a turbine can have many. It keeps its `earlier` name, unless that was garbled."""
    if sensor := _OPENFAST_ACCELERATION.fullmatch(name.strip()):
        words = ["nacelle" if sensor[1].lower() == "ncimu" else "tower_top", sensor[2].lower(), "accel"]
    if (node := _node_of(name)) and not _COMPONENTS & {*words}:
        words = [node, *words]
    found = _open_ended(words, unit)
    if not found or not earlier or earlier.quantity != found.quantity or earlier.channel == found.channel:
        return found
    is_clearer = node or sensor or _fragments(found.channel) < _fragments(earlier.channel)
    return found if is_clearer else earlier


def _fragments(channel: str) -> int:
    """Count the scraps of one or two letters in a channel's name."""
    return sum(len(word) <= 2 and word.isalpha() for word in channel.split("_"))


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
