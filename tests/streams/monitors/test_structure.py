"""The structure monitor and its model files, on simulated and real loads."""

import dataclasses
import functools
import itertools
import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks.structure_live import FAULTS, is_named
from connectors.contract.errors import UserError
from connectors.contract.events import Event, Interval
from connectors.contract.samples import Block
from connectors.contract.times import HOUR, MINUTE, SECOND, from_rfc3339
from connectors.farm_file.farm import Ratings
from connectors.files.writer import write_csv
from connectors.simulators.farm import START
from connectors.simulators.structure import CHANNELS, MOMENTS, Structure
from streams.engine.changelog import Changelog
from streams.monitors.interface import Snapshot, TurbineContext
from streams.monitors.structure.features import features_of
from streams.monitors.structure.minutes import MEAN, SD, minutes_of
from streams.monitors.structure.model_file import MODEL_FILE
from streams.monitors.structure.monitor import StructureMonitor
from streams.monitors.structure.settings import StructureSettings
from tests.harness.processes import gustline, shared_data

LEARNING_S = 73 * 3600
SAMPLE = Path(__file__).with_name("structure-1.model")


def cycling_wind(hours):
    return 8.5 + 4.5 * np.sin(np.arange(hours * 3600) / 7000)


def new(model=None):
    return StructureMonitor(
        TurbineContext("farm", "T01", Ratings(), {"structure": model}), StructureSettings()
    )


@functools.cache
def learned(channels=CHANNELS):
    """A monitor's state after three days in which the wind came from within 30 degrees of north."""
    monitor, direction = new(), 30 * np.sin(np.arange(LEARNING_S) / 30_000)
    for hour in Structure(0, 73, None, 2, cycling_wind(73), direction, interruptions=False).hours():
        monitor.take(hour.only(channels))
    return monitor.snapshot()


def run_after_training(
    hours=8, fault=None, wind=None, direction=0.0, channels=CHANNELS, change=lambda hour, block: block
):
    """Run a trained monitor for more hours. Return the monitor, its outputs and the simulator."""
    monitor, outputs = new(), []
    monitor.restore(learned(channels))
    wind = cycling_wind(hours) if wind is None else wind
    structure = Structure(1, hours, fault, 2, wind, np.full(hours * 3600, direction), interruptions=False)
    for number, hour in enumerate(structure.hours()):
        later = Block(hour.times + LEARNING_S * SECOND, hour.channels, hour.values)
        outputs += monitor.take(change(number, later).only(channels))
    return monitor, outputs, structure


def events(outputs):
    return [output for output in outputs if isinstance(output, Event)]


def regime_accuracy(outputs, structure, offset=LEARNING_S * SECOND):
    states = np.full(len(structure.minute_wind_ms), -1)
    for interval in (output for output in outputs if isinstance(output, Interval)):
        first, stop = (
            (from_rfc3339(timestamp) - START - offset) // MINUTE
            for timestamp in (interval.start, interval.end)
        )
        states[max(first, 0) : max(stop, 0)] = interval.state == "high-wind"
    assert (states >= 0).mean() > 0.6
    return (states == (structure.minute_wind_ms > 8))[states >= 0].mean()


def test_regimes_are_classified_without_the_wind_and_from_a_new_direction():
    def without_wind(hour, block):
        return block.only(MOMENTS)

    _, outputs, structure = run_after_training(24, direction=140.0, change=without_wind)
    assert regime_accuracy(outputs, structure) > 0.92
    assert events(outputs) == []


def test_without_any_wind_power_gives_the_regimes_their_meaning():
    _, outputs, structure = run_after_training(24, channels=(*MOMENTS, "power_kw"))
    assert regime_accuracy(outputs, structure) > 0.9


def test_a_lasting_regime_is_published_as_adjoining_intervals_of_at_most_an_hour():
    _, outputs, _ = run_after_training(6, wind=np.full(6 * 3600, 13.0))
    high = [output for output in outputs if isinstance(output, Interval) and output.state == "high-wind"]
    bounds = np.array([[from_rfc3339(interval.start), from_rfc3339(interval.end)] for interval in high[-5:]])
    assert (bounds[1:, 0] == bounds[:-1, 1]).all() and 0 < np.diff(bounds).min() <= np.diff(
        bounds
    ).max() <= HOUR
    assert bounds[-1, 1] == START + LEARNING_S * SECOND + 5 * HOUR


def test_without_any_wind_the_regimes_are_named_by_their_loads():
    _, outputs, structure = run_after_training(24, channels=MOMENTS)
    assert regime_accuracy(outputs, structure) > 0.85


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_one_finding_within_six_hours_that_names_its_channel(name):
    fault = dataclasses.replace(FAULTS[name], at_s=3 * 3600)
    (event,) = events(run_after_training(9, fault, direction=40.0)[1])
    kinds = {"anemometer": "wind-mismatch", "stiffness": "frequency-shift"}
    assert event.data.kind == kinds.get(fault.kind, "unusual-response")
    assert is_named(event, fault)
    assert abs(from_rfc3339(event.data.onset) - START - LEARNING_S * SECOND - 3 * HOUR) <= HOUR


def test_a_fixed_gauge_clears_its_finding():
    def halved_for_a_while(hour, block):
        block.values[:, CHANNELS.index("blade_flap_moment_knm")] *= 0.5 if hour < 4 else 1
        return block

    assert [event.data.status for event in events(run_after_training(14, change=halved_for_a_while)[1])] == [
        "raised",
        "cleared",
    ]


def test_a_gauge_fault_is_found_while_the_anemometer_is_faulty_too():
    def both(hour, block):
        block.values[:, CHANNELS.index("wind_speed_ms")] *= 0.7
        block.values[:, CHANNELS.index("blade_flap_moment_knm")] *= 0.6 if hour >= 3 else 1
        return block

    found = events(run_after_training(6, change=both)[1])
    assert [event.data.channel for event in found] == ["wind_speed_ms", "blade_flap_moment_knm"]


@pytest.mark.parametrize("channels", [CHANNELS, MOMENTS])
def test_a_storm_is_no_finding(channels):
    assert events(run_after_training(8, wind=np.linspace(14, 23, 8 * 3600), channels=channels)[1]) == []


def test_a_stop_is_no_finding_if_power_shows_it_and_otherwise_the_summary_mentions_stops():
    stopped = np.full(8 * 3600, 2.0)
    assert events(run_after_training(wind=stopped)[1]) == []
    (event,) = events(run_after_training(wind=stopped, channels=MOMENTS)[1])
    assert "a stop would look the same" in event.data.summary


def test_three_first_days_of_one_regime_do_not_spoil_it():
    monitor, outputs = new(), []
    structure = Structure(
        2, 110, None, 1, np.r_[np.full(73 * 3600, 5.0), cycling_wind(37)], interruptions=False
    )
    for number, hour in enumerate(structure.hours()):
        outputs += monitor.take(hour)
        if number in (10, 72):
            assert monitor.status().activity == "learning"
    assert events(outputs) == []
    structure.minute_wind_ms = structure.minute_wind_ms[90 * 60 :]
    assert regime_accuracy(outputs, structure, 90 * HOUR) > 0.9


def test_the_status_says_when_loads_are_slower_than_one_hertz():
    monitor = new()
    monitor.take(Block(np.arange(100) * 8 * SECOND, MOMENTS[:1], np.ones((100, 1))))
    assert monitor.status()[:2] == ("lacking", "needs its loads at 1 Hz or faster")


def test_turning_the_gauges_changes_no_feature():
    (hour,) = Structure(0, 1, rate_hz=5).hours()
    turned = hour.values.copy()
    for first in (0, 2):
        moment = (turned[:, first] + 1j * turned[:, first + 1]) * np.exp(2j)
        turned[:, first], turned[:, first + 1] = moment.real, moment.imag
    expected = features_of(minutes_of(hour))
    assert features_of(minutes_of(Block(hour.times, hour.channels, turned))) == pytest.approx(
        expected, rel=1e-3, abs=0.1
    )


def test_a_trained_model_serves_history_and_a_worker_from_the_first_minute(site, tmp_path):
    write_csv(
        tmp_path / "old.csv",
        "T01",
        Block.joined(list(Structure(3, 14, None, 1, cycling_wind(14), interruptions=False).hours())),
    )
    site.configure(top='[monitors.structure]\nmodel = "north.model"')
    gustline(
        "train", "structure", tmp_path / "old.csv", "--out", tmp_path / "north.model", "--config", site.config
    )
    farm = {
        "T01": Block.joined(
            list(Structure(4, 2, None, 2, np.linspace(5, 12, 7200), interruptions=False).hours())
        )
    }
    write_csv(tmp_path / "new.csv", "T01", farm["T01"])
    results = gustline("history", "--json", "--config", site.config, tmp_path / "new.csv").stdout.splitlines()
    (regimes,) = [result for result in map(json.loads, results) if result["monitor"] == "structure"]
    assert [regimes["intervals"][index]["state"] for index in (0, -1)] == ["low-wind", "high-wind"]
    site.start_worker()
    site.feed(farm)
    assert site.compare_output(farm).is_right
    assert any(json.loads(record.value)["state"] == "low-wind" for record in site.records("states"))


@pytest.mark.parametrize("name", [name for name, fault in FAULTS.items() if fault.kind != "stiffness"])
def test_a_stored_model_of_format_1_finds_sensor_faults_with_no_training(name):
    monitor, fault = (
        new(MODEL_FILE.read(SAMPLE.read_bytes(), "sample")),
        dataclasses.replace(FAULTS[name], at_s=7200),
    )
    hours = Structure(5, 6, fault, 1, cycling_wind(6), np.full(6 * 3600, 40.0), interruptions=False).hours()
    (event,) = events([output for hour in hours for output in monitor.take(hour)])
    assert is_named(event, fault)


def test_a_stored_model_of_format_1_opens_and_classifies_regimes():
    monitor = new(MODEL_FILE.read(SAMPLE.read_bytes(), "sample"))
    structure = Structure(5, 12, None, 1, cycling_wind(12), interruptions=False)
    assert (
        regime_accuracy([output for hour in structure.hours() for output in monitor.take(hour)], structure, 0)
        > 0.9
    )


@pytest.mark.parametrize(
    ("corrupt", "message"),
    [
        (lambda content: b"time,power_kw\n", "not a structure model"),
        (lambda content: content[:-50], "damaged"),
        (lambda content: content[:-1] + b"?", "damaged"),
        (lambda content: content.replace(b"model 1", b"model 3", 1), "newer release"),
    ],
)
def test_a_wrong_or_damaged_model_file_is_refused_with_the_reason(corrupt, message):
    with pytest.raises(UserError, match=f"north.model: .*{message}"):
        MODEL_FILE.read(corrupt(SAMPLE.read_bytes()), "north.model")


def test_a_model_for_other_channels_says_which_it_needs():
    monitor = new(MODEL_FILE.read(SAMPLE.read_bytes(), "sample"))
    monitor.take(Block(np.arange(200) * SECOND, ("shaft_moment_knm",), np.ones((200, 1))))
    assert monitor.status().activity == "lacking"
    assert "tower_base_x_moment_knm" in monitor.status().detail


def test_real_blade_loads_through_kafka_give_the_minutes_worked_out_directly(site):
    table = pl.read_csv(next(shared_data("dtu-blade").glob("*.gz")), infer_schema_length=None)
    columns = [f"MB{axis}_{blade}" for blade, axis in itertools.product("ABC", "XY")]
    channels = tuple(f"blade_{name[-1]}_{name[2]}_moment_knm".lower() for name in columns)
    values = table.select(columns).to_numpy(order="c")
    site.start_worker()
    site.feed(
        {"T01": Block(START + np.rint(table["t"].to_numpy() * SECOND).astype(np.int64), channels, values)}
    )
    site.catch_up()
    assert {json.loads(record.value)["step_s"] for record in site.records("structure")} == {0.04}
    changelog, monitor = Changelog("checkpoints"), new()
    changelog.absorb(site.records("checkpoints"))
    monitor.restore(Snapshot(changelog.states("structure")["T01"].hot_state.stream.monitors["structure"][0]))
    minutes, whole = monitor._hot.fresh.loads, values[: 9 * 1500].reshape(9, 1500, -1)
    assert minutes[..., MEAN] == pytest.approx(whole.mean(axis=1), rel=1e-6)
    assert minutes[..., SD] == pytest.approx(whole.std(axis=1), rel=1e-6)
