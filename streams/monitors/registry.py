"""The list of all monitors, and the factory that builds them from a farm file."""

import functools

from connectors.contract.channels import Source
from connectors.contract.errors import UserError, quoted, suggestion
from connectors.farm_file.farm import Farm
from connectors.farm_file.settings import convert
from streams.monitors.actuator.monitor import ActuatorMonitor
from streams.monitors.condition.monitor import ConditionMonitor
from streams.monitors.control.monitor import ControlMonitor
from streams.monitors.generator import model as generator_model
from streams.monitors.generator.monitor import GeneratorMonitor
from streams.monitors.interface import NO_SALT, IdSalt, Monitor, TurbineContext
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

    def build(
        self, source: Source, name: str, salt: IdSalt = NO_SALT
    ) -> tuple[QualityMonitor, list[Monitor]]:
        """Return new monitors for the turbine `name` on one topic: the quality monitor, and those that follow it."""
        turbine = TurbineContext(self.farm.name, name, self.farm.ratings(name), self._models, salt)
        built = [
            kind(turbine, settings) for kind, settings in self._settings.items() if kind.source == source
        ]
        (quality,) = (monitor for monitor in built if isinstance(monitor, QualityMonitor))
        return quality, [monitor for monitor in built if monitor is not quality]
