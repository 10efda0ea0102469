"""[monitors.generator] of the farm file."""

from typing import Annotated

from msgspec import Meta

from connectors.farm_file.settings import Settings


class GeneratorSettings(Settings, frozen=True):
    least_offset: Annotated[float, Meta(ge=0.005, le=1)] = 0.02
    """The smallest offset that is a finding, as a share of the peak."""
    model: str | None = None
    """A file from `train generator`, relative to the farm file, in place of the built-in one."""
