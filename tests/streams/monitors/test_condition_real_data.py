"""The condition monitor on public data from real turbines, through the commands."""

import json

import pytest

import gustline
from benchmarks.condition_accuracy import as_recorded, live_score
from tests.harness import processes
from tests.harness.oracle import edp_analysis
from tests.harness.processes import ROOT, shared_data


def condition_events(analysis):
    events = map(json.loads, analysis.stdout.splitlines())
    return [event for event in events if event["data"]["monitor"] == "condition"]


def analyzed(folder, pattern):
    files, farm_file = sorted(shared_data(folder).glob(pattern)), ROOT / "tests" / "farms" / f"{folder}.toml"
    config = ["--config", farm_file] if farm_file.exists() else []
    return condition_events(processes.gustline("analyze", "--json", *config, *files))


@pytest.fixture(scope="module")
def edp_warnings():
    """The events of each finding that became a warning, from that event on."""
    warnings = {}
    for event in condition_events(edp_analysis()):
        if event["data"]["severity"] != "info":
            warnings.setdefault(event["data"]["finding"], []).append(event)
    return [*warnings.values()]


def test_two_years_of_four_turbines_give_at_most_ten_warnings(edp_warnings):
    assert 2 <= len(edp_warnings) <= 10


@pytest.mark.parametrize(
    ("turbine", "component", "raised_by", "open_on"),
    [("T06", "generator", "2016-08-20", "2016-10-02"), ("T07", "transformer", "2016-07-08", "2016-08-23")],
)
def test_a_logged_fault_is_one_warning_that_lasts_and_closes(
    edp_warnings, turbine, component, raised_by, open_on
):
    ((first, *_, last),) = (
        events
        for events in edp_warnings
        if events[0]["subject"] == turbine
        and events[0]["data"]["channel"].startswith(component)
        and events[0]["time"] < "2017-04"
    )
    assert first["time"][:10] <= raised_by < open_on < last["time"] < "2017-04"
    assert last["data"]["status"] in ("cleared", "settled")
    assert last["data"]["related"]


def test_a_fleet_gets_few_findings():
    warnings, findings, years = as_recorded(shared_data("fleet-13").parent, "fleet-13")
    assert 0 < warnings <= 1.5 * years
    assert findings <= 4 * years


def test_the_labelled_signals_are_found_live():
    score = live_score(shared_data("letzgus"))
    assert score.f1 >= 0.9
    assert score.median_delay <= 10


@pytest.mark.filterwarnings("ignore::gustline.DataWarning")
def test_history_dates_a_labelled_step_and_takes_wear_for_none():
    results = gustline.history([shared_data("letzgus") / name for name in ("A.csv", "E.csv")])
    assert [(r.turbine, str(r.onset.date())) for r in results if r.kind == "step"] == [("E", "2018-11-13")]


def test_a_hot_generator_is_found_with_only_weeks_of_history():
    (first, *_) = (event["data"] for event in analyzed("edp", "T06*.gz"))
    assert first["channel"].startswith("generator_phase")
    assert "2016-07-20" <= first["onset"] <= "2016-07-23T00:00:00Z"


def test_seasons_without_an_ambient_temperature_are_no_finding():
    assert analyzed("hfj", "two_years*") == []
