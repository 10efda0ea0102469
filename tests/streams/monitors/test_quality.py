"""The quality monitor, and what it hides from the other monitors."""

import json

import numpy as np
import pytest

from connectors.contract.samples import Block
from connectors.contract.times import DAY, from_rfc3339
from connectors.farm_file.farm import Farm, Ratings, load_farm
from connectors.simulators.farm import START, simulate_farm, simulate_turbine
from connectors.simulators.turbine import Retune
from streams.monitors.registry import Monitors
from streams.pipeline.replay import replay
from streams.pipeline.turbine_stream import TurbineStream
from tests.harness.data import blade_loads, eventful_farm
from tests.harness.processes import wait_for

FAULT = slice(300, 340)


def windy(days=4, wind=8.0):
    rng = np.random.default_rng(0)
    gusts = wind * (1 + 0.2 * np.sin(np.arange(days * 144) / 9) + rng.normal(0, 0.03, days * 144))
    return simulate_turbine(rng, len(gusts), 600, wind_ms=gusts, interruptions=False)[0]


def changed(block, channel, rows, value):
    values = block.values.copy()
    values[rows, block.channels.index(channel)] = value
    return Block(block.times, block.channels, values)


def reported(block, farm=None):
    return [event.data for event in replay(Monitors(farm or Farm()), {"T": block}).events()]


def monitors_after(block):
    stream = TurbineStream(Monitors(Farm()), "scada", "T")
    stream.offer_rows(block, [])
    stream.catch_up()
    return [breaker.monitor for breaker in stream.monitor_set.breakers[1:]]


def learned(block):
    return [monitor.snapshot() for monitor in monitors_after(block)]


def outline(block, farm=None):
    return [(finding.kind, finding.channel, finding.status) for finding in reported(block, farm)]


def episode(kind, channel):
    return [(kind, channel, "raised"), (kind, channel, "cleared")]


@pytest.mark.parametrize("order", [1, -1])
def test_wind_stuck_for_two_hours_is_frozen_wherever_its_column_stands(order):
    block = changed(windy(), "wind_speed_ms", slice(300, 313), 7.31)
    raised, cleared = reported(block.only(block.channels[::order]))
    assert (raised.kind, raised.channel, cleared.status) == ("frozen", "wind_speed_ms", "cleared")
    assert from_rfc3339(raised.onset) == block.times[300]
    assert "stuck at 7.31 m/s" in raised.summary


def test_every_channel_repeating_is_one_finding():
    block = windy()
    block.values[FAULT] = block.values[FAULT.start]
    assert outline(block) == episode("frozen", "scada")


def test_a_calm_a_coarse_thermometer_and_a_resting_pitch_are_not_frozen():
    block = windy()
    coarse = np.round(block.column("gear_oil_temp_c") / 5) * 5
    block = changed(changed(block, "gear_oil_temp_c", slice(None), coarse), "pitch_deg", slice(None), 0)
    for channel in (
        "wind_speed_ms",
        "power_kw",
        "generator_speed_rpm",
        "rotor_speed_rpm",
        "generator_torque_nm",
    ):
        block = changed(block, channel, FAULT, 0)
    block.values[FAULT] = block.values[FAULT.start]
    assert outline(block) == []


def test_markers_for_missing_values_are_missing_and_no_finding():
    marked = changed(windy(), "wind_speed_ms", slice(300, 304), [7.1, 9999, 7.3, -9999])
    empty = changed(marked, "wind_speed_ms", [301, 303], np.nan)
    assert reported(marked) == []
    assert learned(marked) == learned(empty)


def test_one_impossible_power_value_changes_nothing_that_is_learned():
    wild, empty = (changed(windy(), "power_kw", 300, value) for value in (32767, np.nan))
    assert learned(wild) == learned(empty) != learned(windy())


@pytest.mark.parametrize(("kind", "value"), [("out-of-range", -273.1), ("gap", np.nan), ("frozen", 71.5)])
def test_weeks_of_bad_data_are_one_quality_finding_and_no_other_monitor_sees_them(kind, value):
    block = simulate_farm(turbines=1, days=90, step_s=600, seed=3, healthy=True).turbines["T01"]
    broken = changed(block, "gear_oil_temp_c", slice(50 * 144, 75 * 144), value)
    assert outline(broken) == episode(kind, "gear_oil_temp_c")


def test_a_stuck_gauge_is_frozen_and_not_an_unusual_response():
    loads = changed(blade_loads(0, 80), "blade_moment_knm", slice(75 * 3600, None), 5000.0)
    assert outline(loads) == [("frozen", "blade_moment_knm", "raised")]


def test_a_gap_is_reported_when_it_ends_unless_it_was_excluded():
    block = windy().outside([(START + DAY, START + 2 * DAY)])
    assert outline(block) == episode("gap", "scada")
    assert outline(block, Farm(turbine=Ratings(exclude=((START + DAY, START + 2 * DAY),)))) == []


def test_the_farm_files_intervals_are_left_out(tmp_path):
    block = simulate_farm(turbines=1, days=90, step_s=1800, seed=3, healthy=True).turbines["T01"]
    rows = (block.times >= START + 50 * DAY) & (block.times < START + 70 * DAY)
    hot = changed(block, "gear_oil_temp_c", rows, block.column("gear_oil_temp_c")[rows] + 8)
    (tmp_path / "farm.toml").write_text("[turbines.T]\nexclude = [{ from = 2015-02-20, to = 2015-03-11 }]")
    assert outline(hot) == episode("step", "gear_oil_temp_c")
    assert outline(hot, load_farm(tmp_path / "farm.toml")) == []


def test_a_range_can_be_set():
    farm = Farm(monitors={"quality": {"ranges": {"gear_oil_temp_c": [0, 90]}}})
    block = changed(windy(), "gear_oil_temp_c", FAULT, 120 + np.arange(40) / 10)
    assert (outline(block), outline(block, farm)) == ([], episode("out-of-range", "gear_oil_temp_c"))


def test_days_at_half_power_are_curtailed_no_fault_and_not_learned():
    wind = np.r_[9 + 5 * np.sin(np.arange(40 * 144) / 30), np.full(10 * 144, 14), np.full(144, 7)]
    caps = [Retune(40 * 86_400, "rated_power", 0.5), Retune(50 * 86_400, "rated_power", 2)]
    block, _ = simulate_turbine(np.random.default_rng(0), len(wind), 600, caps, wind, interruptions=False)
    block = block.only(tuple(name for name in block.channels if name != "power_limit_kw"))
    result = replay(Monitors(Farm()), {"T": block})
    assert result.events() == []
    assert (
        sum(from_rfc3339(o.end) - from_rfc3339(o.start) for o in result.outputs if o.state == "curtailed")
        > 9 * DAY
    )
    days = monitors_after(block)[0]._open_cold().history.windows[0].times // DAY
    assert days.max() == START // DAY + 39


def test_accept_settles_a_finding_through_kafka_and_a_silent_turbine_shows(site):
    site.configure(top="[input]\nsilent_s = 1")
    worker = site.start_worker()
    site.feed({"T00": eventful_farm(1)["T00"][: 55 * 4], "fast": blade_loads(0, 1)[:60]})
    (raised,) = site.findings()
    assert "no finding 'absent'" in site.run("accept", "absent", check=False).stderr
    assert "accepted" in site.run("accept", raised["finding"]).stdout
    assert [finding["status"] for finding in site.findings()] == ["raised", "settled"]
    assert "settled already" in site.run("accept", raised["finding"]).stderr
    wait_for(lambda: worker.metric("gustline_turbine_silent", turbine="fast"), "the silence")
    status = json.loads(site.run("status", "--json").stdout)
    assert (status["silent_turbines"], status["open_findings"]) == (["fast"], [])
