"""The structure monitor's model files."""

from streams.monitors.model_file import ModelFile
from streams.monitors.structure.migration import migrate_model
from streams.monitors.structure.model import StructureModel

MODEL_FILE = ModelFile("structure", 2, StructureModel, earlier={1: migrate_model})
