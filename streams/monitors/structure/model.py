"""All that is learned of one structure, and its file format."""

import hashlib

import msgspec
import numpy as np

from connectors.errors import UserError
from detectors.arrays import Bools, Floats
from detectors.hmm import Model
from detectors.hmm.regimes import Regimes
from streams.monitors.packing import Unpacker, pack
from streams.monitors.structure.features import features_of, layout
from streams.monitors.structure.minutes import Minutes

_MAGIC = b"gustline structure model "
_VERSION = 1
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
    """`regimes` is None while only one has been seen. `top` is the usual highest power and rotor speed."""

    scaling: Scaling
    regimes: Regimes | None
    response: Response | None
    top: Floats


_unpack = Unpacker(StructureModel)


def model_file(model: StructureModel) -> bytes:
    """A line with the version and the SHA-256 of the rest, which is MessagePack."""
    body = pack(model)
    return _MAGIC + f"{_VERSION} {hashlib.sha256(body).hexdigest()}\n".encode() + body


def read_model(content: bytes, name: str) -> StructureModel:
    head, _, body = content.partition(b"\n")
    mend = "Make one with `gustline train structure`."
    if not head.startswith(_MAGIC):
        raise UserError(f"{name}: this is not a structure model. {mend}")
    version, _, digest = head.removeprefix(_MAGIC).partition(b" ")
    if version.isdigit() and int(version) > _VERSION:
        raise UserError(
            f"{name}: format {int(version)} is from a newer release. Upgrade Gustline, or train again."
        )
    try:
        if digest != hashlib.sha256(body).hexdigest().encode():
            raise ValueError("its checksum is wrong")
        return _unpack(body)
    except (msgspec.DecodeError, ValueError) as error:
        raise UserError(f"{name}: the model is damaged ({error}). Copy it again, or train again.") from None
