"""The private names of numba that detectors.numba_internals relies on still exist and still have their effect."""

import runpy
from types import SimpleNamespace

import numba
import pytest

from detectors.arrays import _folder_digest, compiled
from detectors.numba_internals import set_cache_fingerprint


@pytest.fixture
def function(tmp_path):
    """A plain function in a folder of its own, so that it has its own cache."""
    source = tmp_path / "source.py"
    source.write_text("def double(x):\n    return 2 * x\n")
    return runpy.run_path(str(source), run_name="builtins")["double"]


def loads_from_cache(kernel):
    assert kernel(2) == 4
    return bool(kernel.stats.cache_hits)


def test_a_cached_kernel_is_reused_only_for_the_same_fingerprint(function):
    def kernel_with(fingerprint):
        kernel = numba.njit(cache=True)(function)
        set_cache_fingerprint(kernel, fingerprint)
        return kernel

    assert [loads_from_cache(kernel_with(key)) for key in (b"one", b"one", b"two")] == [False, True, False]


def test_adding_a_neighbouring_file_invalidates_a_compiled_kernel(function, tmp_path):
    assert [loads_from_cache(compiled(function)) for _ in range(2)] == [False, True]
    (tmp_path / "neighbour.py").write_text("CONSTANT = 1\n")
    _folder_digest.cache_clear()  # A process reads each folder only once.
    assert not loads_from_cache(compiled(function))


@pytest.mark.parametrize(
    "kernel",
    [
        SimpleNamespace(),
        SimpleNamespace(_cache=SimpleNamespace()),
        SimpleNamespace(_cache=SimpleNamespace(_cache_file=SimpleNamespace())),
    ],
    ids=["_cache", "_cache_file", "_source_stamp"],
)
def test_a_missing_private_name_gives_a_warning(kernel):
    with pytest.warns(RuntimeWarning, match="version of numba"):
        set_cache_fingerprint(kernel, b"one")
