"""Sensor fault classification with observers, NIPALS and Learn++.NC, after Razavi-Far et al. (2014).

These are the names of `detectors.ensemble`, whose docstring explains the method.
"""

from detectors.ensemble import (
    SENSORS,
    CrossValidation,
    Ensemble,
    Observers,
    Patterns,
    Pca,
    classify,
    learn,
    nipals,
    project,
    wold,
)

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
