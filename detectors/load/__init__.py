"""A change of an actuator's load, from its tracking error.

J. Gibergans-Báguena, P. Buenestado, G. Pujol-Vázquez and L. Acho, "A proportional digital controller to monitor
load variation in wind turbine systems", Energies, 2022. Equation numbers in this package are that paper's.
"""

from detectors.load.change import LoadChange, load_change
from detectors.load.settling import settling_observer
from detectors.load.split import Split, best_split, relative_error

__all__ = ["LoadChange", "Split", "best_split", "load_change", "relative_error", "settling_observer"]
