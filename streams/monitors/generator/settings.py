"""[monitors.generator] of the farm file."""

from typing import Annotated

from msgspec import Meta

from connectors.settings import Settings


class GeneratorSettings(Settings, frozen=True):
    """`least_offset` is a share of the peak, and `model` a path, relative to the farm file."""

    least_offset: Annotated[float, Meta(ge=0.005, le=1)] = 0.02
    model: str | None = None
