"""The generator monitor and its training, on simulated machines and on a laboratory one."""

import json

import numpy as np
import pytest

from benchmarks.generator_accuracy import INCOMPLETE, events_of, laboratory, monitor, seconds
from connectors.contract.samples import Block
from connectors.files.writer import write_csv
from connectors.simulators.generator import PAPER_SCENARIO, Disturbance, SensorFault, simulate_generator
from detectors.ensemble import SENSORS, classify
from streams.monitors.generator.model import CLASSES, MODEL_FILE
from streams.monitors.generator.training import labelled_patterns
from tests.harness.processes import ROOT, gustline, shared_data

SAMPLE = ROOT / "tests" / "release" / "ea6d3ff" / "generator.model"


def reported(block):
    return [(event.data.status, event.data.channel) for event in events_of(block)]


def raised_and_cleared(channel):
    return [("raised", channel), ("cleared", channel)]


@pytest.mark.parametrize("faults", [PAPER_SCENARIO, INCOMPLETE], ids=["whole", "incomplete"])
def test_the_papers_scenario_is_three_findings_each_within_a_tenth_of_a_second(faults):
    events = events_of(simulate_generator(7, 20, faults)[0])
    assert [(e.data.status, e.data.channel) for e in events] == [
        pair for f in faults for pair in raised_and_cleared(f.channel)
    ]
    for fault, raised, cleared, size in zip(
        faults, events[::2], events[1::2], (39.5, 28.2, 118.3), strict=True
    ):
        assert 0 < seconds(raised.time) - fault.at_s < 0.1
        assert seconds(raised.data.onset) == pytest.approx(fault.at_s, abs=0.01)
        assert seconds(cleared.data.end) == pytest.approx(fault.until_s, abs=0.03)
        assert raised.data.after == pytest.approx(size, rel=0.2)


@pytest.mark.parametrize(("rate_hz", "grid_hz"), [(1000, 60), (1280, 50), (7000, 60), (20_000, 50)])
@pytest.mark.parametrize("sensor", range(9))
def test_each_group_alone_isolates_its_faulty_sensor_at_any_rate_and_scale(sensor, rate_hz, grid_hz):
    fault = SensorFault(SENSORS[sensor], 0.8, 1.1, 0.05 * (-1) ** sensor)
    block, _ = simulate_generator(sensor, 1.5, [fault], rate_hz=rate_hz, grid_hz=grid_hz)
    group = block.only(SENSORS[sensor // 3 * 3 :][:3])
    assert reported(
        Block(group.times, group.channels, group.values * 10.0 ** (sensor - 4))
    ) == raised_and_cleared(fault.channel)


@pytest.mark.parametrize("kind", ["load-step", "dip", "one-phase-dip", "stop"])
@pytest.mark.parametrize("lost", [(), ("stator_a_amps", "stator_b_volts"), ("rotor_angle_rad",)])
def test_the_grid_the_load_and_a_stop_are_no_sensor_fault(kind, lost):
    for seed, size in enumerate((0.03, 0.1, 0.3, 0.8)):
        block, _ = simulate_generator(
            seed, 5, [], [Disturbance(kind, 1.5 + seed / 300, 1.7 + seed / 2, size)]
        )
        assert reported(block.only(tuple(name for name in block.channels if name not in lost))) == []


def test_a_machine_that_has_never_run_is_not_evaluated():
    watching = monitor()
    assert watching.take(simulate_generator(0, 3, [], [Disturbance("stop", -2, 3)])[0]) == []
    assert watching.status()[:2] == ("learning", "needs a moment of the machine under load")


@pytest.mark.parametrize("channel", SENSORS[1::3])
def test_a_drift_is_one_finding_whose_size_is_revised(channel):
    events = events_of(simulate_generator(3, 22, [SensorFault(channel, 2, 22, 0.1, drift=True)])[0])
    assert [event.data.status for event in events] == ["raised"] + ["revised"] * (len(events) - 1)
    assert events[0].data.channel == channel and events[-1].data.after > 2 * events[0].data.after
    assert seconds(events[0].data.onset) == pytest.approx(2, abs=2.5)


def test_a_fault_is_isolated_while_readings_are_missing():
    block, _ = simulate_generator(4, 3, [SensorFault("stator_c_amps", 2, 2.5)])
    holed = np.where(np.random.default_rng(0).random(block.values.shape) < 0.1, np.nan, block.values)
    raised, _ = events_of(Block(block.times, block.channels, holed))
    assert raised.data.channel == "stator_c_amps" and seconds(raised.time) < 2.1


@pytest.mark.parametrize(("unit", "within_s"), [("volts", 0.1), ("amps", 1.1)])
def test_a_stator_fault_is_isolated_from_two_phases(unit, within_s):
    block, _ = simulate_generator(4, 4, [SensorFault(f"stator_c_{unit}", 2, 3.5)])
    two_phases = block.only((f"stator_a_{unit}", f"stator_c_{unit}"))
    assert reported(two_phases) == raised_and_cleared(f"stator_c_{unit}")
    assert seconds(events_of(two_phases)[0].time) < 2 + within_s


def test_faults_in_all_groups_at_once_are_a_finding_each():
    faults = [SensorFault(channel, 2, 3) for channel in ("stator_b_volts", "stator_a_amps", "rotor_c_amps")]
    assert sorted(reported(simulate_generator(5, 2.5, faults)[0])) == sorted(
        ("raised", f.channel) for f in faults
    )


def test_a_fault_is_isolated_with_a_mechanical_angle_or_swapped_phases():
    block, _ = simulate_generator(6, 12, [SensorFault("rotor_a_amps", 2, 12, 0.05, drift=True)], wind_ms=11)
    block.values[:, -1] = (np.unwrap(block.values[:, -1]) / 2 + 1) % (2 * np.pi)
    (event,) = events_of(block)
    assert event.data.channel == "rotor_a_amps" and "guess" not in event.data.summary
    block = simulate_generator(6, 2, [SensorFault("stator_b_amps", 1, 2)])[0].only(SENSORS[3:6])
    assert reported(Block(block.times, SENSORS[5:2:-1], block.values)) == [("raised", "stator_b_amps")]


def test_a_rotor_drift_without_the_stator_says_that_its_phase_is_a_guess():
    block, _ = simulate_generator(8, 12, [SensorFault("rotor_a_amps", 2, 12, 0.04, drift=True)])
    assert "best guess" in events_of(block.only(SENSORS[6:]))[0].data.summary


def test_the_status_says_when_the_sample_rate_is_too_low():
    watching = monitor()
    assert watching.take(simulate_generator(0, 3, [SensorFault("stator_a_volts", 1, 2)])[0][::4]) == []
    assert watching.status()[:2] == ("lacking", "needs its signals at 1 kHz or faster")


def test_a_real_machine_is_healthy_and_an_added_offset_is_isolated():
    for path in shared_data("dfig-lab").iterdir():
        assert reported(laboratory(path)) == []
        for phase in range(3) if "_0w_" not in path.name else ():
            for from_s in (0, 0.5):
                assert reported(laboratory(path, phase, from_s)) == [("raised", SENSORS[3 + phase])]


def test_a_model_of_format_1_still_classifies():
    table, labels = labelled_patterns(*simulate_generator(9, 20, PAPER_SCENARIO))
    assert np.mean(classify(MODEL_FILE.read(SAMPLE.read_bytes(), "sample"), table) == labels) > 0.99


def test_a_model_is_trained_then_taught_new_classes_without_the_first_files(tmp_path):
    def recorded(name, seed, *channels):
        block, classes = simulate_generator(
            seed, 5, [SensorFault(c, 2 + n, 2.6 + n) for n, c in enumerate(channels)]
        )
        write_csv(tmp_path / name, "T01", block, np.array(["", *SENSORS])[classes])
        return tmp_path / name

    def summaries(model):
        (tmp_path / "farm.toml").write_text(f'[monitors.generator]\nmodel = "{model}"')
        lines = gustline("analyze", later, "--json", "--config", tmp_path / "farm.toml").stdout.splitlines()
        return [
            data["summary"][:36] for line in lines if (data := json.loads(line)["data"])["status"] == "raised"
        ]

    later, first = (
        recorded("later.csv", 3, "stator_b_volts", "stator_c_amps"),
        recorded("1.csv", 1, *SENSORS[:3]),
    )
    gustline("train", "generator", first, "-o", tmp_path / "one")
    first.unlink()
    added = gustline(
        "train",
        "generator",
        recorded("2.csv", 2, *SENSORS[3:6]),
        "--add",
        tmp_path / "one",
        "-o",
        tmp_path / "two",
    )
    assert "New: stator_a_amps, stator_b_amps, stator_c_amps" in added.stderr
    assert summaries("one") == ["The stator voltage sensor of phase b"]
    assert summaries("two") == [
        "The stator voltage sensor of phase b",
        "The stator current sensor of phase c",
    ]
    classes = [json.loads(line)["class"] for line in gustline("history", later, "--json").stdout.splitlines()]
    assert classes == [CLASSES[n] for n in (0, 2, 0, 6, 0)]


def test_unusable_training_files_are_refused_with_the_reason(tmp_path):
    block, _ = simulate_generator(0, 1)
    for labels, message in (
        (None, "no column is named fault"),
        ("rotor_d_amps", "line 2, column 'fault'"),
        ("", "show healthy"),
    ):
        write_csv(tmp_path / "run.csv", "T01", block, None if labels is None else np.full(len(block), labels))
        result = gustline("train", "generator", tmp_path / "run.csv", "-o", tmp_path / "out", check=False)
        assert result.returncode == 2 and message in result.stderr


def test_the_worker_publishes_what_analyze_finds(site):
    turbines = {"T01": simulate_generator(1, 22, PAPER_SCENARIO)[0]}
    site.feed({"T01": turbines["T01"][:11_500]})
    first = site.start_worker().ready()
    site.catch_up()
    first.kill()
    site.feed({"T01": turbines["T01"][11_500:]})
    site.start_worker().ready()
    site.catch_up()
    assert [json.loads(record.value)["id"] for record in site.records("events")] == [
        e.id for e in events_of(turbines["T01"])
    ]
