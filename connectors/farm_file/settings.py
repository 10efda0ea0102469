"""Converts TOML tables into typed settings, with errors that name the key and the fix."""

import math
import re
from typing import Annotated, Any, TypeVar

import msgspec

from connectors.contract.errors import UserError, quoted, suggestion

Positive = Annotated[float, msgspec.Meta(gt=0)]

_Settings = TypeVar("_Settings", bound="Settings")

_TYPE_WORDS = {
    "object": "a table",
    "array": "a list",
    "str": "text in quotes",
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
}


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The base class of every table in the farm file.

    The docstring under a field becomes its description in docs/reference.md, so it is written for users.
    """


def convert(table: Any, kind: type[_Settings], file: str, place: str = "") -> _Settings:
    """Check a table and convert it to `kind`. Raises `UserError` for an unknown key or an invalid value.

    `file` and `place`, which is the table's dotted name, locate the table in error messages.
    """
    if not isinstance(table, dict):
        raise UserError(f"{file}: {place} must be a table. Write it as [{place}].")
    fields = {field.name: field.type for field in msgspec.structs.fields(kind)}
    values = {}
    for key, value in table.items():
        dotted = f"{place}.{key}".lstrip(".")
        if key not in fields:
            where = f"in [{place}]" if place else "at the top"
            raise UserError(f"{file}: unknown key {quoted(key)} {where}. {suggestion(key, fields)}")
        if isinstance(fields[key], type) and issubclass(fields[key], Settings):
            values[key] = convert(value, fields[key], file, dotted)
        else:
            values[key] = _convert_value(value, fields[key], f"{file}: {dotted}")
    try:
        return kind(**values)
    except (TypeError, ValueError) as error:
        raise UserError(f"{file}: {place}: {error}.") from None


def _convert_value(value: Any, kind: Any, place: str) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        raise UserError(f"{place} cannot be {value}. Give a finite number.")
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        info = msgspec.inspect.type_info(kind)
        info = info.types[0] if isinstance(info, msgspec.inspect.UnionType) else info
        if isinstance(info, msgspec.inspect.LiteralType):
            fix = suggestion(str(value), map(str, info.values))
        else:
            expected = re.sub(r", got .*| \| null| matching regex.*", "", str(error))
            fix = re.sub(r"`(\w+)`", lambda word: _TYPE_WORDS.get(word[1], word[1]), expected) + "."
        raise UserError(f"{place} cannot be {value!r}. {fix}") from None
