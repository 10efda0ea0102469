"""The actuator monitor on OpenFAST's three pitch drives, and the files and topics that carry them."""

import functools
import json

import numpy as np
import polars as pl
import pytest

from benchmarks.actuator_accuracy import events_of, seconds
from benchmarks.actuator_openfast import CHANNELS, KINDS, recording, stuck_delay, with_fault
from benchmarks.openfast_turbine import PITCH_OUTPUTS, RATE_HZ
from connectors.contract.samples import Block
from connectors.farm_file.farm import Farm
from connectors.files.reader import read_exports
from connectors.files.writer import write_csv
from connectors.simulators.rig import ramps, simulate_rig
from streams.monitors.registry import Monitors
from streams.pipeline.turbine_stream import TurbineStream
from streams.web.pictures import PicturedChange, pictures_of
from tests.harness.processes import gustline, shared_data

FAULTS = {"stuck": 1, "offset": 1, "lag": 0.2}


@functools.cache
def run(name="healthy16"):
    table = pl.read_csv(shared_data("openfast-5mw") / f"{name}.csv.gz", skip_rows_after_header=1)
    return table.select(list(PITCH_OUTPUTS)).to_numpy(order="c")[:15_000]


def new_stream():
    return TurbineStream(Monitors(Farm()), "rig", "T01")


def through(stream, block):
    outputs = []
    stream.offer_rows(block, outputs)
    return outputs + stream.catch_up()


def found(events):
    return [(event.data.kind, event.data.channel, event.data.status) for event in events]


@pytest.mark.parametrize("rate_hz", [25, 1])
@pytest.mark.parametrize("blade", [None, 1, 2, 3])
def test_healthy_blades_give_no_finding_together_or_alone(rate_hz, blade):
    assert events_of(recording(np.concatenate([run("healthy12"), run()]), rate_hz, blade)) == []


@pytest.mark.parametrize("rate_hz", [25, 1])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_one_blade_is_one_finding_until_it_is_repaired(fault, rate_hz):
    values = with_fault(run(), 2, fault, FAULTS[fault], 300)
    raised, cleared = through(new_stream(), recording(np.concatenate([values, run()]), rate_hz))
    assert found([raised, cleared]) == [
        (KINDS[fault], CHANNELS[2], status) for status in ("raised", "cleared")
    ]
    if fault == "stuck":
        assert raised.data.severity == "critical" and stuck_delay(values, 2, seconds(raised.time)) < 10
    elif fault == "offset":
        assert raised.data.after == pytest.approx(1, abs=0.1)
    assert seconds(raised.time) < 420 and raised.data.summary.startswith("Blade 2 ")
    assert seconds(cleared.data.end) == pytest.approx(600, abs=30)
    assert pictures_of(PicturedChange.of(raised.data, {}))


@pytest.mark.parametrize("fault", FAULTS)
def test_the_other_blades_show_a_fault_that_was_there_from_the_start(fault):
    values = with_fault(run(), 3, fault, 1.5 * FAULTS[fault], 0)
    assert found(events_of(recording(values))) == [(KINDS[fault], CHANNELS[3], "raised")]


@pytest.mark.parametrize("fault", ["offset", "lag"])
def test_what_all_three_blades_do_alike_is_no_finding(fault):
    values = run()
    for blade in (1, 2, 3):
        values = with_fault(values, blade, fault, FAULTS[fault], 300)
    assert events_of(recording(values)) == []


def test_a_single_stuck_axis_is_not_also_a_frozen_sensor():
    block = simulate_rig(0, np.zeros(16_000))
    block.values[8000:, 1] = block.values[8000, 1]
    assert found(through(new_stream(), block)) == [("stuck", "position", "raised")]


@pytest.mark.parametrize("blade", [None, 2])
def test_feathering_at_the_rate_limit_and_resting_with_an_error_are_not_judged(blade):
    values = run()[:7500]
    ramp = np.minimum(values[-1, 0] + 4 * np.arange(120 * RATE_HZ) / RATE_HZ, 90)
    parked = np.column_stack([np.full(len(ramp), 90.0), ramp, ramp, ramp])
    parked[60 * RATE_HZ :, 2] -= 1
    assert events_of(recording(np.concatenate([values, parked]), blade=blade)) == []


def feathering(values, rate_deg_s, stops_deg, is_step):
    """Return a run that is followed by two minutes in which the blades go to feather, as far as their stops."""
    ramp = np.minimum(values[-1, 0] + rate_deg_s * np.arange(120 * RATE_HZ) / RATE_HZ, 90)
    demand = np.full(len(ramp), 90.0) if is_step else ramp
    return np.concatenate(
        [values, np.column_stack([demand, *(np.minimum(ramp, stop) for stop in stops_deg)])]
    )


@pytest.mark.parametrize("is_step", [True, False])
def test_a_blade_that_jams_on_its_way_to_feather_is_stuck_but_one_at_its_limit_switch_is_not(is_step):
    assert events_of(recording(feathering(run()[:7500], 4, (88, 89, 90), is_step))) == []
    events = events_of(recording(feathering(run()[:7500], 4, (88, 60, 90), is_step)))
    assert found(events) == [("stuck", CHANNELS[2], "raised")]


def test_a_start_from_feather_does_not_hold_up_learning():
    start = np.linspace(90, run()[750, 0], 20 * RATE_HZ)[:, None].repeat(4, axis=1)
    values = with_fault(np.concatenate([start, run()[750:6000]]), 2, "offset", 1, 150)
    assert found(events_of(recording(values))) == [("offset", CHANNELS[2], "raised")]


@pytest.mark.parametrize("lag_s", [0.3, 0.5])
def test_drives_that_all_lag_and_first_move_without_wind_give_no_finding(lag_s):
    strokes = 10 - 10 * np.cos(np.arange(80 * RATE_HZ) / 40)[:, None].repeat(4, axis=1)
    values = np.concatenate([strokes, run()[750:]])
    for blade in (1, 2, 3):
        values = with_fault(values, blade, "lag", lag_s, 0)
    assert events_of(recording(values)) == []


def test_load_on_one_of_three_rigs_with_a_common_demand_is_found_on_that_one():
    reference = ramps(np.random.default_rng(0), 16_000)
    rigs = [simulate_rig(n, np.repeat([0, 0.5 * (n == 2)], 8000), reference) for n in (1, 2, 3)]
    values = np.column_stack([reference, *(rig.values[:, 1] for rig in rigs)])
    assert found(events_of(Block(rigs[0].times, CHANNELS, values))) == [
        ("load-change", CHANNELS[2], "raised")
    ]


def test_history_gives_a_stuck_blade_as_such_and_no_impossible_size():
    monitor = new_stream().monitor_set.breakers[-1].monitor
    results = monitor.history(recording(with_fault(run(), 2, "stuck", 1, 450)))
    (change,) = [result.fields for result in results if "onset" in result.fields]
    assert (change["kind"], change["channel"]) == ("stuck", CHANNELS[2])


def test_each_blade_may_have_its_own_demand():
    swing = 2 * np.sin(np.arange(15_000)[:, None] / 20 + np.arange(3) * 2 * np.pi / 3)
    values = with_fault(run(), 1, "offset", -1, 300)
    channels = (*CHANNELS[1:], *(name.replace("position", "reference") for name in CHANNELS[1:]))
    block = Block(
        recording(values).times, channels, np.hstack([values[:, 1:] + swing, values[:, :1] + swing])
    )
    assert found(events_of(block)) == [("offset", CHANNELS[1], "raised")]


def test_an_accepted_offset_is_not_raised_again_and_the_blade_is_still_watched():
    stream, values = new_stream(), with_fault(run(), 2, "offset", 1, 150)
    block = recording(with_fault(values, 2, "stuck", 1, 500))
    (raised,) = through(stream, block[:5000])
    assert found(stream.accept(raised.data.finding)) == [("offset", CHANNELS[2], "settled")]
    assert found(through(stream, block[5000:])) == [("stuck", CHANNELS[2], "raised")]


def test_learning_waits_for_movement():
    stream, values = new_stream(), np.concatenate([run()[750:751].repeat(7500, axis=0), run()[750:4000]])
    monitor = stream.monitor_set.breakers[-1].monitor
    through(stream, recording(values)[:7500])
    assert monitor.status().activity == "learning"
    assert through(stream, recording(values)[7500:]) == []
    assert monitor.status()[:2] == ("watching", "the tracking error of 3 of 3 axes")


def test_three_blades_through_kafka_give_the_same_finding_as_their_file(site, tmp_path):
    block = recording(with_fault(run()[:6000], 2, "offset", 1, 150).round(4))
    write_csv(tmp_path / "T01.csv", "T01", block)
    (event,) = map(json.loads, gustline("analyze", tmp_path / "T01.csv", "--json").stdout.splitlines())
    site.start_worker()
    site.feed({"T01": block})
    assert site.compare_output({"T01": block}).is_right
    assert [finding["finding"] for finding in site.findings()] == [event["data"]["finding"]]


def test_inspect_does_not_promise_the_monitor_below_1_hz(tmp_path):
    write_csv(tmp_path / "slow.csv", "T01", recording(run(), blade=1)[::200])
    needs = json.loads(gustline("inspect", tmp_path / "slow.csv", "--json").stdout)["monitors"]
    assert "1 Hz or faster" in needs["actuator"]


@pytest.mark.parametrize(
    ("columns", "step_s", "channels"),
    [
        ("pitch_position,power_reference", 1, {"pitch_deg", "power_limit_kw"}),
        ("pitch_position,pitch_reference", 600, {"pitch_deg"}),
        ("pitch_position,pitch_reference", 1, {"pitch_deg", "pitch_position", "pitch_reference"}),
    ],
)
def test_scada_columns_with_the_endings_of_an_axis_are_still_guessed(tmp_path, columns, step_s, channels):
    rows = (f"{1_700_000_000 + n * step_s},{n % 9},{1000 + n}\n" for n in range(50))
    (tmp_path / "T01.csv").write_text(f"time,{columns}\n{''.join(rows)}")
    assert set(read_exports([tmp_path / "T01.csv"], Farm(), lambda _: None)["T01"].channels) == channels
