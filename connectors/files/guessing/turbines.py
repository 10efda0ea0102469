"""Recognise wide tables with a group of columns for each turbine, such as "WTG01 Power" and "WTG02 Power"."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from connectors.contract.channels import NAMED_CHANNELS
from connectors.files.guessing.words import first_release_words, is_known

_TAG = re.compile(r"(?i)(?<![a-z\d])(?:(?:wtg|wt|wec|wea|turbine)[ _-]?\d+|t\d{2,}|^t\d)(?![a-z\d])")
_PATH = re.compile(r"(.+?)\s*(?:(?<!\d)\.|\.(?!\d)|[/\\:|]| - )\s*([^./\\:|]+(?:[(\[].*)?)")
_LAST_LABEL = re.compile(r"(?i)(.+?)[ _-]([a-z]{1,4}[_-]?\d{1,5})(\s*[(\[].*)?")
_FIRST_LABEL = re.compile(r"(?i)([a-z]{1,4}[_-]?\d{1,5})[ _-]+(.+)")
_NO_MACHINE = re.compile(r"(?i)(l|ph|bl|bld|ch)[_-]?\d+")
"""The labels of phases, blades and a logger's inputs."""
_WEATHER = "wind_speed_ms", "ambient_temp_c"
_SHORT_LABEL = re.compile(r"(?i)[a-z]{1,2}[ _-]?\d+")
_EDGES = " _-./\\:|"


Owners = dict[str, tuple[str, str]]
"""For each column name that includes a turbine, that turbine and the rest of the name."""


def split_by_turbine(
    names: Sequence[str], channel_of: Callable[[str], str | None], stacked: Owners
) -> Owners:
    """Find the turbines in some column names. `stacked` is the split that a header of several rows suggests.

    The result is empty unless at least two turbines have the same channel. A tag such as "WTG01" is always a turbine.
    Any other label is one only if it has a channel that a mast or a lidar would not, so a height is never a turbine.
    """
    for split in (
        _of_machines(stacked, names, channel_of),
        _by_tag(names),
        _by_path(names),
        _of_machines(_by_label(names), names, channel_of),
    ):
        turbines = {
            owner
            for owner, rest in split.values()
            if _TAG.search(owner) or channel_of(rest) not in (None, *_WEATHER)
        }
        split = {name: pair for name, pair in split.items() if pair[0] in turbines}
        owners = Counter(rest for _, rest in {*split.values()})
        if any(count > 1 and channel_of(rest) for rest, count in owners.items()):
            return split
    return {}


def is_component(label: str) -> bool:
    """Whether a label is like "Gearbox" or "Blade 2". A numbered generator may be a whole machine."""
    if _SHORT_LABEL.fullmatch(label):
        return False
    words = {*first_release_words(label)}
    machines = {"turbine", "name", "wind", *["generator"] * any(map(str.isdigit, words))}
    return any(map(is_known, words - machines))


def _of_machines(split: Owners, names: Sequence[str], channel_of: Callable[[str], str | None]) -> Owners:
    """Keep the labels that stand for whole machines, since sensors and components are labelled in the same way.

    A machine has a channel of which it can have only one. If a column without a label has that channel too, the
    labels are parts of one machine.
    """
    unlabelled = {channel_of(name) for name in names if name not in split}
    singles = {*NAMED_CHANNELS} - {*_WEATHER, "pitch_deg", *unlabelled}
    machines = {
        owner
        for owner, rest in split.values()
        if _TAG.search(owner) or (channel_of(rest) in singles and not is_component(owner))
    }
    return {name: pair for name, pair in split.items() if pair[0] in machines}


def _by_label(names: Sequence[str]) -> Owners:
    """Split names at a label of letters and a number that begins or ends them, as in "IA_G1 (A)" or "A7 Power"."""
    ending = {
        name: (found[2], found[1] + (found[3] or ""))
        for name in names
        if (found := _LAST_LABEL.fullmatch(name))
    }
    beginning = {name: (found[1], found[2]) for name in names if (found := _FIRST_LABEL.fullmatch(name))}
    split = max(ending, beginning, key=len)
    return {name: pair for name, pair in split.items() if not _NO_MACHINE.fullmatch(pair[0])}


def _by_tag(names: Sequence[str]) -> Owners:
    """Split names at a turbine tag such as "WTG01" or "T07"."""
    found = {name: tag for name in names if (tag := _TAG.search(name))}
    if len(found) < len({tag[0] for tag in found.values()}) or len(_by_path(names)) > len(found):
        return {}
    return {
        name: (tag[0], (name[tag.end() :].strip(_EDGES) or name[: tag.start()].strip(_EDGES)))
        for name, tag in found.items()
    }


def _by_path(names: Sequence[str]) -> Owners:
    """Split names at a path separator. A component, as in "Gearbox.Temperature", is not taken for a turbine."""
    found = {name: (path[1], path[2]) for name in names if (path := _PATH.fullmatch(name))}
    owners = {owner for owner, _ in found.values()}
    if any(
        is_known(word) and word != "turbine" for owner in owners for word in first_release_words(owner)[-2:]
    ):
        return {}
    endings = {re.search(r"([./\\:|][^./\\:|]*)?$", owner)[0] for owner in owners}  # type: ignore[index]
    shared = endings.pop() if len(endings) == 1 else ""
    return {name: (owner.removesuffix(shared), rest) for name, (owner, rest) in found.items()}
