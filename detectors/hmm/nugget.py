"""The default of the Tikhonov nugget (eq. 40), which must stay small beside the data whatever its unit."""

import numpy as np

from detectors.hmm.model import Observations

_MAX_SHARE_OF_VARIANCE = 0.01


class _Default(float):
    """Tells the default apart from the same number given by a caller, which is used as it is."""


DEFAULT_NUGGET: float = _Default(1e-3)


def nugget_for(data: Observations, nugget: float) -> float:
    """Return the nugget to train with. The default would otherwise swamp channels whose values are all small."""
    if not isinstance(nugget, _Default):
        return nugget
    known = (column[np.isfinite(column)] for column in data.values.T)
    variances = [float(column.var()) for column in known if len(column) and np.ptp(column)]
    return min([float(nugget), *(_MAX_SHARE_OF_VARIANCE * variance for variance in variances)])
