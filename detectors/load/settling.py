"""The paper's settling-time observer (section 3.2, eqs. 9 to 13)."""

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
    """Estimate how fast an actuator follows its reference, with a settling-time observer.

    The actuator is modelled as the first-order system dβ/dt = a·(β_ref − β). The observer estimates `a` at each sample,
    and passes the estimate through a peak detector with forgetting (Gibergans-Báguena et al. 2022, section 3.2, eqs. 9
    to 13). The defaults are those of the paper's Fig. 14.

    Parameters
    ----------
    seconds : array_like, shape (n,)
        Increasing timestamps in seconds.
    reference : array_like, shape (n,)
        The commanded position β_ref, in any unit.
    position : array_like, shape (n,)
        The measured position β, in the same unit.
    tau : float, default 0.01
        The time constant of the filter that differentiates the position (eq. 12), in seconds.
    alpha : float, default 10.0
        The rate at which the output rises towards a larger estimate (eq. 13), in 1/s.
    gamma : float, default 0.1
        The rate at which the output otherwise decays (eq. 13), in 1/s.
    theta : float, default 1.0
        The minimum magnitude of the error by which the speed is divided (θ* in eq. 11), in the unit of `position`.

    Returns
    -------
    ndarray of float, shape (n,)
        The output z(t), in 1/s. It starts at 0, and holds its value where the reference or position is not finite.

    Raises
    ------
    ValueError
        If the series are not one-dimensional and equally long, or one has a datetime or timedelta type.
    """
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
