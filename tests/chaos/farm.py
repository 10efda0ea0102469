"""A farm in which every monitor has findings that come and go, cut into slices."""

import numpy as np

from connectors.contract.samples import Block
from connectors.simulators.farm import simulate_turbine
from connectors.simulators.generator import CHANNELS, SensorFault, simulate_generator
from connectors.simulators.rig import simulate_rig
from connectors.simulators.structure import MOMENTS, Structure
from connectors.simulators.turbine import Retune
from tests.harness.data import changed, eventful_farm, less_power, neighbours

DAYS_PER_SLICE = 5
FARM_FILE = f"[monitors.performance]\ngrace_days = {DAYS_PER_SLICE}\n" + "".join(
    f'[turbines.N{number:02}]\ngroup = "neighbours"\n' for number in range(4)
)
"""A failed broker can hold up one turbine's rows for a whole slice, so the grace period covers that."""


class SlicedFarm:
    """A farm's data, cut into slices that are fed one after another.

    The slow turbines have four rows a day, and the four neighbours, which form a group, one an hour.
    With `with_fast`, there is also one fast turbine each for the control, structure, generator and actuator monitors,
    each on a time scale of its own.
    """

    def __init__(self, slow_turbines, slices, seed, with_fast):
        self.slices = slices
        self._slow = eventful_farm(slow_turbines, slices * DAYS_PER_SLICE, seed)
        self._slow |= _neighbours(slices * DAYS_PER_SLICE, seed) if slow_turbines else {}
        makers = (_control, _structure, _generator, _rig) if with_fast else ()
        self._fast = {make.__name__.strip("_"): make(slices, seed) for make in makers}

    def slow(self, first, stop):
        """Return the slow turbines' slices from `first` up to `stop`."""
        return self._cut(self._slow, first, stop)

    def fast(self, first, stop):
        """Return the fast turbines' slices from `first` up to `stop`."""
        return self._cut(self._fast, first, stop)

    def _cut(self, turbines, first, stop):
        return {
            name: block[first * (size := len(block) // self.slices) : stop * size]
            for name, block in turbines.items()
        }


def _neighbours(days, seed):
    """In every 70 days, one turbine loses power for 25, and another's direction is turned for as long."""
    farm = neighbours(4, days, seed)
    for number, first in enumerate(range(30, days, 70)):
        for name, channel, change in (
            (f"N{number % 4:02}", "power_kw", less_power(10)),
            (f"N{(number + 1) % 4:02}", "nacelle_direction_deg", lambda degrees: (degrees + 25) % 360),
        ):
            farm[name] = changed(farm[name], channel, change, first, first + 25)
    return farm


def _control(slices, seed):
    """Half an hour a slice. The gain goes up and down, a day apart."""
    wind = 8.5 + 5 * np.sin(np.arange(slices * 225) / 300)
    retunes = [Retune(day * 86_400, "mppt_gain", 1.05 ** (-1) ** day) for day in range(1, slices // 48)]
    return simulate_turbine(np.random.default_rng(seed), len(wind), 8, retunes, wind)[0]


def _structure(slices, seed):
    """Half an hour a slice. From the fifth day on, a gauge reads high for a quarter of each day."""
    hours = np.arange(-(-slices // 2) * 3600) / 3600
    structure = Structure(seed, len(hours) // 3600, None, 1, 9 + 4.5 * np.sin(hours / 2), interruptions=False)
    block = Block.joined(
        [hour.only((*MOMENTS[:2], MOMENTS[4], "wind_speed_ms")) for hour in structure.hours()]
    )
    block.values[(hours >= 96) & (hours % 24 < 6), 2] *= 1.4
    block.values.round(2, out=block.values)
    return block[: slices * 1800]


def _generator(slices, seed):
    """A quarter of a second a slice, with an offset in every fourth second and a stuck sensor at times."""
    faults = [
        SensorFault(CHANNELS[number % 9], at, at + 1) for number, at in enumerate(range(2, slices // 4, 4))
    ]
    block, _ = simulate_generator(seed, slices / 4, faults)
    block.values[np.arange(len(block)) % 20_000 >= 19_000, CHANNELS.index("rotor_a_volts")] = 500.0
    return block


def _rig(slices, seed):
    """Five seconds a slice. The load comes and goes, 40 s apart."""
    return simulate_rig(seed, np.arange(slices * 1000) // 8000 % 2 * 0.5)
