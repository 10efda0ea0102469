"""The format of model files.

The first line holds the monitor's name, the format version and the SHA-256 of the rest. The rest is MessagePack.
"""

import hashlib
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

import msgspec

from connectors.contract.errors import UserError
from streams.monitors.serialization import Unpacker, pack

_Model = TypeVar("_Model")


class ModelFile(Generic[_Model]):
    """Encodes and decodes one monitor's model files.

    `version` is the format to write, and the newest to read. `earlier` maps each older format to its decoder.
    """

    def __init__(
        self,
        monitor: str,
        version: int,
        kind: type[_Model],
        earlier: Mapping[int, Callable[[bytes], _Model]] | None = None,
    ) -> None:
        self._monitor, self._version, self._unpack = monitor, version, Unpacker(kind)
        self._earlier = {b"%d" % number: decode for number, decode in (earlier or {}).items()}
        self._magic = f"gustline {monitor} model ".encode()

    def content(self, model: _Model) -> bytes:
        """Return the bytes of a file that holds `model`."""
        body = pack(model)
        return self._magic + f"{self._version} {hashlib.sha256(body).hexdigest()}\n".encode() + body

    def read(self, content: bytes, name: str) -> _Model:
        """Decode a file's bytes. Raise `UserError`, citing `name`, if it is of another kind, too new or damaged."""
        header, _, body = content.partition(b"\n")
        if not header.startswith(self._magic):
            raise UserError(
                f"{name}: this is not a {self._monitor} model. Make one with `gustline train {self._monitor}`."
            )
        version, _, digest = header.removeprefix(self._magic).partition(b" ")
        if version.isdigit() and int(version) > self._version:
            raise UserError(
                f"{name}: format {int(version)} is from a newer release. Upgrade Gustline, or train again."
            )
        try:
            if digest != hashlib.sha256(body).hexdigest().encode():
                raise ValueError("its checksum is wrong")
            return self._earlier.get(version, self._unpack)(body)
        except (msgspec.DecodeError, ValueError) as error:
            raise UserError(
                f"{name}: the model is damaged ({error}). Copy it again, or train again."
            ) from None
