"""Results that several tests need, which are computed once in a run and shared between its processes."""

import contextlib
import hashlib
import os
import pickle
import tempfile
from pathlib import Path

from filelock import FileLock

_FOLDER_VARIABLE = "GUSTLINE_TEST_RESULTS"


@contextlib.contextmanager
def sharing_results():
    """Let this process and its children share results, through a folder that is deleted afterwards."""
    with tempfile.TemporaryDirectory(prefix="gustline-results-") as folder:
        os.environ[_FOLDER_VARIABLE] = folder
        try:
            yield
        finally:
            del os.environ[_FOLDER_VARIABLE]


def shared_result(key, compute):
    """Return a copy of the result of `compute()`, which is called only for the first use of `key` in a run.

    The text `key` must name everything on which the result depends, and the result must be picklable.
    Outside `sharing_results`, every use computes the result.
    """
    if _FOLDER_VARIABLE not in os.environ:
        return compute()
    path = Path(os.environ[_FOLDER_VARIABLE], hashlib.sha256(key.encode()).hexdigest())
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            path.write_bytes(pickle.dumps(compute()))
        return pickle.loads(path.read_bytes())


def digest_of(turbines):
    """Return a hash of the turbines' names and samples, for use in a key."""
    digest = hashlib.sha256()
    for name, block in turbines.items():
        digest.update(repr((name, block.channels, len(block))).encode())
        digest.update(block.times.tobytes() + block.values.tobytes())
    return digest.hexdigest()
