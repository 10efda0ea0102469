"""Kernel, bandwidth, penalty and search put together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.kernel.bandwidth import BandwidthRule, choose_bandwidth
from detectors.kernel.cost import KERNEL_CODES, Kernel, whole_cost
from detectors.kernel.penalty import (
    SLOPE_MAX_SEGMENTS,
    PenaltyRule,
    cost_penalty,
    default_alpha,
    slope_heuristic,
)
from detectors.kernel.search import best_by_count, pelt

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Segmentation:
    """`changes` holds the first index of each new segment."""

    changes: tuple[int, ...]
    bandwidth: float


def find_changes(
    signal: ArrayLike,
    *,
    kernel: Kernel = "laplace",
    bandwidth: BandwidthRule | float = "batch-sd",
    penalty: PenaltyRule | float = "cost",
    alpha: float | None = None,
    shortest: int = 2,
) -> Segmentation:
    """Find where a signal's distribution changes (Letzgus 2020). The defaults are the paper's best.

    Every kernel sees the signal divided by the bandwidth, so no rule depends on the signal's unit. A number
    as `penalty` is the price of one change; `alpha` scales a penalty rule. `shortest` is the least length
    of a segment. Values that are not finite are passed over.

    >>> find_changes([0.0] * 50 + [5.0] * 50).changes
    (50,)
    """
    values = np.asarray(signal, dtype=np.float64)
    if values.ndim != 1:
        raise ValueError(f"signal must have one dimension, not shape {values.shape}")
    _check_settings(kernel, bandwidth, penalty, alpha, shortest)
    kept = np.flatnonzero(np.isfinite(values))
    x = values[kept] - (np.median(values[kept]) if len(kept) else 0.0)
    if isinstance(bandwidth, str):
        bandwidth = choose_bandwidth(x, bandwidth) if len(x) else 1.0
    if len(x) < 2 * shortest or not x.any():
        return Segmentation((), bandwidth)
    x /= bandwidth
    code = KERNEL_CODES[kernel]
    if penalty == "slope":
        costs, choices = best_by_count(x, code, min(SLOPE_MAX_SEGMENTS, len(x) // shortest), shortest)
        count = slope_heuristic(costs, len(x), alpha or default_alpha("slope", len(x)))
        changes = choices[count, :count]
    else:
        if isinstance(penalty, str):
            penalty = cost_penalty(whole_cost(x, code), len(x), alpha or default_alpha("cost", len(x)))
        changes = pelt(x, code, max(float(penalty), _ROUNDING), shortest)
    return Segmentation(tuple(kept[changes].tolist()), bandwidth)


def _check_settings(
    kernel: str, bandwidth: str | float, penalty: str | float, alpha: float | None, shortest: int
) -> None:
    if kernel not in KERNEL_CODES:
        raise ValueError(f"kernel must be 'linear', 'laplace' or 'gaussian', not {kernel!r}")
    if not isinstance(bandwidth, str) and not 0 < bandwidth < np.inf:
        raise ValueError(f"bandwidth must be above zero, not {bandwidth}")
    if isinstance(penalty, str):
        if penalty not in ("cost", "slope"):
            raise ValueError(f"penalty must be 'cost', 'slope' or a number, not {penalty!r}")
    elif not 0 <= penalty < np.inf:
        raise ValueError(f"penalty must be zero or more, not {penalty}")
    elif alpha is not None:
        raise ValueError("alpha scales a penalty rule, so it cannot go with a number as penalty")
    if alpha is not None and not 0 < alpha < np.inf:
        raise ValueError(f"alpha must be above zero, not {alpha}")
    if shortest < 1:
        raise ValueError(f"shortest must be at least 1, not {shortest}")
