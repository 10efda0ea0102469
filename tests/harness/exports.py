"""Shorthands for the tests that read exported files."""

from connectors.farm_file.farm import Farm, load_farm
from connectors.files.reader import read_exports
from tests.harness.processes import shared_data


def case(name):
    """Return the path of a file that shows a reported problem."""
    return shared_data("../cases") / name


def read(*paths, farm=None, notes=None):
    """Return the turbines in these files. The reader's notes are appended to the list `notes`."""
    return read_exports(paths, farm or Farm(), (notes if notes is not None else []).append)


def channels_of(turbines):
    """Return the set of each turbine's channels."""
    return {name: {*block.channels} for name, block in turbines.items()}


def farm_from(tmp_path, text):
    """Write a farm file with this text, and load it."""
    (tmp_path / "farm.toml").write_text(text)
    return load_farm(tmp_path / "farm.toml")
