"""The simulators' numba settings. They are separate because `connectors` may not import `detectors`."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """Compile a function with numba on first use, releasing the GIL and caching the result on disk."""
    kernel: Any = numba.njit(nogil=True)(function)
    # Unlike `cache=True`, this lets the import succeed where no cache folder is writable; each run then compiles.
    # numba does not document the method, so tests/connectors/simulators/test_jit.py checks that it still works.
    with contextlib.suppress(RuntimeError, AttributeError):
        kernel.enable_caching()
    return cast(_Function, kernel)
