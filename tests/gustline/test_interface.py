import importlib
import json
import subprocess
import sys
import warnings
from datetime import UTC, datetime, timedelta

import pandas as pd
import polars as pl
import pytest

import gustline
from connectors.files.writer import write_csv
from connectors.simulators.generator import SensorFault, simulate_generator
from connectors.simulators.rig import simulate_rigs
from tests.harness.data import eventful_farm
from tests.harness.processes import gustline as command

pytestmark = pytest.mark.filterwarnings("ignore::gustline.DataWarning")

VENDOR_NAMES = {
    "gear_oil_temp_c": "Gearbox oil temperature (°C)",
    "power_kw": "Active power (kW)",
    "time": "Date",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two turbines under a vendor's column names. Each has one fault that clears, and one that stays."""
    folder = tmp_path_factory.mktemp("farm")
    for name, block in eventful_farm(turbines=2, days=220).items():
        write_csv(path := folder / f"{name}.csv", name, block[: 160 * 4])
        pl.read_csv(path).rename(VENDOR_NAMES).write_csv(path)
    return folder


@pytest.fixture(scope="module")
def findings(folder):
    with pytest.warns(gustline.DataWarning):
        return gustline.analyze(folder)


def in_pandas(folder):
    return pd.concat(pd.read_csv(path, parse_dates=["Date"]) for path in sorted(folder.iterdir()))


@pytest.mark.parametrize("name", ["kernel", "multimode", "hmm", "ensemble", "load", "scoring"])
def test_each_method_has_the_names_of_its_older_import(name):
    new, old = getattr(gustline, name), importlib.import_module(f"detectors.{name}")
    assert importlib.import_module(f"gustline.{name}") is new
    assert {n: getattr(new, n) for n in new.__all__} == {n: getattr(old, n) for n in old.__all__}


def test_analyze_gives_the_commands_events_and_one_finding_for_each_change(folder, findings):
    assert findings.events == [*map(json.loads, command("analyze", "--json", folder).stdout.splitlines())]
    own = [finding for finding in findings if finding.turbine == "T00"]
    assert [(finding.status, finding.is_open) for finding in own] == [("cleared", False), ("raised", True)]
    assert own[0].onset == datetime(1980, 1, 2, tzinfo=UTC) + timedelta(days=45) < own[0].raised < own[0].end
    assert ("hotter" in own[0].summary, own[0].unit) == (True, "K")
    assert own[0].after - own[0].before == pytest.approx(9, abs=1)


FORMS = {
    "paths": lambda folder: sorted(folder.iterdir()),
    "a generator of paths": lambda folder: folder.iterdir(),
    "a pattern": lambda folder: f"{folder}/T*.csv",
    "polars": lambda folder: pl.read_csv(folder / "*.csv", try_parse_dates=True),
    "polars, lazy and with times as text": lambda folder: pl.scan_csv(folder / "*.csv"),
    "pandas": in_pandas,
    "pandas with nullable types": lambda folder: (
        in_pandas(folder).convert_dtypes().astype({"turbine": "category"})
    ),
    "pandas with a two-level index": lambda folder: in_pandas(folder).set_index(["turbine", "Date"]),
    "pandas with a nameless index in local time": lambda folder: (
        in_pandas(folder).set_index("Date").rename_axis(None).tz_convert("Europe/Lisbon")
    ),
    "pandas without a time zone": lambda folder: in_pandas(folder).set_index("Date").tz_convert(None),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_data_gives_the_same_findings(form, folder, findings):
    assert gustline.analyze(FORMS[form](folder)) == findings


def test_a_farm_file_maps_a_frames_columns_and_the_frame_is_one_turbine(folder, tmp_path):
    frame = pl.read_csv(folder / "T00.csv").drop("turbine").rename({VENDOR_NAMES["gear_oil_temp_c"]: "X17"})
    (tmp_path / "farm.toml").write_text('[columns]\nX17 = "gear_oil_temp_c"')
    with pytest.warns(gustline.DataWarning) as caught:
        assert gustline.analyze(frame) == []
    assert any(str(w.message).startswith("The frame") and "X17" in str(w.message) for w in caught)
    assert {warning.filename for warning in caught} == {__file__}
    assert {finding.turbine for finding in gustline.analyze(frame, config=tmp_path / "farm.toml")} == {
        "turbine"
    }


@pytest.mark.parametrize("rows", [0, 4])
def test_findings_convert_to_frames_with_typed_columns(findings, rows):
    some = gustline.Findings(findings[:rows])
    polars, pandas = some.to_polars(), some.to_pandas()
    assert polars.rows(named=True) == [vars(finding) | {"related": [*finding.related]} for finding in some]
    assert (polars.schema["end"], polars.schema["after"]) == (pl.Datetime("us", "UTC"), pl.Float64)
    assert (list(pandas.columns), str(pandas["end"].dt.tz)) == (polars.columns, "UTC")
    assert list(pandas["onset"]) == [finding.onset for finding in some]


def test_history_gives_the_commands_results_for_every_kind_of_data(folder, tmp_path):
    write_csv(tmp_path / "G.csv", "G", simulate_generator(2, 3, [SensorFault("rotor_b_amps", 2, 3)])[0])
    write_csv(tmp_path / "R.csv", "R", *simulate_rigs(turbines=1, seconds=80, seed=0).turbines.values())
    results = gustline.history([folder, tmp_path])
    printed = [*map(json.loads, command("history", "--json", folder, tmp_path).stdout.splitlines())]
    assert [
        {"monitor": r.monitor, "turbine": r.turbine, **r.details, "summary": r.summary} for r in results
    ] == printed
    dated = results.to_polars().drop_nulls("onset")
    assert set(dated["monitor"]) >= {"condition", "generator", "actuator"}
    assert len(results.to_pandas()) == len(results)


@pytest.mark.parametrize(
    ("data", "error", "words"),
    [
        ("no-such-file.csv", gustline.InputError, "no-such-file.csv"),
        ([], gustline.InputError, "empty"),
        (pl.DataFrame({"time": [], "power_kw": []}), gustline.InputError, "no rows"),
        (pd.DataFrame({"power_kw": [1.0, 2.0]}), gustline.InputError, "^The frame.* time"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), gustline.InputError, "several columns named 'a'"),
        ({"power_kw": [1.0]}, TypeError, "not dict"),
        (pd.Series([1.0]), TypeError, "not Series"),
    ],
)
def test_bad_data_raises_an_error_that_names_the_cause(data, error, words):
    with pytest.raises(error, match=words):
        gustline.analyze(data)


def test_too_little_data_is_not_passed_off_as_health(folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert gustline.analyze(pl.read_csv(folder / "T00.csv").head(20)) == []
    assert any("condition monitor is learning" in str(warning.message) for warning in caught)


def test_importing_needs_neither_pandas_nor_faust():
    code = "import sys, gustline; print({'pandas', 'faust'} & sys.modules.keys(), gustline.__version__)"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True) == f"set() {gustline.__version__}\n"
    )
