"""The rules that every monitor must keep. A new monitor needs an entry in SCENARIOS, and must pass every test."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
import pytest

from connectors.contract.events import Event, encode
from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, MINUTE, SECOND, from_rfc3339
from connectors.farm_file.farm import Ratings
from connectors.simulators import generator as generators
from connectors.simulators.farm import START, simulate_farm, simulate_turbine
from connectors.simulators.rig import simulate_rig
from connectors.simulators.structure import Structure, StructureFault
from connectors.simulators.turbine import STATES, Retune
from streams.monitors.interface import Snapshot, TurbineContext
from streams.monitors.registry import MONITORS
from streams.web.advice import advice_on
from streams.web.pictures import PicturedChange, pictures_of


class Scenario(NamedTuple):
    """The test data for one monitor.

    `faulty` has one change, on `channel` at the time `onset`, which the monitor must date to within `dated_within`
    microseconds. `long` is healthy data whose first half is enough to fill the monitor's buffers.
    """

    healthy: Block
    faulty: Block
    channel: str
    onset: int
    dated_within: int
    long: Block


def condition():
    farm = simulate_farm(turbines=3, days=120, step_s=1800, seed=5)
    long = simulate_farm(turbines=1, days=1000, step_s=7200, seed=6, healthy=True).turbines["T01"]
    planted = farm.planted[0]
    return Scenario(
        farm.turbines["T03"],
        farm.turbines["T01"],
        planted.channel,
        from_rfc3339(planted.onset),
        2 * DAY,
        long,
    )


def control():
    def turbine(seed, hours, *retunes):
        wind = 8.5 + 5 * np.sin(np.arange(hours * 450) / 300)
        return simulate_turbine(np.random.default_rng(seed), len(wind), 8, retunes, wind, interruptions=False)

    faulty, states = turbine(2, 30, Retune(20 * 3600, "mppt_gain", 1.05))
    onset = faulty.times[(states == STATES.index("mppt")) & (np.arange(len(states)) >= 20 * 450)][0]
    return Scenario(turbine(1, 30)[0], faulty, "mppt_gain", onset, 10 * MINUTE, turbine(3, 200)[0])


def structure():
    def loads(seed, hours, fault=None):
        wind = 9 + 4.5 * np.sin(np.arange(hours * 3600) / 7000)
        whole = Block.joined(list(Structure(seed, hours, fault, 1, wind, interruptions=False).hours()))
        return whole.only(
            ("tower_base_x_moment_knm", "tower_base_y_moment_knm", "blade_flap_moment_knm", "wind_speed_ms")
        )

    fault = StructureFault(75 * 3600, "gain", 1.4, "blade_flap_moment_knm")
    return Scenario(loads(1, 80), loads(2, 80, fault), fault.channel, START + 75 * HOUR, HOUR, loads(3, 270))


def generator():
    fault = generators.SensorFault("rotor_b_amps", 2, 3)
    healthy, faulty, long = (
        generators.simulate_generator(seed, seconds, faults)[0]
        for seed, seconds, faults in ((1, 3, []), (2, 2.6, [fault]), (3, 20, []))
    )
    return Scenario(healthy, faulty, fault.channel, START + 2 * SECOND, SECOND // 50, long)


def actuator():
    healthy, long = (simulate_rig(seed, np.zeros(seconds * 200)) for seed, seconds in ((1, 60), (3, 600)))
    faulty = simulate_rig(2, np.repeat([0, 0.5], [6000, 2000]))
    return Scenario(healthy, faulty, "position", START + 30 * SECOND, SECOND, long)


def quality(name, channel, first_row, dated_within):
    """Return a scenario made from another monitor's healthy data, with one channel stuck."""
    healthy, long = (block[:20_000] for block in (scenario_of(name).healthy, scenario_of(name).long))
    faulty, column = copy(healthy), healthy.channels.index(channel)
    first_row += int(
        np.argmin(
            np.abs(healthy.values[first_row:, column][:50] - np.quantile(healthy.values[:, column], 0.7))
        )
    )
    faulty.values[first_row:, column] = faulty.values[first_row, column]
    return Scenario(healthy, faulty, channel, healthy.times[first_row], dated_within, long)


SCENARIOS = {
    scenario.__name__: scenario for scenario in (condition, control, structure, generator, actuator)
} | {
    "quality of scada": lambda: quality("control", "gear_oil_temp_c", 5000, MINUTE),
    "quality of structure": lambda: quality("structure", "blade_flap_moment_knm", 9000, SECOND),
    "quality of generator": lambda: quality("generator", "stator_a_amps", 1500, SECOND // 100),
    "quality of rig": lambda: quality("actuator", "position", 4000, SECOND),
}


def name_of(kind):
    return f"quality of {kind.source}" if kind.name == "quality" else kind.name


@functools.cache
def scenario_of(name):
    return SCENARIOS[name]()


@pytest.fixture(params=MONITORS, ids=name_of)
def kind(request):
    return request.param


@pytest.fixture
def scenario(kind):
    return scenario_of(name_of(kind))


def new_monitor(kind):
    return kind(TurbineContext("farm", "T01", Ratings()), kind.settings_type())


@pytest.fixture
def new(kind):
    return lambda: new_monitor(kind)


class Run(NamedTuple):
    """A monitor's outputs, and its snapshot after them."""

    outputs: list
    snapshot: Snapshot


@functools.cache
def uninterrupted_run(kind):
    monitor = new_monitor(kind)
    return Run(monitor.take(scenario_of(name_of(kind)).faulty), monitor.snapshot())


@pytest.fixture
def whole(kind):
    """The run in which a new monitor takes all the faulty data as one block. Other runs are compared with it."""
    return uninterrupted_run(kind)


def findings(outputs):
    return [output.data for output in outputs if isinstance(output, Event)]


def pieces(block, seed, count=300):
    cuts = np.unique([0, 1, 2, *np.random.default_rng(seed).integers(0, len(block), count), len(block)])
    return [block[start:stop] for start, stop in itertools.pairwise(cuts)]


def copy(block):
    return Block(block.times, block.channels, block.values.copy())


def test_it_is_quiet_on_healthy_data(new, scenario):
    monitor = new()
    assert findings(monitor.take(scenario.healthy)) == []
    assert monitor.status().activity == "watching"


def test_it_finds_and_dates_a_planted_change_once(scenario, whole):
    (finding,) = findings(whole.outputs)
    assert (finding.status, finding.channel) == ("raised", scenario.channel)
    assert abs(from_rfc3339(finding.onset) - scenario.onset) <= scenario.dated_within
    assert pictures_of(PicturedChange.of(finding, {}))
    assert advice_on(finding)
    assert max(len(encode(output)) for output in whole.outputs) < 32 * 1024


@pytest.mark.parametrize("seed", range(3))
def test_how_samples_are_cut_into_blocks_changes_nothing(new, scenario, whole, seed):
    cut = new()
    outputs = [output for piece in pieces(scenario.faulty, seed) for output in cut.take(piece)]
    assert encode(outputs) == encode(whole.outputs)
    assert cut.snapshot() == whole.snapshot


def test_the_order_of_channels_and_an_empty_one_change_nothing(new, scenario, whole):
    block = scenario.faulty.only(scenario.faulty.channels[::-1])
    wider = Block(
        block.times, (*block.channels, "spare_temp_c"), np.c_[block.values, np.full(len(block), np.nan)]
    )
    assert encode(new().take(wider)) == encode(whole.outputs)


def test_a_snapshot_and_restore_at_any_point_changes_nothing(new, scenario, whole):
    monitor, outputs = new(), []
    for piece in pieces(scenario.faulty, 9):
        snapshot, status, monitor = monitor.snapshot(), monitor.status(), new()
        monitor.restore(snapshot)
        assert monitor.status() == status
        outputs += monitor.take(piece)
    assert encode(outputs) == encode(whole.outputs)


def test_an_accepted_finding_is_settled_and_is_not_raised_again(new, scenario, whole):
    monitor, block = new(), scenario.faulty
    (event,) = [output for output in whole.outputs if isinstance(output, Event)]
    cut = int(block.times.searchsorted(from_rfc3339(event.time), "right"))
    while not findings(monitor.take(block[:cut])):
        block, cut = block[cut:], 1
    assert monitor.accept("another", int(block.times[cut - 1])) == []
    (settled,) = findings(monitor.accept(event.data.finding, int(block.times[cut - 1])))
    assert (settled.finding, settled.status) == (event.data.finding, "settled")
    assert findings(monitor.take(block[cut:])) == []


def test_nothing_comes_out_before_it_is_due(new, scenario):
    monitor, block = new(), scenario.faulty
    while len(block):
        early = int(np.searchsorted(block.times, monitor.due))
        assert monitor.take(block[:early]) == []
        monitor.take(block[early : early + 1])
        block = block[early + 1 :]


def test_its_state_stops_growing(new, scenario):
    monitor, sizes = new(), []
    for start in np.linspace(0, len(scenario.long), 20, endpoint=False, dtype=int):
        monitor.take(scenario.long[start : start + len(scenario.long) // 20])
        sizes.append(sum(map(len, monitor.snapshot())))
    assert max(sizes[10:]) <= 1.1 * max(sizes[:10])


def damaged(block):
    """Yield a description and a copy of the block for each way in which data can be damaged."""
    half, rng = len(block) // 2, np.random.default_rng(0)
    for name, share, value in (("NaN", 0.2, np.nan), ("infinity", 0.01, np.inf), ("huge", 0.001, 1e300)):
        yield (
            name,
            Block(
                block.times,
                block.channels,
                np.where(rng.random(block.values.shape) < share, value, block.values),
            ),
        )
    yield "all NaN", Block(block.times, block.channels, block.values * np.nan)
    yield "all zero", Block(block.times, block.channels, block.values * 0)
    yield "a gap", block[(np.arange(len(block)) < half) | (np.arange(len(block)) > 1.4 * half)]
    for column, channel in enumerate(block.channels):
        for name, rows, value in (
            ("is constant", slice(None), np.median(block.values[:, column])),
            ("appears", slice(half), np.nan),
            ("vanishes", slice(half, None), np.nan),
        ):
            changed = copy(block)
            changed.values[rows, column] = value
            yield f"{channel} {name}", changed


def test_damaged_data_neither_crashes_it_nor_looks_like_its_fault(new, scenario):
    # The quality monitor is right to report missing data as a `gap`.
    raised = {
        name: [
            f.summary
            for f in findings(new().take(block))
            if not (f.kind == "gap" and name.endswith(("a gap", "vanishes")))
        ]
        for name, block in damaged(scenario.healthy)
    }
    assert {name: summaries for name, summaries in raised.items() if summaries} == {}


def test_it_runs_without_any_one_channel_or_says_what_it_lacks(new, scenario):
    for channel in scenario.healthy.channels:
        monitor = new()
        rest = tuple(name for name in scenario.healthy.channels if name != channel)
        assert findings(monitor.take(scenario.healthy.only(rest))) == []
        assert monitor.status().activity == "watching" or "needs" in monitor.status().detail


def test_with_none_of_its_channels_it_says_what_it_lacks(new, scenario):
    monitor = new()
    foreign = "duty" if monitor.source == "scada" else "power_limit_kw"
    assert (
        monitor.take(Block(scenario.healthy.times, (foreign,), scenario.healthy.values[:, :1].copy())) == []
    )
    assert monitor.status().activity == "lacking"
    assert "needs" in monitor.status().detail
