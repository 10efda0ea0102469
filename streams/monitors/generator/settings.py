"""The [monitors.generator] table of the farm file."""

from typing import Annotated

from msgspec import Meta

from connectors.farm_file.settings import Settings


class GeneratorSettings(Settings, frozen=True):
    """The settings of the generator monitor."""

    least_offset: Annotated[float, Meta(ge=0.005, le=1)] = 0.02
    """The smallest sensor offset that raises a finding, as a fraction of the signal's peak value. 0.02 means 2 %. The
    threshold for rotor currents is 1.5 times this."""
    model: str | None = None
    """The path of a model file from `gustline train generator`, relative to the farm file. By default the built-in
    model is used."""
