"""The two ways to choose how many changes there are: eqs. 10 and 11."""

import math
from typing import Literal

import numpy as np

from detectors.arrays import Floats

PenaltyRule = Literal["cost", "slope"]

SLOPE_MAX_SEGMENTS = 6
_FITTED_FROM = 0.6


def default_alpha(rule: PenaltyRule, days: int) -> float:
    """The paper's best factors for one year and for two, joined by a line that goes on down to a month."""
    factors = {"cost": (12.0, 80.0, 150.0), "slope": (2.0, 4.0, 12.0)}[rule]
    return float(np.interp(days, (30, 365, 730), factors))


def cost_penalty(cost_without_change: float, length: int, alpha: float) -> float:
    """Eq. 11, as the price of one change on the cost that is not divided by the length."""
    return alpha * (cost_without_change / length) ** 2


def slope_heuristic(costs: Floats, length: int, alpha: float) -> int:
    """Eq. 10: the number of changes, given the least cost for 1, 2, ... segments.

    Past the true number of segments the cost falls only by fitting noise. That fall is regressed on the two
    terms of the penalty, and `alpha` times the fitted fall is charged for every model.
    """
    segments = np.arange(1, len(costs) + 1)
    terms = np.column_stack([[math.log(math.comb(length - 1, n - 1)) for n in segments], segments])
    fitted = segments >= _FITTED_FROM * len(costs)
    design = np.column_stack([terms[fitted], np.ones(fitted.sum())])
    slopes = np.linalg.lstsq(design, costs[fitted])[0][:2]
    # Three points fix the two slopes exactly, and their terms are nearly parallel, so noise can turn the
    # penalty negative. A change is never charged less than the average fall among the fitted models.
    fall = (costs[fitted][0] - costs[fitted][-1]) / max(fitted.sum() - 1, 1)
    prices = np.maximum(-np.diff(terms @ slopes), fall)
    objective = costs + alpha * np.concatenate([[0.0], np.cumsum(prices)])
    return int(np.argmax(objective <= objective.min() + 1e-9 * costs[0]))
