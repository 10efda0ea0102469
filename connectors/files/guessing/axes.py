"""Finds the columns that form the axes of a drive: a position, and the reference that it follows.

SCADA exports have such columns too, such as `pitch_position` and `power_reference`. Only fast ones form an axis, and a
pitch angle that does still feeds `pitch_deg` as well.
"""

from collections.abc import Mapping

import msgspec

from connectors.contract.channels import source_of
from connectors.farm_file.farm import Column
from connectors.files.guessing.channels import Guess
from connectors.files.guessing.names import suggest
from connectors.files.guessing.words import words_of

# The longest sampling interval, in seconds, at which a column is taken for an axis by its name alone.
_MAX_STEP_S = 1.5
_BLADES = dict(zip("123abc", "123123", strict=True))


def is_of_named_axis(channel: str) -> bool:
    """Return whether a channel is the position or the reference of an axis that has a name."""
    return channel.endswith(("_position", "_reference"))


def pitch_axes(units: Mapping[str, str]) -> dict[str, Column]:
    """Return the axis channel of each column that its name shows to be a pitch angle or a pitch demand.

    `units` has each column's name with its text in the row of units. A single demand serves all blades.
    """
    # "Blade 1 position" is no pitch angle in itself, but beside a demand it is.
    spelled = {
        name: f"pitch {name}" if {"blade", "position"} <= {*words_of(name)} else name for name in units
    }
    found = {
        name: s for name, unit in units.items() if not isinstance(s := suggest(spelled[name], unit), str)
    }
    found = dict(sorted(found.items(), key=lambda item: item[1].penalty))
    demands = [name for name in found if found[name].channel == "reference"]
    axes: dict[str, Column] = {}
    for name, suggestion in found.items():
        blade = next((_BLADES[word] for word in reversed(words_of(name)) if word in _BLADES), None)
        if suggestion.channel == "pitch_deg":
            channel = f"blade_{blade}_position" if blade else "pitch_position"
        elif name in demands:
            channel = f"blade_{blade}_reference" if blade and len(demands) > 1 else "reference"
        else:
            continue
        axes[name] = Column(channel, float(f"{suggestion.unit.scale:.12g}") if suggestion.unit else 1.0)
    has_blades = any(
        column.channel.startswith("blade") and "position" in column.channel for column in axes.values()
    )
    return {
        name: column
        for name, column in axes.items()
        if not (has_blades and column.channel == "pitch_position")
    }


def with_axes(
    guesses: Mapping[str, Guess], candidates: Mapping[str, Column], step_s: float
) -> dict[str, Guess]:
    """Return the guesses, in which those of the `candidates` that form a whole axis are read as that axis too."""
    taken = {
        target.channel for guess in guesses.values() if guess.column for target in guess.column.targets()
    }
    channels, result = taken | {column.channel for column in candidates.values()}, dict(guesses)
    for name, column in candidates.items():
        old, why = guesses[name]
        if old and (old.also or source_of(old.channel) != "scada"):
            continue
        has_partner = _has_partner(column.channel, channels)
        if has_partner and column.channel not in taken and step_s <= _MAX_STEP_S:
            taken.add(column.channel)
            if old:
                result[name] = Guess(msgspec.structs.replace(old, also=column.channel), why)
            else:
                result[name] = Guess(
                    column, "given" if name.strip().lower() == column.channel else "by its name"
                )
        elif not old and (name.strip().lower() == column.channel or column.channel.endswith("reference")):
            result[name] = Guess(
                None, "too slow for an axis" if has_partner else "an axis needs a position and a reference"
            )
    return result


def _has_partner(channel: str, channels: set[str]) -> bool:
    stem, _, ending = channel.rpartition("_")
    if ending == "position":
        return not channels.isdisjoint((f"{stem}_reference", "reference"))
    return f"{stem}_position" in channels if stem else any(name.endswith("position") for name in channels)
