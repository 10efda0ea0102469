"""The five modes of a wind turbine's torque control (Table 2)."""

from __future__ import annotations

import numpy as np

from detectors.arrays import Floats
from detectors.multimode.process import Mode, Process

Range = tuple[float, float]

# The minimum speed used in 1 / speed, as a fraction of rated speed, which avoids a division by zero.
_MIN_SPEED = 0.05
# The extra cost of a sample in any mode but rated power, in noise variances.
_LONG_REGION_COST = 4.0


def torque_control(
    *,
    minimum_speed: Range = (0.45, 0.60),
    mppt_gain: Range = (0.45, 0.65),
    rated_speed: Range = (0.90, 1.05),
    rated_power: Range = (0.80, 1.10),
    own_stretch: bool = True,
    noise: float = 0.0,
) -> Process:
    """Build the process for a wind turbine's torque control (Xu et al. 2023, section 4.1, Table 2).

    The data must have two columns, generator speed and torque, each as a fraction of its rated value. Each range is
    the (low, high) bounds of a mode's parameter θ in those units, and the defaults are the paper's.

    Parameters
    ----------
    minimum_speed : (float, float), default (0.45, 0.60)
        The range of θ in mode 1, "minimum-speed": speed = θ.
    mppt_gain : (float, float), default (0.45, 0.65)
        The range of θ in mode 2, "mppt" (maximum power point tracking): torque = θ·speed².
    rated_speed : (float, float), default (0.90, 1.05)
        The range of θ in mode 3, "rated-speed": speed = θ.
    rated_power : (float, float), default (0.80, 1.10)
        The range of θ in mode 4, "rated-power": torque = θ / speed.
    own_stretch : bool, default True
        Whether a mode is also penalised for samples outside the part of the torque curve that the ranges allow it
        (see `Mode.overhang`). With False and no `noise`, the costs are exactly the paper's.
    noise : float, default 0.0
        The standard deviation of the noise, as a fraction of the rated values. Rated power is a short part of the
        curve, which the rated-speed line fits nearly as well. To separate them, a sample costs 4·noise² more in
        the other modes, just as a likelihood is lower for a mode that spreads its samples over a longer part.

    Returns
    -------
    Process
        Mode 0, "starting" (torque = 0), and the four modes above. A mode can be followed by itself or a neighbour.
        Its `check` rejects data that does not have two columns, or is evidently not scaled to its rated values.

    Raises
    ------
    ValueError
        If a range is not finite, or its lower bound exceeds its upper bound.
    """

    def speed(data: Floats) -> Floats:
        return data[:, 0]

    def torque(data: Floats) -> Floats:
        return data[:, 1]

    def beyond(values: Floats, low: float, high: float) -> Floats | float:
        outside = values - np.minimum(np.maximum(values, low), high) if own_stretch else 0.0
        return np.sqrt(outside**2 + _LONG_REGION_COST * noise**2) if noise else outside

    max_torque_at_minimum_speed = mppt_gain[1] * minimum_speed[1] ** 2
    min_torque_at_rated_speed, max_torque = (
        mppt_gain[0] * rated_speed[0] ** 2,
        rated_power[1] / rated_speed[0],
    )
    modes = [
        Mode(
            "starting", torque, lambda _: 1.0, 0.0, 0.0, lambda d: beyond(speed(d), -np.inf, minimum_speed[1])
        ),
        Mode(
            "minimum-speed",
            speed,
            lambda _: 1.0,
            *minimum_speed,
            lambda d: beyond(torque(d), -np.inf, max_torque_at_minimum_speed),
        ),
        Mode(
            "mppt",
            torque,
            lambda d: speed(d) ** 2,
            *mppt_gain,
            lambda d: beyond(speed(d), minimum_speed[0], rated_speed[1]),
        ),
        Mode(
            "rated-speed",
            speed,
            lambda _: 1.0,
            *rated_speed,
            lambda d: beyond(torque(d), min_torque_at_rated_speed, max_torque),
        ),
        Mode("rated-power", torque, lambda d: 1 / np.maximum(speed(d), _MIN_SPEED), *rated_power),
    ]
    return Process(modes, [[int(abs(i - j) <= 1) for j in range(5)] for i in range(5)], _check)


def _check(data: Floats) -> None:
    if data.shape[1] != 2:
        raise ValueError(f"data must have two columns, speed and torque, not the shape {data.shape}")
    if len(data) and np.median(data[:: len(data) // 1000 + 1], axis=0).max() > 5:
        raise ValueError("speed and torque must be shares of their rated values: divide each by its rating")
