"""Generates docs/reference.md from the commands' help and the settings' docstrings, and docs/checks.md."""

import ast
import inspect
import itertools
import json

import msgspec
import typer
from msgspec import inspect as types

from connectors.farm_file.farm import Ratings, _File
from connectors.farm_file.settings import Settings
from streams.cli import app
from streams.monitors.registry import SETTINGS
from streams.web.advice import BY_COMPONENT, BY_KIND


def _commands(group, path):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{path} {name}")
            continue
        yield from (f"### {path} {name}", "", " ".join(command.help.split()), "")
        yield from ("| Argument | Default | Meaning |", "| --- | --- | --- |")
        for given in command.params:
            words = [given.opts[0]] * (given.param_type_name == "option") + [given.metavar] * bool(
                given.metavar
            )
            default = "" if given.default is None or given.default is False else f"`{given.default}`"
            yield f"| `{' '.join(words)}` | {default} | {given.help} |"
        yield ""


def _values(info):
    if isinstance(info, types.UnionType):
        return _values(info.types[0])
    if isinstance(info, types.LiteralType):
        return ", ".join(f"`{value}`" for value in info.values)
    if isinstance(info, types.IntType | types.FloatType):
        words = {"gt": "over", "ge": "from", "lt": "under", "le": "to"}
        return " ".join(
            f"{word} {limit:g}" for key, word in words.items() if (limit := getattr(info, key)) is not None
        )
    return ""


def _settings(kind, place):
    body = ast.parse(inspect.getsource(kind)).body[0].body
    meanings = {
        field.target.id: " ".join(text.value.value.split())
        for field, text in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }
    yield from (
        f"### {place or 'At the top'}",
        "",
        "| Key | Default | Values | Meaning |",
        "| --- | --- | --- | --- |",
    )
    tables = {"turbine": Ratings} if kind is _File else {}
    for field in msgspec.structs.fields(kind):
        if isinstance(field.default, Settings):
            tables[field.name] = field.type
        elif kind is not _File or field.name in meanings:
            default = (
                "" if field.default in (None, (), msgspec.NODEFAULT) else f"`{json.dumps(field.default)}`"
            )
            yield f"| `{field.name}` | {default} | {_values(types.type_info(field.type))} | {meanings[field.name]} |"
    yield ""
    for name, table in tables.items():
        yield from _settings(table, f"{place}.{name}".lstrip("."))


def reference():
    """Return the text of docs/reference.md."""
    lines = ["# Reference", "", "Made from the code by `make generated`.", "", "## Commands", ""]
    lines += _commands(typer.main.get_command(app), "gustline")
    lines += [
        "## Settings",
        "",
        "Each heading is a table of the [farm file](farm-file.md).",
        "",
        *_settings(_File, ""),
    ]
    for name, kind in SETTINGS.items():
        lines += _settings(kind, f"monitors.{name}")
    return "\n".join(lines)


def checks():
    """Return the text of docs/checks.md, which has the advice of the findings' pages."""
    paragraphs = [
        "# What to check",
        "This page lists the likely causes of each kind of finding, and what a technician should inspect. A "
        "finding's own page shows the same lines. They are general, so the manufacturer's manual and the site's "
        "safety rules come first. After a repair, see [a replaced part](tasks.md#a-replaced-part).",
        "Made from the code by `make generated`.",
    ]
    for monitor, kinds in BY_KIND.items():
        paragraphs.append(f"## {monitor.title()}")
        for kind, advice in kinds.items():
            paragraphs += (
                f"### `{kind}`",
                f"**Likely causes.** {advice.causes}",
                f"**What to inspect.** {advice.checks}",
            )
    rows = [f"| {component} | {text} |" for component, text in BY_COMPONENT.items()]
    paragraphs += (
        "## Temperatures and pressures, by component",
        "\n".join(["| Component | What to inspect |", "| --- | --- |", *rows]),
    )
    return "\n\n".join(paragraphs) + "\n"
