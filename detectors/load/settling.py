"""The paper's settling-time observer: eqs. 9 to 13."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, compiled, series_of


def settling_observer(
    seconds: ArrayLike,
    reference: ArrayLike,
    position: ArrayLike,
    *,
    tau: float = 0.01,
    alpha: float = 10.0,
    gamma: float = 0.1,
    theta: float = 1.0,
) -> Floats:
    """z(t), a peak detector on the estimate of `a` in dβ/dt = a·(β_ref − β). The defaults are those of Fig. 14."""
    series = series_of(seconds=seconds, reference=reference, position=position)
    return _observe(np.array(series), tau, alpha, gamma, theta)


@compiled
def _observe(series: Floats, tau: float, alpha: float, gamma: float, theta: float) -> Floats:
    out, z, speed, last = np.zeros(series.shape[1]), 0.0, 0.0, -1
    for now in range(len(out)):
        error = series[1, now] - series[2, now]
        if math.isfinite(error):
            step = series[0, now] - series[0, last]
            if last >= 0 and step > 0:
                speed -= math.expm1(-step / tau) * ((series[2, now] - series[2, last]) / step - speed)
                a = speed / math.copysign(max(abs(error), theta), error)
                z = z - math.expm1(-alpha * step) * (a - z) if a > z else z * math.exp(-gamma * step)
            last = now
        out[now] = z
    return out
