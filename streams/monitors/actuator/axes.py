"""Which channels form an axis, and which axes are alike."""

import functools
import re

import msgspec
import numpy as np

from connectors.contract.channels import source_of
from connectors.contract.samples import Block
from detectors.arrays import Floats


class Pairing(msgspec.Struct, frozen=True):
    """An axis's position channel, and the channel that has its demand if it has one of its own."""

    position: str
    reference: str


@functools.lru_cache(maxsize=256)
def pairings(channels: tuple[str, ...]) -> tuple[Pairing, ...]:
    """Return a pairing for each position among the channels, in order of name."""
    positions = sorted(name for name in channels if name.endswith("position") and source_of(name) == "rig")
    return tuple(Pairing(name, name.removesuffix("position") + "reference") for name in positions)


def samples_of(block: Block, pairing: Pairing, has_own_reference: bool) -> tuple[Floats, bool]:
    """Return an axis's reference and position as two columns, and whether it has had a reference of its own.

    The plain `reference` serves until the axis's own has had a value.
    """
    samples = block.only((pairing.reference, pairing.position)).values
    if has_own_reference or pairing.position == "position":
        return samples, True
    has_begun = np.logical_or.accumulate(np.isfinite(samples[:, 0]))
    reference = np.where(has_begun, samples[:, 0], block.only(("reference",)).values[:, 0])
    return np.column_stack([reference, samples[:, 1]]), bool(has_begun[-1])


@functools.lru_cache(maxsize=1024)
def family_of(position: str) -> str:
    """Return an axis's name without numbers and single letters. Like axes, such as three blades, share it."""
    words = re.sub(r"\d+", "", position).split("_")
    return position if position == "position" else "_".join(word for word in words if len(word) > 1) + "s"
