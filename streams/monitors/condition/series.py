"""A signal's rolling buffer of days, and its residuals against operating conditions."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.kernel.differences import fit_differences, sd_from_differences
from streams.monitors.condition.today import DRIVERS

KEPT_DAYS = 400
LEARNING_DAYS = 30

DAY_ROW, SIGNAL_ROW, POWER_ROW, GENERATOR_ROW, ROTOR_ROW, AMBIENT_ROW, SLOW_AMBIENT_ROW = range(7)
FIRST_DRIVER_ROW = POWER_ROW
_LATELY = 10


def with_day(buffer: Floats | None, day: int, means: Floats) -> Floats:
    """A buffer has a column for each day, and the rows named above."""
    column = np.array([day, *means], np.float32)[:, None]
    return column if buffer is None else np.concatenate([buffer[:, 1 - KEPT_DAYS :], column], axis=1)


@dataclass(frozen=True)
class Series:
    """`drivers` has a column for each of DRIVERS, NaN where unused; `noise` is one day's standard deviation."""

    days: Ints
    residuals: Floats
    drivers: Floats
    slopes: Floats
    noise: float

    @classmethod
    def of_residuals(cls, days: Ints, residuals: Floats) -> "Series":
        residuals, unused = np.ascontiguousarray(residuals), np.full((len(days), len(DRIVERS)), np.nan)
        return cls(days, residuals, unused, np.zeros(len(DRIVERS)), sd_from_differences(residuals))

    @property
    def used(self) -> list[str]:
        return [
            *{name: None for name, value in zip(DRIVERS, self.drivers[0], strict=True) if not np.isnan(value)}
        ]

    @property
    def has_ambient(self) -> bool:
        return not np.isnan(self.drivers[0, -1])

    @property
    def lacks_ambient(self) -> bool:
        """A signal with no regressor at all is taken for a residual already."""
        return bool(self.used) and not self.has_ambient

    def swing(self, moved: Floats) -> float:
        """How far the regression moves the signal for this move of the drivers, at worst."""
        parts = np.where(self.slopes != 0, self.slopes * moved, 0.0)
        return float(abs(parts[:-2].sum()) + abs(parts[-2:].sum()))

    def explained(self, conditions: Floats) -> float:
        return float(np.nansum(self.slopes * conditions))

    def index_of(self, day: int) -> int:
        return int(np.searchsorted(self.days, day))


def series_of(buffer: Floats) -> Series | None:
    """Residuals under the drivers that have lately been there; None while too few days can be compared.

    All days are judged with the same drivers, so one that comes or goes makes no step.
    """
    present = ~np.isnan(buffer)
    lately = present[:, -_LATELY:].mean(axis=1) >= 0.5
    # Days without power include their stops, so they are never compared with days that have it.
    kept = present[POWER_ROW] == lately[POWER_ROW]
    rows: list[int] = []
    for row in (POWER_ROW, GENERATOR_ROW, ROTOR_ROW, AMBIENT_ROW, SLOW_AMBIENT_ROW):
        spare = row == ROTOR_ROW and GENERATOR_ROW in rows
        if lately[row] and not spare and np.count_nonzero(kept & present[row]) >= LEARNING_DAYS:
            kept &= present[row]
            rows.append(row)
    table = buffer[:, kept].astype(np.float64)
    if table.shape[1] < LEARNING_DAYS:
        return None
    used = [row - POWER_ROW for row in rows]
    drivers, slopes = np.full((table.shape[1], len(DRIVERS)), np.nan), np.zeros(len(DRIVERS))
    drivers[:, used] = regressors = np.ascontiguousarray(table[rows].T)
    signal = np.ascontiguousarray(table[SIGNAL_ROW])
    slopes[used] = fit_differences(signal, regressors)
    residuals = signal - regressors @ slopes[used]
    return Series(table[DAY_ROW].astype(np.int64), residuals, drivers, slopes, sd_from_differences(residuals))
