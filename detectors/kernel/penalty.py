"""The two rules for the number of changes: the slope heuristic (eq. 10) and the cost-based penalty (eq. 11)."""

import math
from typing import Literal

import numpy as np

from detectors.arrays import Floats

PenaltyRule = Literal["cost", "slope"]

# The maximum number of segments that the slope heuristic considers (N_max in section 4.2).
SLOPE_MAX_SEGMENTS = 6
# The slopes are fitted to the models with at least this fraction of the maximum number of segments (section 4.2).
_FITTED_FROM = 0.6


def default_alpha(rule: PenaltyRule, days: int) -> float:
    """Return the default penalty factor for a series of `days` daily values.

    It is interpolated linearly between the paper's best factors for one year and for two, and extended down to a month.
    """
    factors = {"cost": (12.0, 80.0, 150.0), "slope": (2.0, 4.0, 12.0)}[rule]
    return float(np.interp(days, (30, 365, 730), factors))


def cost_penalty(cost_without_change: float, length: int, alpha: float) -> float:
    """Return the penalty for one change by eq. 11, scaled for a cost that is not divided by the length."""
    return alpha * (cost_without_change / length) ** 2


def slope_heuristic(costs: Floats, length: int, alpha: float) -> int:
    """Choose the number of changes by the slope heuristic (eq. 10).

    `costs` holds the minimum cost for 1, 2, ... segments. Beyond the true number of segments, the cost decreases only
    by fitting noise. That decrease is regressed on the two terms of the penalty, and each model is penalised by
    `alpha` times the fitted decrease.
    """
    segments = np.arange(1, len(costs) + 1)
    terms = np.column_stack([[math.log(math.comb(length - 1, n - 1)) for n in segments], segments])
    fitted = segments >= _FITTED_FROM * len(costs)
    design = np.column_stack([terms[fitted], np.ones(fitted.sum())])
    slopes = np.linalg.lstsq(design, costs[fitted])[0][:2]
    # Three points fix the two slopes exactly, and their terms are nearly parallel, so noise can turn the
    # penalty negative. The mean decrease among the fitted models is therefore a lower bound for each change.
    mean_decrease = (costs[fitted][0] - costs[fitted][-1]) / max(fitted.sum() - 1, 1)
    increments = np.maximum(-np.diff(terms @ slopes), mean_decrease)
    objective = costs + alpha * np.concatenate([[0.0], np.cumsum(increments)])
    return int(np.argmax(objective <= objective.min() + 1e-9 * costs[0]))
