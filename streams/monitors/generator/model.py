"""The generator's model: a Learn++.NC ensemble for each group of sensors, and the file that stores it."""

import functools
from dataclasses import dataclass, field, replace
from importlib import resources

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.ensemble import SENSORS, Ensemble
from detectors.ensemble.exemplars import Exemplars
from detectors.ensemble.learn_nc import support
from detectors.three_phase.features import FEATURES
from streams.monitors.generator.classes import GROUPS, HEALTHY, OFFSET, UNKNOWN, FaultClass
from streams.monitors.model_file import ModelFile
from streams.monitors.serialization import Unpacker

_MIN_SUPPORT = 0.6
"""The share of the weighted votes that a fault needs."""
_REAL_UNBALANCE = {"unbalance": 1.95, "other_unbalance": 1.0}
"""The values of these features from which the machine or the network is surely unbalanced. Such patterns vary too much
for any exemplars to cover them, so one that is like no class is no sign of a sensor fault."""
_OFFSETS = slice(FEATURES.index("offset_a"), FEATURES.index("offset_c") + 1)


@dataclass(frozen=True)
class Classifier:
    """One group's ensemble. Its labels are indices into `classes` and `exemplars`, and label 0 is `HEALTHY`."""

    classes: tuple[FaultClass, ...] = ()
    exemplars: tuple[Exemplars, ...] = ()
    ensemble: Ensemble = field(default_factory=Ensemble)

    def labels(self, table: Floats) -> Ints:
        """Return the label that the ensemble votes for in each row, or -1 if it is divided or the row is unlike it."""
        if self.ensemble.members:
            votes = support(self.ensemble, table)
            labels = votes.argmax(axis=1)
            is_divided = votes.max(axis=1) < _MIN_SUPPORT * votes.sum(axis=1)
            # With a phase missing, an offset is the same as a real direct current, so the vote is often divided.
            labels[(labels > 0) & is_divided & np.isfinite(table[:, FEATURES.index("constant")])] = -1
        else:  # The model was taught no fault of this group.
            labels = np.zeros(len(table), np.int64)
        for label in set(labels.tolist()) - {-1}:
            rows = np.flatnonzero(labels == label)
            labels[rows[~self.exemplars[label].cover(table[rows])]] = -1
        for feature, limit in _REAL_UNBALANCE.items():
            labels[(labels < 0) & (table[:, FEATURES.index(feature)] > limit)] = 0
        return np.asarray(labels)


@dataclass(frozen=True)
class Model:
    """A classifier for each group. `offsets` is the ensemble of a model of format 1, if this one began as that."""

    classifiers: tuple[Classifier, ...]
    offsets: Ensemble = field(default_factory=Ensemble)

    @property
    def classes(self) -> list[FaultClass]:
        """The faults that the model can name."""
        known = [fault_class for classifier in self.classifiers for fault_class in classifier.classes]
        return [
            fault_class for fault_class in known if fault_class != HEALTHY and fault_class.fault != UNKNOWN
        ]

    def classify(self, group: int, table: Floats) -> list[FaultClass]:
        """Return the class of each of a group's patterns. One that is like no class is an unknown fault."""
        classes = (*self.classifiers[group].classes, FaultClass(GROUPS[group], UNKNOWN))
        found = [classes[label] for label in self.classifiers[group].labels(table)]
        return self._name_offsets(group, table, found) if self.offsets.members else found

    def _name_offsets(self, group: int, table: Floats, found: list[FaultClass]) -> list[FaultClass]:
        """Let the ensemble of format 1 name the sensor of each offset, if it votes for one of this group.

        Its 18 features are the errors of each observer's two phases, over the largest. Its class n is sensor n - 1.
        """
        errors, residuals = table[:, _OFFSETS], np.zeros((len(table), 3, 6))
        residuals[:, group] = errors[:, [1, 2, 0, 2, 0, 1]] / (
            np.abs(errors).max(axis=1, keepdims=True) + 1e-9
        )
        sensors = support(self.offsets, residuals.reshape(-1, 18)).argmax(axis=1) - 1
        is_named = (sensors // 3 == group) & np.isfinite(errors).all(axis=1)
        return [
            FaultClass(SENSORS[sensor], OFFSET)
            if named and old.fault == OFFSET and old.phase is not None
            else old
            for old, sensor, named in zip(found, sensors, is_named, strict=True)
        ]


def _from_format_1(body: bytes) -> Model:
    """Format 1 is one ensemble that knows offsets only, so the built-in model adds the other kinds of fault."""
    return replace(default_model(), offsets=Unpacker(Ensemble)(body))


MODEL_FILE = ModelFile("generator", 2, Model, {1: _from_format_1})


@functools.cache
def default_model() -> Model:
    """Return the built-in model, which `make generator-model` trains."""
    content = resources.files("streams.monitors.generator").joinpath("default.model").read_bytes()
    return MODEL_FILE.read(content, "The built-in generator model")
