"""`gustline evaluate` on a small farm, whose gear oil first runs hot in the second half of February 1980."""

import json
import re

import pytest

from connectors.files.writer import write_csv
from tests.harness.data import HOSTILE, eventful_farm
from tests.harness.processes import ROOT, gustline

TEXT = HOSTILE + "[bold]\x1b[2J"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("farm")
    for number, block in enumerate(eventful_farm(2, 100).values()):
        write_csv(folder / f"{number}.csv", ["T00", HOSTILE][number], block)
    rows = [f"T00,1980-03-01,Gearbox,{TEXT}", "T00,1980-01-10,,", "T99,1980-03-01,,", "T00,1990-01-01,,"]
    (folder / "log.csv").write_text("\n".join(["turbine,date,component,text", *rows]))
    return folder


def keys_in(value):
    if isinstance(value, dict):
        return {*value} | keys_in([*value.values()])
    return {key for item in value for key in keys_in(item)} if isinstance(value, list) else set()


def test_json_accounts_for_every_entry_in_documented_fields(folder):
    result = json.loads(gustline("evaluate", folder, "--logbook", folder / "log.csv", "--json").stdout)
    early, late = result["entries"]
    assert early["any_channel"] is None
    assert 0 < late["same_component"]["lead_days"] < 15
    assert late["text"] == TEXT
    assert [entry["reason"] for entry in result["unscored_entries"]] == ["unknown-turbine", "outside-data"]
    assert [warning["turbine"] for warning in result["warnings"] if not warning["matched"]] == [HOSTILE]
    assert result["turbine_years"] == pytest.approx(200 / 365.25)
    assert keys_in(result) <= {*re.findall(r"`(\w+)`", (ROOT / "docs" / "evaluate.md").read_text())}


def test_users_text_stays_text_in_the_terminal_and_the_report(folder, tmp_path):
    report = tmp_path / "report.html"
    result = gustline("evaluate", *folder.iterdir(), "--logbook", folder / "log.csv", "--report", report)
    assert HOSTILE + "[bold]\\x1b[2J" in result.stdout
    for output in (result.stdout, report.read_text()):
        assert "1 of 2 entries had a warning" in output
        assert "T99" in output
    assert "<img" not in report.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["0.csv", "--logbook", "absent.csv"], "absent.csv: No such file"),
        (["log.csv", "--logbook", "log.csv"], "the only file"),
        (["0.csv", "--logbook", "log.csv", "--window-days", "nan"], "--window-days"),
        (["0.csv", "--logbook", "log.csv", "--report", "log.csv"], "would overwrite"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(folder, arguments, cause):
    result = gustline("evaluate", *arguments, check=False, cwd=folder)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr.splitlines()[-1]


def test_several_turbines_need_a_turbine_column(folder, tmp_path):
    (tmp_path / "dates.csv").write_text("date,text\n1980-03-01,Pump\n")
    result = gustline("evaluate", *folder.glob("?.csv"), "--logbook", tmp_path / "dates.csv", check=False)
    assert result.returncode == 2
    assert "no column names the turbine" in result.stderr
