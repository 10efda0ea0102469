"""The list of all monitors, and the factory that builds them from a farm file."""

import functools
from typing import Any

from connectors.contract.channels import Source
from connectors.contract.errors import UserError, quoted, suggestion
from connectors.farm_file.farm import Farm
from connectors.farm_file.settings import Settings, convert
from streams.monitors.actuator.monitor import ActuatorMonitor
from streams.monitors.condition.monitor import ConditionMonitor
from streams.monitors.control.monitor import ControlMonitor
from streams.monitors.daily.summarizer import DailySummarizer
from streams.monitors.generator import model as generator_model
from streams.monitors.generator.monitor import GeneratorMonitor
from streams.monitors.interface import NO_SALT, IdSalt, Monitor, TurbineContext
from streams.monitors.performance.settings import PERFORMANCE, PerformanceSettings
from streams.monitors.quality.monitor import GeneratorQuality, QualityMonitor, RigQuality, StructureQuality
from streams.monitors.structure import model_file as structure_model
from streams.monitors.structure.monitor import StructureMonitor

MONITORS: list[type[Monitor]] = [
    *(QualityMonitor, StructureQuality, GeneratorQuality, RigQuality),
    ConditionMonitor,
    ControlMonitor,
    StructureMonitor,
    GeneratorMonitor,
    ActuatorMonitor,
]
"""The monitors of the first stage, each of which watches one turbine."""
SETTINGS: dict[str, type[Settings]] = {kind.name: kind.settings_type for kind in MONITORS} | {
    PERFORMANCE: PerformanceSettings
}
"""The type of each table under [monitors] in the farm file, for both stages."""
_MODEL_READERS = {
    StructureMonitor.name: structure_model.MODEL_FILE.read,
    GeneratorMonitor.name: generator_model.MODEL_FILE.read,
}


@functools.cache
def label_of(name: str, source: Source) -> str:
    """Return a unique label for a monitor on a topic: its name on its first topic, and NAME.TOPIC on others."""
    first = next(kind.source for kind in MONITORS if kind.name == name)
    return name if source == first else f"{name}.{source}"


class Monitors:
    """Builds each turbine's monitors. The farm file's [monitors] tables and model files are read once, here."""

    def __init__(self, farm: Farm) -> None:
        for name in farm.monitors:
            if name not in SETTINGS:
                raise UserError(
                    f"{farm.path}: unknown key {quoted(name)} in [monitors]. {suggestion(name, {*SETTINGS})}"
                )
        self.sources: list[Source] = sorted({kind.source for kind in MONITORS})
        self.settings: dict[str, Any] = {
            name: convert(farm.monitors.get(name, {}), kind, str(farm.path), f"monitors.{name}")
            for name, kind in SETTINGS.items()
        }
        self._models: dict[str, Any] = {
            name: _MODEL_READERS[name](*farm.read_beside(path, f"monitors.{name}.model"))
            for name, settings in self.settings.items()
            if (path := getattr(settings, "model", None))
        }
        structure = self._models.get(StructureMonitor.name)
        in_use = {
            *self.settings[QualityMonitor.name].ranges,
            *(structure.scaling.channels if structure else ()),
        }
        self.farm = farm.using(lambda: in_use)

    def build(
        self, source: Source, name: str, salt: IdSalt = NO_SALT
    ) -> tuple[QualityMonitor, list[Monitor]]:
        """Return new monitors for the turbine `name` on one topic: the quality monitor, and those that follow it."""
        turbine = TurbineContext(self.farm.name, name, self.farm.ratings(name), self._models, salt)
        built = [kind(turbine, self.settings[kind.name]) for kind in MONITORS if kind.source == source]
        (quality,) = (monitor for monitor in built if isinstance(monitor, QualityMonitor))
        if source == DailySummarizer.source:
            built.append(DailySummarizer(turbine))
        return quality, [monitor for monitor in built if monitor is not quality]
