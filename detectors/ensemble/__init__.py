"""Sensor fault diagnosis for a doubly fed induction generator, imported as `gustline.ensemble`.

`Observers` turns the readings of the nine `SENSORS` into residuals, in which each faulty sensor leaves its own
pattern. `nipals` finds the principal components of a table of residuals even if values are missing, `wold` chooses
their number by cross-validation, and `project` computes the scores. `learn` trains an `Ensemble` of small neural
networks on those scores by Learn++.NC, one batch at a time, so that a later batch can add fault classes without
the earlier data. `classify` returns the ensemble's weighted vote.

Section, equation and algorithm numbers in this package refer to the paper below.

References
----------
R. Razavi-Far, E. Zio and V. Palade, "Efficient residuals pre-processing for diagnosing multi-class faults in a
doubly fed induction generator, under missing data scenarios", Expert Systems with Applications, 2014.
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
