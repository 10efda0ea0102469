"""[monitors.quality] of the farm file."""

import msgspec

from connectors.contract.channels import source_of
from connectors.farm_file.settings import Positive, Settings


class QualitySettings(Settings, frozen=True):
    patience: Positive = 1.0
    """A factor on how long bad data must last."""
    ranges: dict[str, tuple[float, float]] = msgspec.field(default_factory=dict)
    """A channel's lowest and highest value, such as `{ gear_oil_temp_c = [-30, 110] }`."""

    def __post_init__(self) -> None:
        for channel, (low, high) in self.ranges.items():
            if not source_of(channel) or not low < high:
                raise ValueError(f"ranges.{channel} must be a channel with its lowest and highest value")
