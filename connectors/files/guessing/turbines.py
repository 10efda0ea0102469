"""Recognise wide tables with a group of columns for each turbine, such as "WTG01 Power" and "WTG02 Power"."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from connectors.files.guessing.words import is_known, words_of

_TAG = re.compile(r"(?i)(?<![a-z\d])(?:(?:wtg|wt|wec|wea|turbine)[ _-]?\d+|t\d{2,}|^t\d)(?![a-z\d])")
_PATH = re.compile(r"(.+?)\s*(?:[./\\:|]| - )\s*([^./\\:|]+(?:[(\[].*)?)")
_EDGES = " _-./\\:|"


def split_by_turbine(names: Sequence[str], is_channel: Callable[[str], bool]) -> dict[str, tuple[str, str]]:
    """Map each column name that includes a turbine to that turbine and the rest of the name.

    The result is empty unless at least two turbines have the same channel.
    """
    for split in (_by_tag(names), _by_path(names)):
        owners = Counter(rest for _, rest in {*split.values()})
        if any(count > 1 and is_channel(rest) for rest, count in owners.items()):
            return split
    return {}


def _by_tag(names: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Split names at a turbine tag such as "WTG01" or "T07"."""
    found = {name: tag for name in names if (tag := _TAG.search(name))}
    if len(found) < len({tag[0] for tag in found.values()}) or len(_by_path(names)) > len(found):
        return {}
    return {
        name: (tag[0], (name[tag.end() :].strip(_EDGES) or name[: tag.start()].strip(_EDGES)))
        for name, tag in found.items()
    }


def _by_path(names: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Split names at a path separator. A component, as in "Gearbox.Temperature", is not taken for a turbine."""
    found = {name: (path[1], path[2]) for name in names if (path := _PATH.fullmatch(name))}
    owners = {owner for owner, _ in found.values()}
    if any(is_known(word) and word != "turbine" for owner in owners for word in words_of(owner)[-2:]):
        return {}
    endings = {re.search(r"([./\\:|][^./\\:|]*)?$", owner)[0] for owner in owners}  # type: ignore[index]
    shared = endings.pop() if len(endings) == 1 else ""
    return {name: (owner.removesuffix(shared), rest) for name, (owner, rest) in found.items()}
