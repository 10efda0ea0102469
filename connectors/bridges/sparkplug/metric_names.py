"""Works out from a birth which turbine and which column each metric's path stands for."""

from collections import Counter, defaultdict
from os.path import commonprefix

from connectors.contract.channels import NAMED_CHANNELS
from connectors.farm_file.farm import Farm

Meanings = dict[str, tuple[str | None, str]]
"""For each metric's path, the folder that is its turbine, if any, and its name as a column."""


def meanings_of(paths: dict[str, tuple[list[str], str]], farm: Farm) -> Meanings:
    """Interpret a birth's paths, each given with its folders and its name.

    If a channel that a turbine has only once is in several folders, those are turbines. Any other name that repeats
    within a turbine, such as `oil_temp_c`, keeps its folder.
    """
    holders = defaultdict(set)
    for folders, name in paths.values():
        if folders and (column := farm.column(name)) and column.channel in NAMED_CHANNELS:
            holders[name].add(tuple(folders))
    # The turbines are at the first level at which the folders of such a channel differ.
    levels = [len(commonprefix([*folders])) for folders in holders.values() if len(folders) > 1]
    level = min(levels, default=None)
    owned = {
        path: (folders[level] if level is not None and level < len(folders) else None, name)
        for path, (folders, name) in paths.items()
    }
    counts = Counter(owned.values())
    return {
        path: (owner, "_".join([*paths[path][0][-1:], name]) if counts[owner, name] > 1 else name)
        for path, (owner, name) in owned.items()
    }
