"""Which channels are loads, and which two of them are the axes of one section."""

import functools

from connectors.contract.channels import source_of

MAX_LOADS = 32
"""The most load channels that are read for one turbine."""

_AXES = (
    *(("x", "y"), ("mx", "my"), ("fa", "ss"), ("foreaft", "sideside"), ("ns", "ew"), ("north", "east")),
    *(("0", "90"), ("000", "090"), ("180", "270"), ("45", "135"), ("225", "315")),
)


def is_load(channel: str) -> bool:
    """Return whether a channel is a moment or an acceleration."""
    return source_of(channel) == "structure"


def unit_of(channel: str) -> str:
    """Return the unit of a load channel."""
    return "kNm" if channel.endswith("_knm") else "m/s²"


@functools.lru_cache(maxsize=256)
def sections(channels: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    """Return the sections in order of name. Two channels that differ only in a word for the axis form one."""
    words = {
        name: name.replace("fore_aft", "foreaft").replace("side_side", "sideside").split("_")
        for name in channels
    }
    found: list[tuple[str, ...]] = []
    left = sorted(channels)
    while left:
        name = left.pop(0)
        partner = next((other for other in left if _are_axes(words[name], words[other])), None)
        if partner:
            left.remove(partner)
        found.append((name, partner) if partner else (name,))
    return tuple(found)


def _are_axes(first: list[str], second: list[str]) -> bool:
    if len(first) != len(second):
        return False
    differing = [{one, other} for one, other in zip(first, second, strict=True) if one != other]
    return len(differing) == 1 and any(differing[0] == set(axes) for axes in _AXES)
