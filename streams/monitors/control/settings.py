"""[monitors.control] of the farm file."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from connectors.farm_file.farm import Ratings
from connectors.farm_file.settings import Settings
from detectors.arrays import Floats

_Share = Annotated[float, Meta(gt=0, lt=1)]

LEAST_CHANGE, CAP_UNDER, NAMEPLATE_KW = range(3)


class ControlSettings(Settings, frozen=True):
    least_change: _Share = 0.015
    """The smallest share by which a parameter must move."""
    curtailed_under: _Share = 0.1
    """With no `power_limit_kw`, a cap this share under rated is curtailment."""
    design_tolerance: _Share = 0.02
    """The share by which a parameter may differ from its design."""

    def for_kernels(self, ratings: Ratings) -> Floats:
        nameplate_kw = ratings.rated_power_kw or ratings.design.rated_power_kw or 0.0
        return np.array([self.least_change, self.curtailed_under, nameplate_kw])
