"""Simulate the SCADA data of a small wind farm with injected faults."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from connectors.contract.samples import Block
from connectors.contract.times import DAY, SECOND, from_datetime, rfc3339
from connectors.simulators.thermal import thermal_signals
from connectors.simulators.turbine import DESIGN, STATES, Retune, operate
from connectors.simulators.weather import ambient_temp_c

START = from_datetime(datetime(2015, 1, 1, tzinfo=UTC))


@dataclass(frozen=True)
class Planted:
    """The ground truth of an injected fault, and the monitor that should find it. `onset` is in RFC 3339."""

    turbine: str
    monitor: str
    channel: str
    onset: str
    size: float
    unit: str


@dataclass(frozen=True)
class SimulatedFarm:
    """Simulated samples by turbine, with their ground truth.

    `states` has each turbine's true states with their start times; each lasts until the next. `planted` lists the
    injected faults. `labels` has a generator's faulty channel for each row, or an empty string.
    """

    turbines: dict[str, Block] = field(default_factory=dict)
    states: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    planted: list[Planted] = field(default_factory=list)
    labels: dict[str, NDArray[np.str_]] = field(default_factory=dict)


def state_changes(
    times: NDArray[np.int64], states: NDArray[np.int64], names: Sequence[str]
) -> list[dict[str, str]]:
    """Return the name and start time of each run of equal states. `states` indexes `names`."""
    starts = np.flatnonzero(np.diff(states, prepend=-1))
    return [{"state": names[states[row]], "start": rfc3339(int(times[row]))} for row in starts]


def simulate_farm(
    *, turbines: int, days: int, step_s: int, seed: int, healthy: bool = False
) -> SimulatedFarm:
    """Simulate SCADA rows `step_s` seconds apart for turbines named T01, T02 and so on.

    Unless `healthy` is set, two of every three turbines have a fault in the last quarter of the period. The first
    one's gear oil runs 6 K hotter, and the second one's MPPT gain rises by 8 %.
    """
    farm, onset_s = SimulatedFarm(), days * 86_400 * 3 // 4
    for index in range(turbines):
        name, rng = f"T{index + 1:02}", np.random.default_rng([seed, index])
        fault = None if healthy else index % 3
        retunes = [Retune(onset_s, "mppt_gain", 1.08)] if fault == 1 else []
        block, states = simulate_turbine(rng, days * 86_400 // step_s, step_s, retunes)
        farm.turbines[name], farm.states[name] = block, state_changes(block.times, states, STATES)
        if fault == 0:
            onset = START + onset_s * SECOND // DAY * DAY
            block.values[block.times >= onset, block.channels.index("gear_oil_temp_c")] += 6.0
            block.values.round(3, out=block.values)
            farm.planted.append(Planted(name, "condition", "gear_oil_temp_c", rfc3339(onset), 6.0, "K"))
        if fault == 1:
            shown = block.times[(block.times >= START + onset_s * SECOND) & (states == STATES.index("mppt"))]
            farm.planted.extend(
                Planted(name, "control", "mppt_gain", rfc3339(t), 8.0, "%") for t in shown[:1].tolist()
            )
    return farm


def with_power_loss(
    farm: SimulatedFarm, name: str, neighbour: str, onset: int, percent: float
) -> SimulatedFarm:
    """Add a turbine in the same wind as `neighbour`, whose rotor misses `percent` of its power from `onset` on."""
    rows = farm.turbines[neighbour]
    wind_share = np.where(rows.times < onset, 1.0, np.cbrt(1 - percent / 100))
    wind = rows.values[:, rows.channels.index("wind_speed_ms")] * wind_share
    block, _ = simulate_turbine(
        np.random.default_rng(0), len(rows), int(np.diff(rows.times)[0]) // SECOND, (), wind
    )
    block.values[:, block.channels.index("wind_speed_ms")] /= wind_share
    block.values.round(3, out=block.values)
    planted = Planted(name, "performance", "power_kw", rfc3339(onset), -percent, "% of the wind's power")
    return SimulatedFarm(farm.turbines | {name: block}, farm.states, [*farm.planted, planted])


def simulate_turbine(
    rng: np.random.Generator,
    count: int,
    step_s: int,
    retunes: Sequence[Retune] = (),
    wind_ms: NDArray[np.float64] | None = None,
    interruptions: bool = True,
) -> tuple[Block, NDArray[np.int64]]:
    """Return `count` SCADA rows of one turbine and their true control states. See `turbine.operate`."""
    times = START + np.arange(count) * step_s * SECOND
    operation = operate(rng, count, step_s, retunes, wind_ms, interruptions)
    ambient = ambient_temp_c(rng, times / SECOND, step_s)
    load = np.maximum(operation.channels["power_kw"], 0) / DESIGN["rated_power"]
    speed = operation.channels["generator_speed_rpm"] / DESIGN["rated_speed"]
    channels = (
        operation.channels | {"ambient_temp_c": ambient} | thermal_signals(rng, step_s, load, speed, ambient)
    )
    return Block(times, tuple(channels), np.column_stack(list(channels.values())).round(3)), operation.states
