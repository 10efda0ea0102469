"""[monitors.structure] of the farm file."""

from connectors.farm_file.settings import Positive, Settings


class StructureSettings(Settings, frozen=True):
    cut_ms: Positive = 8.0
    """The wind speed between the two regimes."""
    model: str | None = None
    """A file from `train structure`, relative to the farm file."""
