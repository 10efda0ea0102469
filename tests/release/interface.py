"""Describes the public interface of the code at hand, and compares it with a recorded description.

A description maps the name of each public thing to its properties. A later release may add things, and may
loosen what it accepts. It may not remove a thing, change a default, or ask for more.
"""

import dataclasses
import importlib
import inspect
import json

import msgspec
import typer
import yaml
from msgspec import inspect as types

from connectors.bridges.counters import Counters
from connectors.contract.schemas import asyncapi, json_schemas
from connectors.farm_file.farm import Column, Ratings, _File
from connectors.farm_file.settings import Settings
from streams.cli import app
from streams.monitors.registry import SETTINGS
from tests.harness.processes import ROOT

_METHODS = ("kernel", "multimode", "hmm", "ensemble", "load", "scoring")
PUBLIC_MODULES = [
    "gustline",
    *(f"{package}.{name}" for package in ("gustline", "detectors") for name in _METHODS),
]
_BOUNDS = {"ge": min, "gt": min, "min_length": min, "le": max, "lt": max, "max_length": max}


def describe():
    things = dict(
        [*_python(), *_commands(typer.main.get_command(app), "gustline"), *_settings(), *_messages()]
    )
    things |= {f"bridge metric {metric.name}": {"type": metric.type} for metric in Counters().collect()}
    rules = yaml.safe_load((ROOT / "deploy" / "prometheus" / "alerts.yml").read_text())
    things |= {f"alert {rule['alert']}": {} for group in rules["groups"] for rule in group["rules"]}
    return json.loads(json.dumps(things))


def breaks(released, current):
    """A sentence for each way in which `current` would break a program written against `released`."""
    found = [f"{name} is gone" for name in released if name not in current]
    for name in released.keys() & current.keys():
        for key, old in released[name].items():
            if not _is_kept(key, old, new := current[name].get(key)):
                found.append(f"{name}: its {key} was {old!r} and is {new!r}")
    return sorted(found)


def _is_kept(key, old, new):
    if key in _BOUNDS:
        return new is None or (old is not None and _BOUNDS[key](old, new) == new)
    if key == "accepts":
        return set(old) <= set(new or ())
    if key == "requires":
        return set(new or ()) <= set(old)
    if key == "in_order":
        return (new or [])[: len(old)] == old
    return old == new


def _python():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            yield from _member(f"{module.__name__}.{name}", getattr(module, name))


def _member(path, member):
    if not callable(member) or (inspect.isclass(member) and issubclass(member, Exception)):
        yield path, {}
        return
    parameters = inspect.signature(member).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield (
        path,
        {
            "in_order": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
            "requires": [p.name for p in named if p.default is p.empty],
        },
    )
    for parameter in named:
        has_plain_default = isinstance(parameter.default, int | float | str | tuple | None)
        yield f"{path}({parameter.name})", {"default": parameter.default} if has_plain_default else {}
    if inspect.isclass(member):
        if dataclasses.is_dataclass(member):
            yield from ((f"{path}.{field.name}", {}) for field in dataclasses.fields(member))
        for name in vars(member):
            if not name.startswith("_"):
                yield from _member(f"{path}.{name}", getattr(member, name))


def _commands(command, path):
    yield (
        f"command {path}",
        {
            "in_order": [given.name for given in command.params if given.param_type_name == "argument"],
            "requires": [given.opts[0] for given in command.params if given.required],
        },
    )
    for option in command.params:
        if option.param_type_name == "option":
            default = None if option.default is None else str(option.default)
            properties = {"default": default, "variable": option.envvar, "is_flag": option.is_flag}
            yield from ((f"flag {path} {spelling}", properties) for spelling in option.opts)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(subcommand, f"{path} {name}")


def _settings():
    tables = {"": _File, "turbine.": Ratings, "columns.NAME.": Column}
    tables |= {f"monitors.{name}.": kind for name, kind in SETTINGS.items()}
    for place, table in tables.items():
        yield from _table(place, table)


def _table(place, table):
    for field in msgspec.structs.fields(table):
        if isinstance(field.default, Settings):
            yield from _table(f"{place}{field.name}.", field.type)
            continue
        info = types.type_info(field.type)
        info = info.types[0] if isinstance(info, types.UnionType) else info
        properties = {bound: getattr(info, bound) for bound in _BOUNDS if hasattr(info, bound)}
        if isinstance(info, types.LiteralType):
            properties["accepts"] = list(info.values)
        if field.default is not msgspec.NODEFAULT:
            properties["default"] = field.default
        yield f"setting {place}{field.name}", properties


def _messages():
    """Programs write some messages and read the others, so a field keeps its schema exactly."""
    for channel in asyncapi()["channels"].values():
        yield f"topic {channel['address']}", {"accepts": list(channel["messages"])}
    for message, schema in json_schemas().items():
        for name, definition in schema["$defs"].items():
            required = definition.get("required", [])
            yield f"schema {message} {name}", {"requires": required}
            for field, own in definition["properties"].items():
                properties = {"schema": own, "is_always_there": field in required}
                yield f"schema {message} {name}.{field}", properties
