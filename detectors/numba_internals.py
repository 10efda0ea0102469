"""Every use of numba's private names.

numba may change these in any release. tests/detectors/test_numba_internals.py fails when it does.
"""

import warnings
from typing import Any


def set_cache_fingerprint(kernel: Any, fingerprint: bytes) -> None:
    """Make a kernel's disk cache valid only for `fingerprint`, instead of for the state of its own source file.

    Caching must already be enabled on `kernel`. If numba's private names have changed, this warns and leaves
    numba's own check in place, so that a new numba release does not prevent Gustline from starting.
    """
    index = getattr(getattr(kernel, "_cache", None), "_cache_file", None)
    # Without this check, assigning to an attribute that numba has renamed would succeed and have no effect.
    if index is not None and hasattr(index, "_source_stamp"):
        index._source_stamp = fingerprint
    else:
        warnings.warn(
            "This version of numba is not fully supported: cached kernels may be stale after Gustline's code "
            "changes. Delete the *.nbi and *.nbc cache files after each upgrade.",
            RuntimeWarning,
            stacklevel=1,
        )
