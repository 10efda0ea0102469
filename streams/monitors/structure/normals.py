"""What the tower's frequency and its amplitude at 1P normally are, in each wind regime.

Each normal is learned once, from the first periods of its regime. The daily retraining leaves it alone, so that a slow
change is not learned away.
"""

from typing import NamedTuple

import msgspec
import numpy as np

from detectors.arrays import MAD_TO_SD, Floats
from streams.monitors.structure.gauges import unit_of
from streams.monitors.structure.vibration import MIN_RPM, SPECTRUM_HZ, Period

ANY_REGIME = -1
"""The key of the normal over all regimes, which serves until a regime has its own."""
MIN_PERIODS = 18
"""The number of periods, three hours of running, from which a normal is used."""

# The number of periods from which a regime's normal is learned, and the one over all regimes.
_REGIME_PERIODS, _ANY_PERIODS = 72, 432
# The amplitude at 1P is not evaluated while 1P is within this fraction of the tower's frequency, which magnifies it.
_NEAR_RESONANCE = 0.15


class Deviation(NamedTuple):
    """A feature's expected and measured value, and the usual standard deviation of the logarithm of their ratio."""

    expected: float
    measured: float
    sd: float


class Normal(msgspec.Struct, array_like=True):
    """The periods learned so far, and the mean of their spectra.

    Each row of `rows` has the frequency, the amplitude at 1P, the noise there, and the rotor's frequency.
    """

    rows: Floats = msgspec.field(default_factory=lambda: np.zeros((0, 4), np.float32))
    spectrum: Floats = msgspec.field(default_factory=lambda: np.zeros(len(SPECTRUM_HZ), np.float32))

    def frequency(self, period: Period) -> Deviation | None:
        """Compare a period's frequency with the median."""
        known = self.rows[np.isfinite(self.rows[:, 0]), 0].astype(np.float64)
        if len(known) < MIN_PERIODS:
            return None
        return Deviation(float(np.median(known)), period.vibration.frequency_hz, _robust_sd(np.log(known)))

    def amplitude_1p(self, period: Period, tower_hz: float) -> Deviation | None:
        """Compare a period's amplitude at 1P with what its noise and the rotor's usual imbalance would give."""
        table = np.vstack([self.rows, _row_of(period)]).astype(np.float64)
        _, amplitude, noise, rotor_hz = table.T
        # An unbalanced mass gives a force that grows with the square of the speed, and the tower magnifies it.
        detuning = np.abs(1 - (rotor_hz / tower_hz) ** 2) if np.isfinite(tower_hz) else np.ones(len(table))
        response = rotor_hz ** (2 if unit_of(period.section[0]) == "kNm" else 4) / np.maximum(detuning, 1e-3)
        is_usable = (amplitude > 0) & (noise > 0) & (detuning > 2 * _NEAR_RESONANCE)
        known = np.flatnonzero(is_usable[:-1])
        if len(known) < MIN_PERIODS:
            return None
        imbalance = max(float(np.median((amplitude**2 - noise**2)[known] / response[known] ** 2)), 0.0)
        expected = np.sqrt(noise**2 + imbalance * response**2)
        measured = amplitude[-1] if is_usable[-1] else np.nan
        return Deviation(
            float(expected[-1]), float(measured), _robust_sd(np.log(amplitude[known] / expected[known]))
        )


class Normals(msgspec.Struct, array_like=True):
    """A normal for each regime and for `ANY_REGIME`. The amplitudes are those of `section`."""

    section: tuple[str, ...] = ()
    by_regime: dict[int, Normal] = {}

    @property
    def is_ready(self) -> bool:
        """Whether enough periods have been learned."""
        return ANY_REGIME in self.by_regime and len(self.by_regime[ANY_REGIME].rows) >= MIN_PERIODS

    def learn(self, period: Period, regime: int | None) -> None:
        """Add a healthy period to the normals that are not complete yet."""
        self.section = self.section or period.section
        if period.section != self.section or not is_running(period):
            return
        for key in [ANY_REGIME] if regime is None else [ANY_REGIME, regime]:
            normal = self.by_regime.setdefault(key, Normal())
            if len(normal.rows) < (_ANY_PERIODS if key == ANY_REGIME else _REGIME_PERIODS):
                normal.rows = np.vstack([normal.rows, _row_of(period)])
                normal.spectrum += (period.vibration.spectrum - normal.spectrum) / len(normal.rows)

    def deviations(self, period: Period, regime: int | None) -> tuple[Deviation | None, Deviation | None]:
        """Compare a period's frequency and its amplitude at 1P with its regime's normal, or else with that of any."""
        normals = [self.by_regime[key] for key in (regime, ANY_REGIME) if key in self.by_regime]
        frequency = next(filter(None, (normal.frequency(period) for normal in normals)), None)
        tower_hz = frequency.expected if frequency else np.nan
        amplitudes = (normal.amplitude_1p(period, tower_hz) for normal in normals)
        return frequency, next(filter(None, amplitudes), None) if period.section == self.section else None

    def spectrum(self, regime: int | None) -> Floats:
        """Return the usual spectrum in a regime."""
        own = self.by_regime.get(ANY_REGIME if regime is None else regime)
        return (own if own and len(own.rows) >= MIN_PERIODS else self.by_regime[ANY_REGIME]).spectrum


def is_running(period: Period) -> bool:
    """Whether the rotor turned, or its speed is not logged. A parked tower has a slightly different frequency."""
    vibration = period.vibration
    return bool(
        np.isnan(vibration.rotor_hz)
        or (vibration.rotor_hz * 60 > MIN_RPM and np.isfinite(vibration.amplitude_1p))
    )


def _row_of(period: Period) -> Floats:
    vibration = period.vibration
    return np.array(
        [vibration.frequency_hz, vibration.amplitude_1p, vibration.noise_1p, vibration.rotor_hz], np.float32
    )


def _robust_sd(values: Floats) -> float:
    return MAD_TO_SD * float(np.median(np.abs(values - np.median(values))))
