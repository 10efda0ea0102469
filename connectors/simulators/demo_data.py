"""The demo's recorded turbines: a fault for each method but the rig's, which runs live, and a healthy one."""

import dataclasses
from collections.abc import Iterator

from connectors.contract.samples import Block
from connectors.contract.times import DAY, SECOND, from_rfc3339, rfc3339
from connectors.simulators.farm import START, Planted, SimulatedFarm, simulate_farm
from connectors.simulators.generator import SensorFault, simulate_generator
from connectors.simulators.rig import simulate_rigs
from connectors.simulators.structure import simulate_structures


def demo_data(now: int) -> Iterator[SimulatedFarm]:
    """One topic at a time, so that the first can be sent while the others are not made yet."""
    yield _lately(simulate_farm(turbines=3, days=60, step_s=600, seed=0), now)
    block, _ = simulate_generator(0, 3, [SensorFault("stator_b_amps", 2, 10)])
    planted = Planted("T01", "generator", "stator_b_amps", rfc3339(START + 2 * SECOND), 5.0, "% of rated")
    yield _lately(SimulatedFarm({"T01": block}, planted=[planted]), now, T01="T04")
    loads = simulate_structures(turbines=1, days=5, rate_hz=1, seed=1)
    loads.turbines["T01"] = loads.turbines["T01"][: 4 * DAY // SECOND]
    yield _lately(loads, now, T01="T05")


def _lately(farm: SimulatedFarm, now: int, **names: str) -> SimulatedFarm:
    """Moved by whole days so that it ends just before `now`, with turbines renamed."""
    shift = (now - max(int(block.times[-1]) for block in farm.turbines.values())) // DAY * DAY
    turbines = {
        names.get(name, name): Block(block.times + shift, block.channels, block.values)
        for name, block in farm.turbines.items()
    }
    planted = [
        dataclasses.replace(
            p, turbine=names.get(p.turbine, p.turbine), onset=rfc3339(from_rfc3339(p.onset) + shift)
        )
        for p in farm.planted
    ]
    return SimulatedFarm(turbines, planted=planted)


if __name__ == "__main__":
    # Compiles the simulators ahead of a first demo.
    simulate_rigs(turbines=1, seconds=1, seed=0)
    list(demo_data(START))
