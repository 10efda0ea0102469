"""The [monitors.structure] table of the farm file."""

from connectors.farm_file.settings import Positive, Settings


class StructureSettings(Settings, frozen=True):
    """The settings of the structure monitor."""

    cut_ms: Positive = 8.0
    """The wind speed that separates the `low-wind` regime from the `high-wind` regime, in m/s. It has no effect if the
    training data has no wind speed, power or rotor speed."""
    model: str | None = None
    """The path of a model file from `gustline train structure`, relative to the farm file. It serves all turbines and
    is never retrained. By default each turbine trains its own model after three days of loads."""
