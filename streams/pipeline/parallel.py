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
"""With fewer rows than this in all, the work is done in the calling process."""
_inherited: dict[str, Any] = {}
"""What the child processes inherit through the fork, so that it need not be pickled."""


def for_each_turbine(
    work: Callable[[str, Samples, _Advance], _Result], turbines: Mapping[str, Samples], advance: _Advance
) -> list[_Result]:
    """Call `work(name, samples, advance)` for each turbine, and return the results in the turbines' order.

    On Linux, large inputs are spread over child processes. These are forked, so they share the open files and the
    imports. Their progress is passed to `advance` in the calling process.
    """
    cores = min(len(os.sched_getaffinity(0)), len(turbines)) if sys.platform == "linux" else 1
    if cores < 2 or sum(map(len, turbines.values())) < _MIN_ROWS:
        return [work(name, samples, advance) for name, samples in turbines.items()]
    context = multiprocessing.get_context("fork")
    done, reported = context.Value("q", 0), 0
    _inherited.update(work=work, turbines=turbines, done=done)
    # Ctrl-C ends the children at once, without a traceback.
    with ProcessPoolExecutor(cores, context, signal.signal, (signal.SIGINT, signal.SIG_DFL)) as pool:
        with warnings.catch_warnings():
            # polars keeps idle threads, which no child uses.
            warnings.filterwarnings("ignore", ".*fork")
            futures = [pool.submit(_run, name) for name in turbines]
        while wait(futures, 0.2).not_done or reported < done.value:
            advance((count := done.value) - reported)
            reported = count
    _inherited.clear()
    return [future.result() for future in futures]


def _run(turbine: str) -> Any:
    def advance(count: int) -> None:
        with _inherited["done"].get_lock():
            _inherited["done"].value += count

    return _inherited["work"](turbine, _inherited["turbines"][turbine], advance)
