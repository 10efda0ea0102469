"""[monitors.structure] of the farm file."""

from connectors.farm import Positive
from connectors.settings import Settings


class StructureSettings(Settings, frozen=True):
    """`model` is a path, relative to the farm file."""

    cut_ms: Positive = 8.0
    model: str | None = None
