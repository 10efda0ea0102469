"""Recognise the common spellings of units, and give their conversions."""

import math
import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit of a quantity. `value * scale + offset` converts to the quantity's base unit, whose scale is 1."""

    quantity: str
    symbol: str
    scale: float = 1.0
    offset: float = 0.0


_SPELLINGS = {
    Unit("power", "W", 1e-3): "w watt watts",
    Unit("power", "kW"): "kw",
    Unit("power", "MW", 1e3): "mw",
    Unit("energy", "Wh", 1e-3): "wh",
    Unit("energy", "kWh"): "kwh",
    Unit("energy", "MWh", 1e3): "mwh",
    Unit("rotation", "rpm"): "rpm 1/min min-1 u/min r/min tr/min",
    Unit("rotation", "rad/s", 30 / math.pi): "rad/s rads rad/sec radps",
    Unit("rotation", "rev/s", 60.0): "rps rev/s revs/s r/s u/s tr/s 1/s s-1",
    Unit("wind", "m/s"): "m/s ms mps m/sec ms-1 metres/second meters/second",
    Unit("wind", "km/h", 1 / 3.6): "km/h kmh kph",
    Unit("wind", "mph", 0.44704): "mph",
    Unit("wind", "knots", 1852 / 3600): "knots knot kt kts",
    Unit("temp", "°C"): "°c c degc celsius celcius oc",
    Unit("temp", "°F", 5 / 9, -160 / 9): "°f f degf fahrenheit",
    Unit("temp", "K", 1.0, -273.15): "k °k kelvin degk",
    Unit("pressure", "bar"): "bar barg",
    Unit("pressure", "mbar", 1e-3): "mbar hpa millibar millibars",
    Unit("pressure", "Pa", 1e-5): "pa",
    Unit("pressure", "kPa", 1e-2): "kpa",
    Unit("pressure", "MPa", 10.0): "mpa",
    Unit("pressure", "psi", 0.0689476): "psi",
    Unit("moment", "Nm"): "nm",
    Unit("moment", "kNm", 1e3): "knm",
    Unit("moment", "MNm", 1e6): "mnm",
    Unit("accel", "m/s²"): "m/s2 m/sec2 m/ss ms2",
    Unit("accel", "mm/s²", 1e-3): "mm/s2 mm/ss",
    Unit("accel", "g", 9.80665): "g",
    Unit("angle", "°"): "° deg degree degrees",
    Unit("angle", "rad", 180 / math.pi): "rad",
    Unit("current", "A"): "a amps",
    Unit("current", "kA", 1e3): "ka",
    Unit("current", "mA", 1e-3): "ma",
    Unit("accel", "mg", 9.80665e-3): "mg",
    Unit("voltage", "V"): "v volts",
    Unit("voltage", "kV", 1e3): "kv",
    Unit("elapsed", "s"): "s sec secs seconds",
    Unit(
        "other", "another unit"
    ): "% percent pct hz m mm kn n kvar var kva kvarh mvar h hours pu deg/s ts rn με ue strain microstrain",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
BY_SYMBOL = {unit.symbol: unit for unit in _SPELLINGS}

UNGUESSED_UNIT = "%"
"""A unit that no channel has. A reader gives it to a column that must not be guessed, whatever its name suggests."""

_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LAST_WORDS = re.compile(r"(?i)[\s_,]+(?:in )?((?:deg[ _]?|m_|rad_)?[^\s_,]+)([\s_](?:avg|mean))?$")


def unit_of(text: str) -> Unit | None:
    """Return the unit that the text spells, ignoring case, brackets and punctuation, or None."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("â°", "°")
    return _UNITS.get(re.sub(r"[\s()\[\]·*^_.\ufffd]|(?<=n)-", "", plain))


def split_unit(name: str) -> tuple[str, Unit | None]:
    """Return a column's name without its unit, and that unit or None."""
    for found in reversed([*_BRACKETED.finditer(name)]):
        if unit := unit_of(found[1]):
            return name[: found.start()] + " " + name[found.end() :], unit
    if (last := _LAST_WORDS.search(name)) and (unit := unit_of(last[1])):
        # A single letter is more often a phase or a blade.
        is_temperature = unit.symbol in ("°F", "K") and "te" in name.lower()
        if (len(last[1]) > 1 or is_temperature or unit.symbol == "W") and unit.symbol not in ("A", "V"):
            return name[: last.start()] + (last[2] or ""), unit
    return name, None
