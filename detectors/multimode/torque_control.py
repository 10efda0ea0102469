"""The five modes of a turbine's torque control (Table 2)."""

from __future__ import annotations

import numpy as np

from detectors.arrays import Floats
from detectors.multimode.process import Mode, Process

Range = tuple[float, float]

_SLOWEST = 0.05
_LONG_STRETCH = 4.0


def torque_control(
    *,
    minimum_speed: Range = (0.45, 0.60),
    mppt_gain: Range = (0.45, 0.65),
    rated_speed: Range = (0.90, 1.05),
    rated_power: Range = (0.80, 1.10),
    own_stretch: bool = True,
    noise: float = 0.0,
) -> Process:
    """For data whose two columns are speed and torque, each as a share of its rated value.

    The ranges default to the paper's. With `own_stretch`, a mode is also charged for samples beyond the
    part of the curve that these ranges leave it; without it, the costs are exactly the paper's.

    Rated power is a short stretch, on which the rated-speed line fits nearly as well. Given the `noise`, the
    other modes pay for spreading their samples over a long one, as they would in a likelihood.
    """

    def speed(data: Floats) -> Floats:
        return data[:, 0]

    def torque(data: Floats) -> Floats:
        return data[:, 1]

    def beyond(values: Floats, low: float, high: float) -> Floats | float:
        outside = values - np.minimum(np.maximum(values, low), high) if own_stretch else 0.0
        return np.sqrt(outside**2 + _LONG_STRETCH * noise**2) if noise else outside

    knee = mppt_gain[1] * minimum_speed[1] ** 2
    shoulder, top = mppt_gain[0] * rated_speed[0] ** 2, rated_power[1] / rated_speed[0]
    modes = [
        Mode(
            "starting", torque, lambda _: 1.0, 0.0, 0.0, lambda d: beyond(speed(d), -np.inf, minimum_speed[1])
        ),
        Mode(
            "minimum-speed", speed, lambda _: 1.0, *minimum_speed, lambda d: beyond(torque(d), -np.inf, knee)
        ),
        Mode(
            "mppt",
            torque,
            lambda d: speed(d) ** 2,
            *mppt_gain,
            lambda d: beyond(speed(d), minimum_speed[0], rated_speed[1]),
        ),
        Mode("rated-speed", speed, lambda _: 1.0, *rated_speed, lambda d: beyond(torque(d), shoulder, top)),
        Mode("rated-power", torque, lambda d: 1 / np.maximum(speed(d), _SLOWEST), *rated_power),
    ]
    return Process(modes, [[int(abs(i - j) <= 1) for j in range(5)] for i in range(5)], _check)


def _check(data: Floats) -> None:
    if data.shape[1] != 2:
        raise ValueError(f"data must have two columns, speed and torque, not the shape {data.shape}")
    if len(data) and np.median(data[:: len(data) // 1000 + 1], axis=0).max() > 5:
        raise ValueError("speed and torque must be shares of their rated values: divide each by its rating")
