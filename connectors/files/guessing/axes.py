"""Decides whether a column whose name ends in `_position` or `_reference` belongs to an actuator's axis.

SCADA exports have such names too, such as `pitch_position` and `power_reference`, and those are guessed as usual.
"""

from collections.abc import Mapping

from connectors.farm_file.farm import Column
from connectors.files.guessing.channels import Guess

# The longest sampling interval, in seconds, at which a column is taken for an axis by its name alone.
_MAX_STEP_S = 1.5


def is_of_named_axis(channel: str) -> bool:
    """Return whether a channel is the position or the reference of an axis that has a name."""
    return channel.endswith(("_position", "_reference"))


def with_axes(guesses: Mapping[str, Guess], named: Mapping[str, Column], step_s: float) -> dict[str, Guess]:
    """Return the guesses, in which the `named` columns that form a whole axis are read as that axis too."""
    taken = {guess.column.channel for guess in guesses.values() if guess.column}
    channels, result = taken | {column.channel for column in named.values()}, dict(guesses)
    for name, column in named.items():
        stem, _, ending = column.channel.rpartition("_")
        partners = {f"{stem}_reference", "reference"} if ending == "position" else {f"{stem}_position"}
        if partners & channels and column.channel not in taken and step_s <= _MAX_STEP_S:
            result[name] = Guess(column, "given", guesses[name].column)
            taken.add(column.channel)
        elif not guesses[name].column:
            reason = (
                "too slow for an axis" if partners & channels else "an axis needs a position and a reference"
            )
            result[name] = Guess(None, reason)
    return result
