"""The demo's recorded data: one healthy turbine, and one fault for each monitor except the rig's, which runs live."""

import dataclasses
from collections.abc import Iterator

from connectors.contract.samples import Block
from connectors.contract.times import DAY, SECOND, from_rfc3339, rfc3339
from connectors.simulators.farm import START, Planted, SimulatedFarm, simulate_farm, with_power_loss
from connectors.simulators.generator import SensorFault, simulate_generator
from connectors.simulators.rig import simulate_rigs
from connectors.simulators.structure import simulate_structures


def demo_data(now: int) -> Iterator[SimulatedFarm]:
    """Yield the data one topic at a time, so that the first can be sent before the others are simulated.

    `now` is in UTC microseconds, and every recording ends within the day before it.
    """
    scada = simulate_farm(turbines=3, days=60, step_s=600, seed=0)
    yield _shifted_to_recent(with_power_loss(scada, "T07", "T03", START + 40 * DAY, 8.0), now)
    block, _ = simulate_generator(0, 3, [SensorFault("stator_b_amps", 2, 10)])
    planted = Planted("T01", "generator", "stator_b_amps", rfc3339(START + 2 * SECOND), 5.0, "% of rated")
    yield _shifted_to_recent(SimulatedFarm({"T01": block}, planted=[planted]), now, T01="T04")
    loads = simulate_structures(turbines=1, days=5, rate_hz=1, seed=1)
    loads.turbines["T01"] = loads.turbines["T01"][: 4 * DAY // SECOND]
    yield _shifted_to_recent(loads, now, T01="T05")


def _shifted_to_recent(farm: SimulatedFarm, now: int, **names: str) -> SimulatedFarm:
    """Shift a farm by whole days so that it ends just before `now`, and rename its turbines by `names`."""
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
    # Precompiles the simulators, so that the first demo starts quickly.
    simulate_rigs(turbines=1, seconds=1, seed=0)
    list(demo_data(START))
