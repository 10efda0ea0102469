"""All that is learned of one structure, and its file format."""

import msgspec
import numpy as np

from detectors.arrays import Bools, Floats
from detectors.hmm import Model
from detectors.hmm.regimes import Regimes
from streams.monitors.model_file import ModelFile
from streams.monitors.structure.features import features_of, layout
from streams.monitors.structure.minutes import Minutes
from streams.monitors.structure.normals import Normals

_SWING_FLOOR = 0.002


class Scaling(msgspec.Struct, array_like=True):
    """Features as shares: means of their section's full scale, and swings and frequencies as logarithms."""

    channels: list[str]
    full_scale: Floats

    def _logged(self) -> Bools:
        return np.array(
            [feature.quantity in ("swing", "frequency") for feature in layout(tuple(self.channels))]
        )

    def scaled(self, minutes: Minutes) -> Floats:
        shares = features_of(minutes.only(self.channels)) / self.full_scale
        return np.where(self._logged(), np.log1p(np.abs(shares) / _SWING_FLOOR), shares)

    def unscaled(self, values: Floats) -> Floats:
        logged = self._logged()
        return np.where(logged, np.expm1(values * logged) * _SWING_FLOOR, values) * self.full_scale


class Response(msgspec.Struct, array_like=True):
    """A mixture over ten-minute means of the scaled features and the wind's logarithm, while the turbine runs.
    `lowest` and `highest` bound what it was trained on."""

    mixture: Model
    lowest: Floats
    highest: Floats


class StructureModel(msgspec.Struct, array_like=True):
    """`regimes` is None while only one has been seen. `top` is the usual highest power and rotor speed.

    Only a model file has `normals`. A monitor keeps its own apart, since it retrains the rest.
    """

    scaling: Scaling
    regimes: Regimes | None
    response: Response | None
    top: Floats
    normals: Normals = msgspec.field(default_factory=Normals)


# Format 1 differs only in that it ends before `normals`.
MODEL_FILE = ModelFile("structure", 2, StructureModel)
