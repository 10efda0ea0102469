"""Spreads turbines over the machine's cores."""

import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor, wait
from typing import Any, TypeVar

from connectors.contract.samples import Samples

_Result = TypeVar("_Result")
_Advance = Callable[[int], None]

_MIN_ROWS = 100_000
_inherited: dict[str, Any] = {}


def for_each_turbine(
    work: Callable[[str, Samples, _Advance], _Result], turbines: Mapping[str, Samples], advance: _Advance
) -> list[_Result]:
    """The results, in the turbines' order. Children are forked, so they share the open files and the imports."""
    cores = min(len(os.sched_getaffinity(0)), len(turbines)) if sys.platform == "linux" else 1
    if cores < 2 or sum(map(len, turbines.values())) < _MIN_ROWS:
        return [work(name, samples, advance) for name, samples in turbines.items()]
    context = multiprocessing.get_context("fork")
    done, told = context.Value("q", 0), 0
    _inherited.update(work=work, turbines=turbines, done=done)
    # Ctrl-C ends the children at once and in silence.
    with ProcessPoolExecutor(cores, context, signal.signal, (signal.SIGINT, signal.SIG_DFL)) as pool:
        with warnings.catch_warnings():
            # polars keeps idle threads, which no child uses.
            warnings.filterwarnings("ignore", ".*fork")
            futures = [pool.submit(_run, name) for name in turbines]
        while wait(futures, 0.2).not_done or told < done.value:
            advance((count := done.value) - told)
            told = count
    _inherited.clear()
    return [future.result() for future in futures]


def _run(turbine: str) -> Any:
    def advance(count: int) -> None:
        with _inherited["done"].get_lock():
            _inherited["done"].value += count

    return _inherited["work"](turbine, _inherited["turbines"][turbine], advance)
