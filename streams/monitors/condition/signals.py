"""A watched signal's unit and direction of harm, and its name and changes in words."""

import functools
from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats
from streams.monitors.formatting import name_in_words


@dataclass(frozen=True)
class Signal:
    """A temperature or a pressure."""

    channel: str

    @property
    def is_temperature(self) -> bool:
        """Whether it is a temperature, and not a pressure."""
        return self.channel.endswith("_temp_c")

    @property
    def is_winding(self) -> bool:
        """Whether it is measured in the windings of the generator or the transformer."""
        return not {"transformer", "stator", "winding", "phase"}.isdisjoint(self.channel.split("_"))

    @property
    def unit(self) -> str:
        """The unit of a change."""
        return "K" if self.is_temperature else "bar"

    @property
    def name(self) -> str:
        """Its name in a sentence."""
        return name_in_words(self.channel.removesuffix("_temp_c" if self.is_temperature else "_bar"))

    @property
    def component(self) -> str:
        """The first word of its name, such as `generator`."""
        return self.channel.partition("_")[0]

    @property
    def harmful_sign(self) -> int:
        """The sign of a harmful change: 1 for a temperature, and -1 for a pressure."""
        return 1 if self.is_temperature else -1

    def amount(self, size: float) -> str:
        """Format the size of a change with its unit."""
        return f"{abs(size):.{1 if self.is_temperature or abs(size) >= 2 else 2}f} {self.unit}"

    def difference(self, size: float) -> str:
        """Format a change, such as "5.8 K hotter"."""
        up, down = ("hotter", "cooler") if self.is_temperature else ("higher", "lower")
        return f"{self.amount(size)} {up if size > 0 else down}"


@functools.lru_cache(maxsize=256)
def harmful_signs(channels: tuple[str, ...]) -> Floats:
    """Return the direction of harm of each of these signals."""
    return np.array([Signal(channel).harmful_sign for channel in channels], np.float64)
