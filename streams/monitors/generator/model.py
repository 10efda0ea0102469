"""The generator's classes, the features that stand for them, and its model file."""

import functools
from importlib import resources

import numpy as np

from detectors.arrays import Floats
from detectors.ensemble import SENSORS, Ensemble
from streams.monitors.model_file import ModelFile

CLASSES = ("healthy", *SENSORS)
INPUTS = (*SENSORS, "rotor_angle_rad")
MODEL_FILE = ModelFile("generator", 1, Ensemble)

_LEAST_SIZE = 0.02


def features_of(residuals: Floats) -> Floats:
    """Patterns cut down to one size, so that a class is a direction and serves faults of any size."""
    size = np.fmax.reduce(np.abs(residuals), axis=1, keepdims=True, initial=_LEAST_SIZE)
    return np.asarray(residuals / size)


@functools.cache
def default_model() -> Ensemble:
    """Made by `make generator-model`."""
    content = resources.files("streams.monitors.generator").joinpath("default.model").read_bytes()
    return MODEL_FILE.read(content, "The built-in generator model")
