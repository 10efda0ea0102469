"""First values for the parameters, from the shapes in a cloud of samples. No rating need be known."""

import numpy as np

from detectors.arrays import Floats
from streams.monitors.control.state import MINIMUM_SPEED, MPPT_GAIN, RATED_POWER, RATED_SPEED

_CENTRES = np.linspace(0.02, 0.98, 17)
_SPEED_BIN = 0.015
_LEAST_BINS = 6
_LINE_WIDTH = 0.012
_LEAST_POINTS = 12


def learn(curve: Floats, cloud: Floats, lowest_rated_kw: float) -> None:
    """Fill in those zeros of `curve` that the cloud's speed, torque and power show clearly."""
    speed, torque, power = np.log(cloud.astype(np.float64))
    if not curve[MPPT_GAIN]:
        curve[MPPT_GAIN] = _gain(speed, torque - 2 * speed)
    share = torque - 2 * speed - np.log(curve[MPPT_GAIN]) if curve[MPPT_GAIN] else np.full(len(speed), np.nan)
    if not curve[RATED_POWER]:
        fast = ~(share < 0.02) & (np.exp(speed) > max(0.93 * curve[RATED_SPEED], 1.1 * curve[MINIMUM_SPEED]))
        plateau_kw, plateau_rpm = _plateau(power[fast], speed[fast])
        if plateau_kw and plateau_kw >= lowest_rated_kw:
            # Some controllers ramp up to rated power and hold no speed before it.
            curve[RATED_POWER], curve[RATED_SPEED] = plateau_kw, curve[RATED_SPEED] or plateau_rpm
    for parameter, own in ((MINIMUM_SPEED, ~(share > -0.1)), (RATED_SPEED, ~(share < 0.06))):
        if not curve[parameter]:
            lines = _lines(speed[own], torque[own], power[own])
            curve[parameter] = next(
                (rpm for rpm, *rest in lines if _is_line_of(parameter, curve, rpm, *rest)), 0.0
            )


def _gain(speed: Floats, gain: Floats) -> float:
    """A value of torque over speed squared that most samples share, at each of several speeds."""
    bins = np.unique(speed // _SPEED_BIN, return_inverse=True)[1]
    sizes, best, value = np.bincount(bins), _LEAST_BINS - 1, 0.0
    for centre in np.quantile(gain, _CENTRES):
        near = np.abs(gain - centre) < 0.03
        counts = np.bincount(bins[near], minlength=len(sizes))
        agreeing = (counts >= 2) & (counts >= 0.6 * sizes)
        if agreeing.sum() > best:
            best, value = agreeing.sum(), float(np.exp(np.median(gain[near & agreeing[bins]])))
    return value


def _plateau(power: Floats, speed: Floats) -> tuple[float, float]:
    """A power or torque that many samples reach and none exceeds: their power and their speed."""
    if len(power) < _LEAST_POINTS:
        return 0.0, 0.0
    for held in (power, power - speed):
        below = np.quantile(held, 0.95) - held
        top = np.abs(below) < 0.015
        crowded = top.sum() >= max(_LEAST_POINTS, 1.5 * ((below >= 0.015) & (below < 0.075)).sum())
        if crowded and (below > -0.04).mean() > 0.98:
            return float(np.exp(np.median(power[top]))), float(np.exp(np.median(speed[top])))
    return 0.0, 0.0


def _lines(speed: Floats, torque: Floats, power: Floats) -> list[tuple[float, float, float]]:
    """Speeds that are held while the torque moves, the most visited first, each with the ratio of its high
    torque to its low, and its high power."""
    found = []
    for centre in np.quantile(speed, _CENTRES) if len(speed) >= _LEAST_POINTS else ():
        distance = np.abs(speed - centre)
        on = distance < _LINE_WIDTH
        if on.sum() >= max(_LEAST_POINTS, (distance < 3 * _LINE_WIDTH).sum() / 2):
            low, high = np.quantile(torque[on], [0.05, 0.95])
            if high - low > 0.2:
                figures = np.exp([np.median(speed[on]), high - low, np.quantile(power[on], 0.95)])
                found.append((int(on.sum()), *figures.tolist()))
    return [(rpm, span, power_kw) for _, rpm, span, power_kw in sorted(found, reverse=True)]


def _is_line_of(parameter: int, curve: Floats, rpm: float, span: float, power_kw: float) -> bool:
    """With the gain known, only samples on the line's own side of the MPPT curve were looked at."""
    minimum, gain, rated, rated_power = curve.tolist()
    if parameter == MINIMUM_SPEED:
        if rpm > 0.9 * rated > 0 or power_kw > 0.5 * rated_power > 0:
            return False
        return bool(gain or rated or rated_power or span > 3)
    return bool(rpm > 1.1 * minimum and (gain or minimum or power_kw > 0.6 * rated_power > 0))
