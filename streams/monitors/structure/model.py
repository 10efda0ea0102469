"""Everything that is learned about one structure."""

import functools

import msgspec
import numpy as np

from detectors.arrays import Bools, Floats
from detectors.hmm import Model
from detectors.hmm.regimes import Regimes
from streams.monitors.structure.features import features_of, layout
from streams.monitors.structure.minutes import PERIOD, Minutes
from streams.monitors.structure.normals import Normals

# Below this share of full scale, the logarithm of a standard deviation turns linear, so that zero stays finite.
_LOG_FLOOR = 0.002
# A turbine is idle at or below these shares of its highest power or rotor speed.
_IDLE_SHARES = np.array([0.01, 0.3])


class Scaling(msgspec.Struct, array_like=True):
    """Scales means to shares of their section's full scale, and standard deviations and frequencies to logarithms."""

    channels: list[str]
    full_scale: Floats

    def scaled(self, minutes: Minutes) -> Floats:
        """Return a row of scaled load features for each minute."""
        shares = features_of(minutes.only(self.channels)) / self.full_scale
        return np.where(_is_logarithm(tuple(self.channels)), np.log1p(np.abs(shares) / _LOG_FLOOR), shares)

    def observed(self, minutes: Minutes) -> Floats:
        """Return the model's channels: the scaled load features, and then the logarithm of the wind speed."""
        wind = np.log(np.maximum(minutes.beside[:, 0].astype(np.float64), 1.0))
        return np.column_stack([self.scaled(minutes), wind])

    def in_units(self, observed: Floats) -> Floats:
        """Convert rows of the model's channels back to physical units."""
        loads, is_logarithm = observed[:, :-1], _is_logarithm(tuple(self.channels))
        shares = np.where(is_logarithm, np.expm1(loads * is_logarithm) * _LOG_FLOOR, loads)
        return np.column_stack([shares * self.full_scale, np.exp(observed[:, -1])])


@functools.lru_cache(maxsize=256)
def _is_logarithm(channels: tuple[str, ...]) -> Bools:
    return np.array([feature.quantity in ("sd", "frequency") for feature in layout(channels)])


class Coverage(msgspec.Struct, array_like=True):
    """The range of each of the model's channels in training, as ten-minute means while the turbine ran."""

    lowest: Floats
    highest: Floats


class StructureModel(msgspec.Struct, array_like=True):
    """The hidden Markov model of one structure, with the scaling of its features.

    `coverage` is None if the turbine ran too little to test its loads. `top` is the usual highest power and speed.

    Only a model file has `normals`. A monitor keeps its own apart, since it retrains the rest. Only a file of format 1
    has `of_periods`, whose states describe the means of periods, and against which its loads are tested.
    """

    scaling: Scaling
    regimes: Regimes
    coverage: Coverage | None
    top: Floats
    normals: Normals = msgspec.field(default_factory=Normals)
    of_periods: Model | None = None

    def for_bias_test(self, values: Floats) -> tuple[Model, Floats]:
        """Return the states of normal running, and whole periods of `values` in the form that they describe."""
        if self.of_periods:
            return self.of_periods, period_means(values).repeat(PERIOD, axis=0)
        return self.regimes.while_running, values


def period_means(values: Floats) -> Floats:
    """Return the mean of each period's rows."""
    return np.asarray(values.reshape(-1, PERIOD, values.shape[1]).mean(axis=1))


def is_idle(minutes: Minutes, top: Floats) -> Bools:
    """Return whether power or rotor speed shows a stop in each minute, given their highest values."""
    return np.asarray((minutes.beside[:, 1:] <= top * _IDLE_SHARES).any(axis=1))
