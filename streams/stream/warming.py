"""Compiles the monitors' kernels ahead of real data."""

from connectors.simulators.farm import simulate_farm
from streams.monitors.registry import Monitors
from streams.stream.replay import replay


def warm_up(monitors: Monitors) -> None:
    """A first compile takes many seconds, which a worker should spend before it holds any partition."""
    replay(monitors, simulate_farm(turbines=1, days=50, step_s=3600, seed=0).turbines)
