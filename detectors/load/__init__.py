"""Detect a change in an actuator's load from its tracking error, imported as `gustline.load`.

Under proportional control, an actuator needs a larger tracking error to move a larger load. The paper's method
computes the `relative_error` between position and reference, and finds its most likely single change point with
`best_split`. `settling_observer` is the deterministic method with which the paper compares it.

The relative error also depends on the movements that the reference demands. `load_change`, which is not in the
paper, therefore regresses the error on the movement, and reports only a change that the regression cannot explain.

Section and equation numbers in this package refer to the paper below.

References
----------
J. Gibergans-Báguena, P. Buenestado, G. Pujol-Vázquez and L. Acho, "A proportional digital controller to monitor
load variation in wind turbine systems", Energies, 2022.
"""

from detectors.load.change import LoadChange, load_change
from detectors.load.settling import settling_observer
from detectors.load.split import Split, best_split, relative_error

__all__ = ["LoadChange", "Split", "best_split", "load_change", "relative_error", "settling_observer"]
