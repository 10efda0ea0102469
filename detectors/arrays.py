"""Array types, argument conversion, and the decorators that compile numba kernels."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from detectors.numba_internals import set_cache_fingerprint

MAD_TO_SD = 1.4826
"""The standard deviation of a normal distribution, over its median absolute deviation."""
MAX_READING = 1e12
"""A larger value is a logger's marker and no measurement. The square of this one still fits in single precision."""

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., object])


def series_of(**named: ArrayLike) -> list[Floats]:
    """Convert the arguments to float64 series of equal length, or raise a ValueError that names them."""
    arrays = [np.asarray(values) for values in named.values()]
    for name, array in zip(named, arrays, strict=True):
        if array.dtype.kind in "mM":
            raise ValueError(f"{name} must hold numbers, not {array.dtype}: convert it to a count since 1970")
    if any(array.ndim != 1 or array.shape != arrays[0].shape for array in arrays):
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ValueError(f"{', '.join(named)} must be one-dimensional and equally long, not {shapes}")
    return [array.astype(np.float64, copy=False) for array in arrays]


def whole_microseconds(times: ArrayLike) -> Ints:
    """Copy timestamps to an int64 array, or raise ValueError if they are not integers."""
    array = np.asarray(times)
    if array.size and array.dtype.kind not in "iu":
        raise ValueError(f"times must be whole microseconds, not {array.dtype}")
    return np.array(array, np.int64)


def compiled(function: _Function) -> _Function:
    """Compile a function with numba on first use, and cache it on disk.

    The kernel releases the GIL, so that Kafka's heartbeat thread can run during a long computation.
    """
    return _cached(function, nogil=True)


def _cached(function: _Function, **options: Any) -> _Function:
    kernel: Any = numba.njit(error_model="numpy", **options)(function)
    try:
        kernel.enable_caching()
    except (RuntimeError, AttributeError):
        # numba caches beside the source, or else in the user's cache folder. If it can write to neither
        # (RuntimeError), every run compiles. With NUMBA_DISABLE_JIT, `kernel` is a plain function (AttributeError).
        return cast(_Function, kernel)
    # numba checks only the kernel's own file for changes, so it would keep stale copies of the kernels that this
    # one calls in other files of the folder.
    set_cache_fingerprint(kernel, _folder_digest(Path(function.__code__.co_filename).parent))
    return cast(_Function, kernel)


@functools.cache
def _folder_digest(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(folder.glob("*.py"))))).digest()


def inlined(function: _Function) -> _Function:
    """Compile a function that numba inlines into the kernels that call it.

    Use it in inner loops, where passing arrays to a call would cost more than the function's own work.
    """
    return _cached(function, inline="always")
