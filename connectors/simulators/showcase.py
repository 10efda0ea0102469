"""The demo's farm: a fault for each of the five methods, and one healthy turbine."""

import dataclasses
from collections.abc import Iterator

from connectors.simulators.farm import START, Planted, SimulatedFarm, simulate_farm
from connectors.simulators.generator import Fault, simulate_generator
from connectors.simulators.rig import simulate_rigs
from connectors.simulators.structure import simulate_structures
from connectors.times import SECOND, rfc3339


def showcase() -> Iterator[SimulatedFarm]:
    """One topic at a time, so that the first can be sent while the others are not made yet."""
    yield simulate_farm(turbines=3, days=60, step_s=600, seed=0)
    yield _as("T04", simulate_rigs(turbines=1, seconds=40, seed=0))
    onset = rfc3339(START + 2 * SECOND)
    block, _ = simulate_generator(0, 3, [Fault("stator_b_amps", 2, 10)])
    yield SimulatedFarm(
        {"T05": block}, planted=[Planted("T05", "generator", "stator_b_amps", onset, 5.0, "%")]
    )
    yield _as("T06", simulate_structures(turbines=1, days=5, rate_hz=1, seed=0))


def _as(name: str, farm: SimulatedFarm) -> SimulatedFarm:
    planted = [dataclasses.replace(fault, turbine=name) for fault in farm.planted]
    return SimulatedFarm({name: farm.turbines["T01"]}, planted=planted)
