"""Mode transitions and parameter changes of a multimode process, imported as `gustline.multimode`.

A `Process` switches between known modes, such as the regions of a turbine's torque curve (`torque_control`). Each
`Mode` is a regression with one bounded parameter. `solve` assigns a mode to every sample and finds where a mode's
parameter changes, by minimising the squared error plus `Penalties` for both kinds of change. It starts with
multi-PELT, a pruned dynamic programme, and then updates the parameters and the modes in turn until the objective
converges. `penalties_from_labels` and `penalties_from_noise` choose the penalties.

As in the paper, a subsegment is a run of samples with one mode and one parameter value, and a segment is the
stretch between two parameter changes. Section, equation, model and algorithm numbers refer to the paper.

References
----------
J. Xu, J. Zhou, X. Huang and K. Wang, "Change point detection of multimode processes considering both mode
transitions and parameter changes", IISE Transactions, 2023.
"""

from detectors.multimode.penalties import Labelled, penalties_from_labels, penalties_from_noise
from detectors.multimode.process import Mode, Process
from detectors.multimode.solver import ParameterChange, Penalties, Solution, solve
from detectors.multimode.torque_control import torque_control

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
