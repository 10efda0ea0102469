"""[monitors.actuator] of the farm file."""

from typing import Annotated

from msgspec import Meta

from connectors.farm_file.settings import Settings


class ActuatorSettings(Settings, frozen=True):
    least_change: Annotated[float, Meta(ge=0.01, le=0.9)] = 0.08
    """The smallest share by which the tracking error must move."""
