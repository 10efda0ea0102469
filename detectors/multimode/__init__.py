"""Mode transitions and parameter changes of a multimode process.

J. Xu, J. Zhou, X. Huang and K. Wang, "Change point detection of multimode processes considering both mode
transitions and parameter changes", IISE Transactions, 2023. Equations, models and algorithms are numbered
as in that paper.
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
