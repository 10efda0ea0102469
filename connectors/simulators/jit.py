"""The simulators' compiler settings. They may not import the detectors' own."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    kernel: Any = numba.njit(nogil=True)(function)
    with contextlib.suppress(
        RuntimeError, AttributeError
    ):  # Where no folder can be written, each run compiles.
        kernel.enable_caching()
    return cast(_Function, kernel)
