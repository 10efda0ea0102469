"""Multi-PELT, which finds mode transitions and parameter changes together, after Xu et al. (2023).

These are the names of `detectors.multimode`, whose docstring explains the method.
"""

from detectors.multimode import (
    Labelled,
    Mode,
    ParameterChange,
    Penalties,
    Process,
    Solution,
    penalties_from_labels,
    penalties_from_noise,
    solve,
    torque_control,
)

__all__ = [
    "Labelled",
    "Mode",
    "ParameterChange",
    "Penalties",
    "Process",
    "Solution",
    "penalties_from_labels",
    "penalties_from_noise",
    "solve",
    "torque_control",
]
