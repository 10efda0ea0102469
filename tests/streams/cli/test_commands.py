"""The commands' help, output and error messages, without Kafka."""

import json
import re
import subprocess
from importlib.metadata import version
from pathlib import Path

import pytest
import typer

from connectors.files.writer import write_csv
from streams.cli import app
from streams.engine.child_processes import free_port
from tests.harness.data import eventful_farm
from tests.harness.processes import GUSTLINE, gustline, require, shared_data


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("farm")
    gustline("simulate", folder, "--turbines", 2)
    planted = json.loads((folder / "truth.json").read_text())["planted"]
    return sorted(folder.glob("*.csv")), [fault for fault in planted if fault["monitor"] == "condition"]


def test_help_cuts_no_description_and_the_version_is_the_packages():
    assert not re.search(r"(?m)\w\.\.\.$", gustline("--help", env={"COLUMNS": "80"}).stdout)
    assert gustline("--version").stdout == f"gustline {version('gustline')}\n"


def commands_in(group):
    for command in group.commands.values():
        yield command
        if hasattr(command, "commands"):
            yield from commands_in(command)


def test_every_command_has_a_short_first_line_and_help_for_each_parameter():
    for command in commands_in(typer.main.get_command(app)):
        assert len(command.help.splitlines()[0]) <= 66, command.name
        assert [parameter.name for parameter in command.params if not parameter.help] == [], command.name


def test_analyze_finds_what_simulate_planted(simulated):
    files, (planted,) = simulated
    events = [json.loads(line)["data"] for line in gustline("analyze", "--json", *files).stdout.splitlines()]
    (found,) = [finding for finding in events if finding["monitor"] == "condition"]
    assert [found[key] for key in ("turbine", "channel", "onset")] == [
        planted[key] for key in ("turbine", "channel", "onset")
    ]
    assert found["summary"] in gustline("analyze", *files).stdout


def test_history_finds_the_planted_step_offline(simulated):
    files, (planted,) = simulated
    results = [json.loads(line) for line in gustline("history", "--json", *files).stdout.splitlines()]
    steps = [(r["turbine"], r["channel"], r["onset"]) for r in results if r["kind"] == "step"]
    assert (planted["turbine"], planted["channel"], planted["onset"]) in steps
    assert "shows no change" in gustline("history", files[1]).stdout


def test_history_finds_the_labelled_change_of_letzgus_b():
    line, _ = gustline("history", "--json", shared_data("letzgus") / "B.csv").stdout.splitlines()
    assert "2018-07-24" <= json.loads(line)["onset"][:10] <= "2018-08-07"


def test_analyze_warns_when_there_is_too_little_data_to_learn_from(tmp_path):
    write_csv(tmp_path / "a.csv", "T00", eventful_farm(1, 10)["T00"])
    result = gustline("analyze", tmp_path / "a.csv")
    assert result.stdout == "No findings.\n"
    assert "T00: the condition monitor is learning (9 of 30 days" in result.stderr


def test_a_turbines_name_stays_text_in_the_terminal(tmp_path):
    write_csv(tmp_path / "a.csv", "[bold]x\x1b[2J:smile:", eventful_farm(1, 60)["T00"])
    assert "[bold]x\\x1b[2J:smile:" in gustline("analyze", tmp_path / "a.csv").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze", "absent.csv"], "absent.csv: No such file"),
        (["history", "-"], "standard input: the file is empty"),
        (["analyze", "a.csv", "--config", "absent.toml"], "absent.toml: No such file"),
        (["analyze", "a.csv", "--jsn"], "--json"),
        (["analyze", "a.csv", "--states", "a.csv"], "would overwrite"),
        (["feed", "a.csv", "--speed", "0"], "--speed cannot be 0"),
        (["status", "--broker", "nowhere"], "Give HOST:PORT"),
        (["simulate", "."], "is not empty"),
        (["worker", "--port", "70000"], "--port"),
    ],
)
def test_bad_usage_exits_2_and_names_the_cause(tmp_path, arguments, message):
    (tmp_path / "a.csv").write_text("time,power_kw\n2020-01-01T00:00Z,1\n")
    result = gustline(*arguments, check=False, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_broker_that_cannot_be_reached_is_one_line_with_its_address():
    address = f"127.0.0.1:{free_port()}"
    result = gustline("status", check=False, env={"GUSTLINE_BROKER": address})
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2
    assert f"{address}: nothing listens there" in line


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_output_to_a_full_disk_is_one_line(tmp_path, options):
    require(Path("/dev/full").exists(), "/dev/full")
    write_csv(tmp_path / "a.csv", "T00", eventful_farm(1, 60)["T00"])
    with Path("/dev/full").open("w") as full:
        command = [GUSTLINE, "analyze", tmp_path / "a.csv", *options]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert "Traceback" not in result.stderr
    assert (result.returncode, result.stderr.splitlines()[-1]) == (
        2,
        "Cannot write the output: No space left on device.",
    )
