"""Changes in an actuator's load, found in its tracking error, after Gibergans-Báguena et al. (2022).

These are the names of `detectors.load`, whose docstring explains the method.
"""

from detectors.load import LoadChange, Split, best_split, load_change, relative_error, settling_observer

__all__ = ["LoadChange", "Split", "best_split", "load_change", "relative_error", "settling_observer"]
