"""Serializes monitor state as MessagePack, with numpy arrays as an extension type.

An array's extension code gives its dtype. Its data is the number of dimensions, the shape and then the values.
"""

import functools
import struct
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

_State = TypeVar("_State")

_TYPES = ("<f8", "<f4", "<i8")
"""The supported dtypes. Checkpoints and model files store the index, so only append to this."""
_CODES = {np.dtype(name): code for code, name in enumerate(_TYPES)}


def _pack_array(array: Any) -> Any:
    if isinstance(array, np.generic):
        return array.item()
    return msgspec.msgpack.Ext(_CODES[array.dtype], _packed_shape(array.shape) + array.tobytes())


@functools.lru_cache(maxsize=1024)
def _packed_shape(shape: tuple[int, ...]) -> bytes:
    return struct.pack(f"<B{len(shape)}I", len(shape), *shape)


def _unpack_array(code: int, data: memoryview) -> Any:
    shape = struct.unpack_from(f"<{data[0]}I", data, 1)
    return np.frombuffer(data, _TYPES[code], offset=1 + 4 * data[0]).reshape(shape).copy()


pack = msgspec.msgpack.Encoder(enc_hook=_pack_array).encode
"""Serialize a value, such as a msgspec struct that holds arrays, to bytes."""


_TAG = b"\x02"
"""The first byte of a tagged state. A state from checkpoint format 1 begins with a MessagePack array instead."""


def pack_tagged(state: Any) -> bytes:
    """Serialize a monitor's state, so that `Unpacker.tagged` can tell it from one of checkpoint format 1."""
    return _TAG + pack(state)


class Unpacker(Generic[_State]):
    """A callable that decodes the output of `pack` as the type `kind`. Its arrays are writable copies."""

    def __init__(self, kind: type[_State]) -> None:
        self._decoder = msgspec.msgpack.Decoder(kind, ext_hook=_unpack_array, dec_hook=lambda _, array: array)

    def __call__(self, packed: bytes) -> _State:
        return self._decoder.decode(packed)

    def tagged(self, packed: bytes) -> _State | None:
        """Decode the output of `pack_tagged`. Return None for a state of checkpoint format 1, which has no tag."""
        return self._decoder.decode(packed[1:]) if packed.startswith(_TAG) else None
