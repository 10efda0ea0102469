"""One group of three sensors: when its offset has lasted, and when it has gone.

The phases of a machine with no neutral sum to zero whatever the load or the grid does, so their mean sum is a
sensor's offset. The sum says that there is a fault, and the ensemble says whose.
"""

from typing import Literal

import msgspec
import numpy as np

from detectors.arrays import Floats
from detectors.ensemble import Patterns
from streams.monitors.findings import FindingState

ROTOR = 2
TO_RAISE = 25
"""Patterns, so 50 ms: well past the one cycle for which a dip or a spike stays in the sum."""

_RISING = 10
_TO_CLEAR = 100
_TO_CLEAR_FADED = 30_000
_ABRUPT = 20
_TO_REVISE = 250
_ROTOR_FACTOR = 1.5
_ALONE_FACTOR = 1.5

Step = Literal["name", "revise", "clear"]


class Watch(msgspec.Struct, array_like=True):
    """`run` counts the patterns in a row that speak for a change, signed as the offset while no case is open.
    `total` sums the offset over the present `TO_RAISE` of them, and `first` over the first. `risen` is its mean
    without the one cycle in which a step is still rising."""

    case: FindingState | None = None
    phase: int = -1
    run: int = 0
    grown: int = 0
    total: float = 0.0
    first: float = 0.0
    began: int = 0
    last_quiet: int | None = None
    since_over: int = 0
    risen: float = 0.0

    @property
    def onset(self) -> int:
        """Back along the slope from a quarter of the threshold to all of it."""
        return (
            self.began if self.last_quiet is None else self.last_quiet - (self.began - self.last_quiet) // 3
        )

    def take(self, time: int, level: float, offset: float) -> Step | None:
        """`level` is the offset over its threshold, and `offset` the same in volts or amperes."""
        if self.case:
            return self._while_open(self.case, time, level, offset)
        if abs(level) < 0.25:
            self.last_quiet = time
        if abs(level) <= 1 or level * self.run < 0:
            self.run = 0
            return None
        if not self.run:
            self.began = time
        if self.run % TO_RAISE == 0:
            self.total = self.risen = 0.0
        self.risen += offset / (TO_RAISE - _RISING) * (abs(self.run) % TO_RAISE >= _RISING)
        self.run += 1 if level > 0 else -1
        self.total += offset
        self.first = self.total if abs(self.run) == TO_RAISE else self.first
        return "name" if self.run % TO_RAISE == 0 else None

    def open(self, case: FindingState, phase: int) -> None:
        self.case, self.phase, self.run, self.grown, self.since_over = case, phase, 0, 0, 0

    def _while_open(self, case: FindingState, time: int, level: float, offset: float) -> Step | None:
        self.since_over = 0 if abs(level) > 1 else self.since_over + 1
        self.total = self.total + offset if self.grown else offset
        self.grown = self.grown + 1 if abs(offset) > 2 * abs(case.after) else 0
        if self.grown == _TO_REVISE:
            case.after, self.grown = self.total / _TO_REVISE, 0
            return "revise"
        if abs(level) > 0.6:
            self.run = 0
            return None
        if not self.run:
            self.began = time
        self.run += 1
        # An offset that fades may be a wrong gain, passing through zero with a slow rotor current.
        if self.run < (_TO_CLEAR if self.since_over - self.run < _ABRUPT else _TO_CLEAR_FADED):
            return None
        return "clear"


def levels_of(patterns: Patterns, group: int, least: float, phase: int) -> tuple[Floats, Floats]:
    """Each pattern's offset over its threshold, and in the sensor's unit; NaN where it cannot be known.

    `phase` is the faulty one, or -1. An offset within the sensors' own noise is no fault.
    """
    shares = patterns.sums[:, group]
    limits = np.fmax(least * (_ROTOR_FACTOR if group == ROTOR else 1), 0.7 * patterns.noises[:, group])
    if group != ROTOR and (unseen := np.isnan(shares)).any():
        alone = patterns.alone[:, 3 * group : 3 * group + 3]
        if phase < 0:
            high, low = np.fmax.reduce(alone, axis=1), np.fmin.reduce(alone, axis=1)
            larger, smaller = np.where(high > -low, high, low), np.where(high > -low, low, high)
            seen = np.where(np.abs(smaller) >= 0.4 * np.abs(larger), 0.0, larger)
        else:
            seen = alone[:, phase]
        shares, limits = np.where(unseen, seen, shares), np.where(unseen, _ALONE_FACTOR * limits, limits)
    return shares / limits, shares * patterns.peaks[:, group]
