"""The monitors that exist, and building them for a farm."""

from connectors.channels import Source
from connectors.errors import UserError, quoted, suggestion
from connectors.farm import Farm
from connectors.settings import convert
from streams.monitors.actuator.monitor import ActuatorMonitor
from streams.monitors.condition.monitor import ConditionMonitor
from streams.monitors.control.monitor import ControlMonitor
from streams.monitors.generator import model as generator_model
from streams.monitors.generator.monitor import GeneratorMonitor
from streams.monitors.interface import Monitor, Turbine
from streams.monitors.quality.monitor import GeneratorQuality, QualityMonitor, RigQuality, StructureQuality
from streams.monitors.structure import model as structure_model
from streams.monitors.structure.monitor import StructureMonitor

MONITORS: list[type[Monitor]] = [
    *(QualityMonitor, StructureQuality, GeneratorQuality, RigQuality),
    ConditionMonitor,
    ControlMonitor,
    StructureMonitor,
    GeneratorMonitor,
    ActuatorMonitor,
]
"""A topic's quality monitor comes before its others."""
_MODEL_READERS = {
    StructureMonitor.name: structure_model.MODEL_FILE.read,
    GeneratorMonitor.name: generator_model.MODEL_FILE.read,
}


class Monitors:
    """Checks the farm file's [monitors] tables once, and builds each turbine's monitors from them."""

    def __init__(self, farm: Farm) -> None:
        names = {kind.name for kind in MONITORS}
        for name in farm.monitors:
            if name not in names:
                raise UserError(
                    f"{farm.path}: unknown key {quoted(name)} in [monitors]. {suggestion(name, names)}"
                )
        self.farm = farm
        self.sources: list[Source] = sorted({kind.source for kind in MONITORS})
        self._settings = {
            kind: convert(
                farm.monitors.get(kind.name, {}), kind.settings_type, str(farm.path), f"monitors.{kind.name}"
            )
            for kind in MONITORS
        }
        self._models = {
            kind.name: _MODEL_READERS[kind.name](*farm.read_beside(path, f"monitors.{kind.name}.model"))
            for kind, settings in self._settings.items()
            if (path := getattr(settings, "model", None))
        }

    def build(self, source: Source, name: str) -> list[Monitor]:
        turbine = Turbine(self.farm.name, name, self.farm.ratings(name), self._models)
        return [kind(turbine, settings) for kind, settings in self._settings.items() if kind.source == source]
