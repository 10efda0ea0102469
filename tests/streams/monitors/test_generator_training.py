"""Training the generator monitor's ensembles with `gustline train generator`, and using the result."""

import json

import numpy as np
import pytest

from connectors.files.writer import write_csv
from connectors.simulators.generator import SensorFault, simulate_generator
from detectors.ensemble import SENSORS
from streams.monitors.generator.classes import parse_label
from tests.harness.processes import ROOT, gustline

FORMAT_1 = ROOT / "tests" / "release" / "ea6d3ff" / "generator.model"


def with_offsets(path, seed, channels, labels=None):
    """Write a run with an offset on each channel in turn, labelled with its name or with the one in `labels`."""
    faults = [SensorFault(channel, 2 + n, 2.6 + n) for n, channel in enumerate(channels)]
    block, classes = simulate_generator(seed, 2 + len(channels), faults)
    write_csv(
        path, "T01", block, np.array(["", *((labels or {}).get(name, name) for name in SENSORS)])[classes]
    )
    return path


def distorted(path, seed, distort, label="", wind_ms=9.17):
    """Write a run in which `distort` changes the stator current of phase b from 1.5 s on."""
    block, _ = simulate_generator(seed, 3, wind_ms=wind_ms)
    block.values[1500:, 4] = distort(block.values[1500:, 4])
    write_csv(path, "T01", block, np.repeat(["", label], 1500))
    return path


def clipped(amps):
    return amps.clip(-0.6 * amps.max(), 0.6 * amps.max())


def noisy(amps):
    return amps + np.random.default_rng(0).normal(0, 0.15 * amps.max(), len(amps))


def raised(path, model):
    (path.parent / "farm.toml").write_text(f"[monitors.generator]\nmodel = '{model}'")
    lines = gustline("analyze", path, "--json", "--config", path.parent / "farm.toml").stdout.splitlines()
    findings = (json.loads(line)["data"] for line in lines)
    return [(data["channel"], data["evidence"]["fault"]) for data in findings if data["status"] == "raised"]


def test_a_model_is_trained_then_taught_new_classes_without_the_first_files(tmp_path):
    later = with_offsets(tmp_path / "later.csv", 3, ["stator_b_volts", "stator_c_amps"])
    first, second = (with_offsets(tmp_path / f"{n}.csv", n, SENSORS[3 * n : 3 * n + 3]) for n in (0, 1))
    gustline("train", "generator", first, "-o", tmp_path / "one")
    first.unlink()
    added = gustline("train", "generator", second, "--add", tmp_path / "one", "-o", tmp_path / "two")
    assert "New: stator_a_amps, stator_b_amps, stator_c_amps" in added.stderr
    assert raised(later, "one") == [("stator_b_volts", "offset")]
    assert raised(later, "two") == [("stator_b_volts", "offset"), ("stator_c_amps", "offset")]
    classes = [json.loads(line)["class"] for line in gustline("history", later, "--json").stdout.splitlines()]
    assert classes == ["healthy", "stator_b_volts", "healthy", "stator_c_amps", "healthy"]


def test_the_ensemble_decides_so_a_model_taught_wrong_names_gives_them(tmp_path):
    swapped = {"stator_a_amps": "stator_b_amps", "stator_b_amps": "stator_a_amps"}
    gustline(
        "train", "generator", with_offsets(tmp_path / "1.csv", 1, SENSORS[3:6], swapped), "-o", tmp_path / "m"
    )
    assert raised(with_offsets(tmp_path / "2.csv", 2, ["stator_a_amps"]), "m") == [
        ("stator_b_amps", "offset")
    ]


@pytest.mark.parametrize("base", ["built-in", FORMAT_1])
def test_taught_classes_are_named_live_on_another_run_and_the_earlier_ones_stay(tmp_path, base):
    runs = [distorted(tmp_path / f"{fault.__name__}.csv", 1, fault, wind_ms=11) for fault in (clipped, noisy)]
    first = distorted(tmp_path / "1.csv", 2, clipped, "stator_b_amps:Saturated")
    gustline("train", "generator", first, "--add", base, "-o", tmp_path / "one")
    assert [raised(run, "one") for run in runs] == [
        [("stator_b_amps", "Saturated")],
        [("stator_amps", "unknown")],
    ]
    second = distorted(tmp_path / "2.csv", 3, noisy, "loose <b>screen</b>")
    gustline("train", "generator", second, "--add", tmp_path / "one", "-o", tmp_path / "two")
    runs += [
        distorted(tmp_path / "gain.csv", 4, lambda amps: 0.8 * amps),
        with_offsets(tmp_path / "3.csv", 5, [SENSORS[4]]),
    ]
    assert [raised(run, "two") for run in runs] == [
        [("stator_b_amps", fault)] for fault in ("Saturated", "loose <b>screen</b>", "gain", "offset")
    ]


def test_a_model_of_format_1_names_offsets_and_gains_the_other_kinds(tmp_path):
    assert raised(with_offsets(tmp_path / "1.csv", 1, SENSORS), FORMAT_1) == [
        (name, "offset") for name in SENSORS
    ]
    assert raised(distorted(tmp_path / "2.csv", 2, np.negative), FORMAT_1) == [("stator_b_amps", "reversed")]


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("Healthy", ("", "")),
        ("Stator_A_Amps", ("stator_a_amps", "")),
        ("stator_a_amps:Gain", ("stator_a_amps", "gain")),
        ("stator_a_amps_stuck", ("stator_a_amps", "dead")),
        ("noisy rotor_c_amps", ("rotor_c_amps", "noisy")),
        ("stator_a_amps_noisy", ("stator_a_amps", "stator_a_amps_noisy")),
        ("stator_volts: Hum", ("stator_volts", "Hum")),
        ("Wackelkontakt", ("", "Wackelkontakt")),
    ],
)
def test_a_label_names_a_channel_a_fault_or_both(text, label):
    assert parse_label(text) == label


@pytest.mark.parametrize(
    ("label", "message"),
    [
        (None, "no column is named fault"),
        ("rotor_d_amps", "line 2, column 'fault'"),
        ("x" * 61, "at most 60"),
        ("", "show healthy sensors only"),
        ("invisible", "nothing of invisible"),
    ],
)
def test_unusable_training_files_are_refused_with_the_reason(tmp_path, label, message):
    block, _ = simulate_generator(0, 1)
    write_csv(tmp_path / "run.csv", "T01", block, None if label is None else np.full(len(block), label))
    result = gustline("train", "generator", tmp_path / "run.csv", "-o", tmp_path / "out", check=False)
    assert result.returncode == 2 and message in result.stderr


def test_a_fault_that_the_built_in_model_calls_unknown_can_be_given_a_name(tmp_path):
    def delayed(amps):
        return np.roll(amps, 1)

    gustline(
        "train",
        "generator",
        distorted(tmp_path / "1.csv", 1, delayed, "delay"),
        "--add",
        "built-in",
        "-o",
        tmp_path / "m",
    )
    assert raised(distorted(tmp_path / "2.csv", 2, delayed, wind_ms=11), "m") == [("stator_b_amps", "delay")]
