"""Array types, and the compiler settings that every numba kernel shares."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., object])


def series_of(**named: ArrayLike) -> list[Floats]:
    """The caller's arguments as series of floats, all of one length."""
    arrays = [np.asarray(values) for values in named.values()]
    for name, array in zip(named, arrays, strict=True):
        if array.dtype.kind in "mM":
            raise ValueError(f"{name} must hold numbers, not {array.dtype}: convert it to a count since 1970")
    if any(array.ndim != 1 or array.shape != arrays[0].shape for array in arrays):
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ValueError(f"{', '.join(named)} must be one-dimensional and equally long, not {shapes}")
    return [array.astype(np.float64, copy=False) for array in arrays]


def whole_microseconds(times: ArrayLike) -> Ints:
    array = np.asarray(times)
    if array.size and array.dtype.kind not in "iu":
        raise ValueError(f"times must be whole microseconds, not {array.dtype}")
    return np.array(array, np.int64)


def compiled(function: _Function) -> _Function:
    """Compile on first use. The GIL is released so that Kafka's heartbeat thread runs meanwhile."""
    return _cached(function, nogil=True)


def _cached(function: _Function, **options: Any) -> _Function:
    kernel: Any = numba.njit(error_model="numpy", **options)(function)
    # Beside the source, or else in the user's cache folder. Where neither can be written, each run compiles.
    with contextlib.suppress(RuntimeError, AttributeError):
        kernel.enable_caching()
    # numba looks at a kernel's own file alone, and would keep stale copies of what it calls from its neighbours.
    with contextlib.suppress(AttributeError):
        kernel._cache._cache_file._source_stamp = _stamp_of(Path(function.__code__.co_filename).parent)
    return cast(_Function, kernel)


@functools.cache
def _stamp_of(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(folder.glob("*.py"))))).digest()


def inlined(function: _Function) -> _Function:
    """For a part of a kernel's inner loop, where a call that passes arrays would cost more than its work."""
    return _cached(function, inline="always")
