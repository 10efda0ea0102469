"""The switch between the benchmarks' full size and a tiny size, which only shows that they still run.

The environment variable `GUSTLINE_BENCH_TINY=1` selects the tiny size, so that child processes inherit the choice.
The figures of a tiny run mean nothing.
"""

import os
from typing import TypeVar

_Size = TypeVar("_Size")

IS_TINY = os.environ.get("GUSTLINE_BENCH_TINY") == "1"


def sized(full: _Size, tiny: _Size) -> _Size:
    """Return the value for the selected size. As the end of a slice, a `full` of None keeps everything."""
    return tiny if IS_TINY else full
