"""The [monitors.actuator] table of the farm file."""

from typing import Annotated

from msgspec import Meta

from connectors.farm_file.settings import Settings


class ActuatorSettings(Settings, frozen=True):
    """The settings of the actuator monitor."""

    least_change: Annotated[float, Meta(ge=0.01, le=0.9)] = 0.08
    """The smallest change in tracking error (reference minus position) that raises a finding, as a fraction of the
    usual error. 0.08 means 8 %. It does not apply to a drive whose error is mostly the wind's."""
