"""Gustline's Python interface.

`analyze` and `history` run Gustline's monitors over exported files or a data frame, as the commands of the same
names do. They need no Kafka.

`kernel`, `multimode`, `hmm`, `ensemble` and `load` are the five published methods, which take NumPy arrays.
`scoring` compares detections with labels.
"""

from importlib.metadata import version as _version

from gustline import ensemble, hmm, kernel, load, multimode, scoring
from gustline._analysis import DataWarning, InputError, analyze, history
from gustline._results import Finding, Findings, OfflineResult, OfflineResults

__version__ = _version("gustline")

__all__ = [
    "DataWarning",
    "Finding",
    "Findings",
    "InputError",
    "OfflineResult",
    "OfflineResults",
    "analyze",
    "ensemble",
    "history",
    "hmm",
    "kernel",
    "load",
    "multimode",
    "scoring",
]
