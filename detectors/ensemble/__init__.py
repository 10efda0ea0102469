"""Sensor faults of a doubly fed generator: observers, NIPALS, and an ensemble that learns new classes.

R. Razavi-Far, E. Zio and V. Palade, "Efficient residuals pre-processing for diagnosing multi-class faults in a
doubly fed induction generator, under missing data scenarios", Expert Systems with Applications, 2014. Equation
and algorithm numbers in this package are that paper's.
"""

from detectors.ensemble.learn_nc import Ensemble, classify, learn
from detectors.ensemble.nipals import Pca, nipals, project
from detectors.ensemble.observers import SENSORS, Observers, Patterns
from detectors.ensemble.wold import CrossValidation, wold

__all__ = [
    "SENSORS",
    "CrossValidation",
    "Ensemble",
    "Observers",
    "Patterns",
    "Pca",
    "classify",
    "learn",
    "nipals",
    "project",
    "wold",
]
