from connectors.simulators.weather import decaying_sum


def test_numba_still_gives_the_simulators_a_disk_cache():
    """`compiled` ignores a failure of numba's undocumented `enable_caching`, which would only slow each start."""
    assert decaying_sum.stats.cache_path
