"""`find_changes`, which combines a kernel, a bandwidth rule, a penalty and a search."""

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

# The minimum penalty, so that rounding errors alone cannot create a change point.
_MIN_PENALTY = 1e-9


@dataclass(frozen=True)
class Segmentation:
    """The result of `find_changes`.

    Attributes
    ----------
    changes : tuple of int
        The index in the signal of the first sample of each new segment, in increasing order.
    bandwidth : float
        The bandwidth that was used, in the signal's unit.
    """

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
    """Find where a signal's distribution changes, by kernel change-point detection.

    This is the method of Letzgus (2020), sections 3.2 and 4.2, and the defaults are that paper's best configuration.
    Every kernel is applied to the signal divided by the bandwidth, so no rule depends on the signal's unit.

    Parameters
    ----------
    signal : array_like, shape (n,)
        The series, in any unit; typically the residuals from `daily_residuals`. Non-finite values are skipped.
    kernel : {"laplace", "gaussian", "linear"}, default "laplace"
        The kernel (eq. 5). The linear kernel detects changes in the mean only.
    bandwidth : {"batch-sd", "sd", "median"} or float, default "batch-sd"
        A positive bandwidth in the signal's unit, or a rule from eq. 9: the largest standard deviation among 20
        consecutive batches, the standard deviation of the signal, or the median distance between two samples.
    penalty : {"cost", "slope"} or float, default "cost"
        How the number of changes is chosen. "cost" derives the penalty from the cost of the unsegmented signal
        (eq. 11). "slope" is the slope heuristic (eq. 10), which finds at most five changes. A number, zero or more,
        is the penalty for each change, on the scale of eq. 4 multiplied by the number of finite samples.
    alpha : float, optional
        A positive factor on the penalty rule; a larger one gives fewer changes. The default is interpolated between
        30, 365 and 730 finite samples: 12, 80 and 150 for "cost", and 2, 4 and 12 for "slope".
    shortest : int, default 2
        The minimum number of finite samples in a segment.

    Returns
    -------
    Segmentation
        The change points and the bandwidth. A signal that is constant, or too short for two segments, has no changes.

    Raises
    ------
    ValueError
        If `signal` is not one-dimensional, a kernel or rule is unknown, a number is out of range, or `alpha` is
        given with a numeric `penalty`.

    Notes
    -----
    The paper's penalty rules are tuned to one or two changes in two years. With several short segments, as when five
    large changes all lie in the last third of 730 values, they can find few of them or none. Lower `alpha` to about 30,
    or give a numeric `penalty` such as 10.

    Examples
    --------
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
        changes = pelt(x, code, max(float(penalty), _MIN_PENALTY), shortest)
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
