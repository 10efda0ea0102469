"""The [monitors.quality] table of the farm file."""

import msgspec

from connectors.contract.channels import source_of
from connectors.farm_file.settings import Positive, Settings


class QualitySettings(Settings, frozen=True):
    """The settings of the quality monitor."""

    patience: Positive = 1.0
    """A multiplier on how long data must be frozen, out of range or missing before a finding is raised. At 1, SCADA
    data must be frozen or out of range for 100 minutes or more, or missing for 3 hours."""
    ranges: dict[str, tuple[float, float]] = msgspec.field(default_factory=dict)
    """The minimum and maximum valid value of each listed channel, which replace the built-in limits. For example: `{
    gear_oil_temp_c = [-30, 110] }`."""

    def __post_init__(self) -> None:
        for channel, (low, high) in self.ranges.items():
            if not source_of(channel) or not low < high:
                raise ValueError(f"ranges.{channel} must be a channel with its lowest and highest value")
