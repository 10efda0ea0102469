"""A model as a file: a line with its kind, its format version and the SHA-256 of the rest, which is MessagePack."""

import hashlib
from typing import Generic, TypeVar

import msgspec

from connectors.contract.errors import UserError
from streams.monitors.serialization import Unpacker, pack

_Model = TypeVar("_Model")


class ModelFile(Generic[_Model]):
    def __init__(self, monitor: str, version: int, kind: type[_Model]) -> None:
        self._monitor, self._version, self._unpack = monitor, version, Unpacker(kind)
        self._magic = f"gustline {monitor} model ".encode()

    def content(self, model: _Model) -> bytes:
        body = pack(model)
        return self._magic + f"{self._version} {hashlib.sha256(body).hexdigest()}\n".encode() + body

    def read(self, content: bytes, name: str) -> _Model:
        head, _, body = content.partition(b"\n")
        if not head.startswith(self._magic):
            raise UserError(
                f"{name}: this is not a {self._monitor} model. Make one with `gustline train {self._monitor}`."
            )
        version, _, digest = head.removeprefix(self._magic).partition(b" ")
        if version.isdigit() and int(version) > self._version:
            raise UserError(
                f"{name}: format {int(version)} is from a newer release. Upgrade Gustline, or train again."
            )
        try:
            if digest != hashlib.sha256(body).hexdigest().encode():
                raise ValueError("its checksum is wrong")
            return self._unpack(body)
        except (msgspec.DecodeError, ValueError) as error:
            raise UserError(
                f"{name}: the model is damaged ({error}). Copy it again, or train again."
            ) from None
