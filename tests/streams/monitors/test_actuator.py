"""The actuator monitor, on a simulated rig and on a real servo."""

import json

import numpy as np
import polars as pl
import pytest

from benchmarks.actuator_accuracy import events_of, joined, seconds, servo_loads
from connectors.contract.samples import Block, block_times
from connectors.simulators.farm import START
from connectors.simulators.rig import RATE_HZ, ramps, simulate_rig
from tests.harness.processes import gustline, shared_data


def loaded_from_30_to_50_s(seed):
    return simulate_rig(seed, np.repeat([0, 0.5, 0], np.array([30, 20, 20]) * RATE_HZ))


def test_added_load_is_raised_with_its_size_and_cleared():
    raised, cleared = events_of(loaded_from_30_to_50_s(1))
    assert (raised.data.kind, raised.data.status, cleared.data.status) == ("load-change", "raised", "cleared")
    assert 10 < raised.data.after < 40
    assert seconds(raised.time) < 34
    assert seconds(cleared.data.end) == pytest.approx(50, abs=2)


def test_any_unit_a_reference_through_zero_and_uneven_steps_work():
    block = loaded_from_30_to_50_s(2)
    degrees = Block(block.times, block.channels, (block.values - 2.6) * 23.6)
    events = events_of(degrees[np.random.default_rng(0).random(len(block)) < 0.4])
    assert [event.data.status for event in events] == ["raised", "cleared"]


@pytest.mark.parametrize("pattern", ["steps", "sine", "rest"])
def test_a_new_pattern_of_reference_is_no_load_change(pattern):
    rng, time = np.random.default_rng(3), np.arange(40 * RATE_HZ) / RATE_HZ
    later = {
        "steps": np.repeat(rng.uniform(1.5, 3.8, 40), RATE_HZ),
        "sine": 2.6 + np.sin(5 * time),
        "rest": np.full(len(time), 3.0),
    }[pattern]
    assert events_of(simulate_rig(3, np.zeros(2 * len(time)), np.r_[ramps(rng, len(time)), later])) == []


def test_a_real_servo_is_quiet_under_one_load_and_shows_a_heavier_one():
    loads = servo_loads(next(shared_data("servo").glob("*brutal*")))
    assert [events_of(joined(runs * 2)) for runs in loads] == [[]] * len(loads)
    (event,) = events_of(joined(loads[0] + loads[-1]))
    assert abs(seconds(event.data.onset) - 6 * len(loads[0])) < 6


def test_a_real_servos_load_pulses_are_one_finding_until_they_stop():
    plain, pulses = (
        pl.read_csv(shared_data("emps") / f"{name}.csv.gz", infer_schema_length=None)
        .select("qg", "qm")
        .to_numpy()
        for name in ("DATA_EMPS", "DATA_EMPS_PULSES")
    )
    values = np.concatenate([plain, pulses, plain, plain])
    raised, cleared = events_of(
        Block(block_times(START, 0.001, len(values)), ("reference", "position"), values)
    )
    assert raised.data.kind == "load-change" and "varying load" in raised.data.summary
    assert seconds(raised.data.onset) == pytest.approx(len(plain) / 1000, abs=1)
    assert seconds(cleared.data.end) == pytest.approx(2 * len(plain) / 1000, abs=1)


@pytest.mark.parametrize("error", [-0.6, 0.6])
def test_a_large_constant_error_on_the_rig_is_an_offset_and_no_impossible_load(error):
    block = simulate_rig(4, np.zeros(80 * RATE_HZ))
    block.values[40 * RATE_HZ :, 1] += error
    (raised,) = events_of(block)
    assert (raised.data.kind, raised.data.after) == ("offset", pytest.approx(error, rel=0.1))


def test_analyze_and_history_both_find_a_simulated_load_change(tmp_path):
    gustline("simulate", tmp_path, "--rig", "--turbines", 2)
    files = sorted(tmp_path.glob("*.csv"))
    (event,) = map(json.loads, gustline("analyze", *files, "--json").stdout.splitlines())
    assert (event["subject"], event["data"]["kind"]) == ("T01", "load-change")
    results = [json.loads(line) for line in gustline("history", files[0], "--json").stdout.splitlines()]
    assert [result["method"] for result in results] == ["response", "mean", "spread", "observer"]
    assert seconds(results[0]["onset"]) == pytest.approx(60, abs=2)
