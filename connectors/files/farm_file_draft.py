"""Write what was guessed about some exports as a farm file, for `gustline init`."""

from collections import defaultdict
from typing import Any

import msgspec

from connectors.farm_file.farm import Column, Farm
from connectors.files.guessing.channels import Guess
from connectors.files.reader import Exports

_MAX_COMMENT_LENGTH = 200


def draft_farm_file(exports: Exports, farm: Farm) -> str:
    """Return the farm file as TOML. The name, time zone and [files] settings of `farm` are carried over."""
    zone = f"timezone = {_toml(str(farm.timezone))}" if farm.timezone else '# timezone = "Europe/Paris"'
    files = {
        key: value for key, value in msgspec.to_builtins(farm.files).items() if value not in (None, True, ())
    }
    lines = [
        "# Guessed by `gustline init`. Check it, and pass it to every command with --config.",
        f"name = {_toml(farm.name)}",
        f"{zone}  # for timestamps without a time zone; the default is UTC",
        "",
        "[turbine]",
        "# rated_power_kw = 2000  # learned if left out",
        "",
        "[files]",
        *(f"{key} = {_toml(value)}" for key, value in files.items()),
        *['# stamps = "end"  # if a timestamp marks the end of its averaging period']
        * ("stamps" not in files),
        "",
        '[columns]  # map a column to "ignore" to leave it out',
    ]
    unread = ["", "# Not read:"]
    for name, guesses in _guesses_by_name(exports).items():
        columns, why = {guess.column for guess in guesses}, _comment(guesses[0].why)
        if len(columns) > 1:
            unread.append(f"# {_toml(name)}: differs from file to file, so it is guessed for each")
        elif column := columns.pop():
            energy = (
                "; energy per period, so the scale is valid only for this interval" if "Wh in" in why else ""
            )
            comment = "" if why == "given" else f"  # {why}{energy}"
            lines.append(f"{_toml(name)} = {_entry(column)}{comment}")
        else:
            unread.append(f"# {_toml(name)}: {why}")
    return "\n".join(lines + unread * (len(unread) > 2)) + "\n"


def _guesses_by_name(exports: Exports) -> dict[str, list[Guess]]:
    found = defaultdict(list)
    for plan in exports.plans:
        for name, guess in plan.guesses.items():
            found[plan.owners[name][1] if name in plan.owners else name].append(guess)
    return found


def _entry(column: Column) -> str:
    keys = []
    if column.is_converted:
        keys.append(f"scale = {column.scale!r}")
    if column.offset:
        keys.append(f"offset = {column.offset!r}")
    if column.also:
        keys.append(f"also = {_toml(column.also)}")
    return f"{{ channel = {_toml(column.channel)}, {', '.join(keys)} }}" if keys else _toml(column.channel)


def _toml(value: Any) -> str:
    """Format a value as TOML. JSON's strings, lists and booleans are valid TOML once DEL is escaped."""
    return msgspec.json.encode(value).decode().replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:_MAX_COMMENT_LENGTH])
