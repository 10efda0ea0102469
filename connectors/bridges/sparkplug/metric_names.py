"""Works out from a birth which turbine and which column each metric's path stands for."""

from collections import Counter, defaultdict

from connectors.contract.channels import NAMED_CHANNELS, is_watched
from connectors.contract.gateways import turbine_among
from connectors.farm_file.farm import Farm

Meanings = dict[str, tuple[str | None, str]]
"""For each metric's path, the folder that is its turbine, if any, and its name as a column."""


def meanings_of(paths: dict[str, tuple[list[str], str]], farm: Farm) -> Meanings:
    """Interpret a birth's paths, each given with its folders and its name.

    Numbered folders are turbines if several of them hold a channel that a turbine has only once. A temperature or the
    like whose name repeats within a turbine keeps its folders. Of any other channel that repeats, the first is read.
    """
    holders = defaultdict(set)
    for folders, name in paths.values():
        column, level = farm.column(name), turbine_among(folders)
        if column and column.channel in NAMED_CHANNELS and level is not None:
            holders[name].add(folders[level])
    turbines = {folder for folders in holders.values() if len(folders) > 1 for folder in folders}
    owned = {
        path: (next((folder for folder in folders if folder in turbines), None), name)
        for path, (folders, name) in paths.items()
    }
    counts, meanings, seen = Counter(owned.values()), dict[str, tuple[str | None, str]](), set()
    for path, (owner, name) in owned.items():
        folders = paths[path][0]
        if counts[owner, name] > 1 and ((owner, name) in seen or is_watched(name.lower())):
            own_folders = folders[folders.index(owner) + 1 :] if owner else folders
            meanings[path] = owner, "_".join([*own_folders, name])
        else:
            meanings[path] = owner, name
        seen.add((owner, name))
    return meanings
