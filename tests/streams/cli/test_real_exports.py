"""Reading real data exports as they are, with no farm file."""

import json
import subprocess

import pytest

from connectors.contract.errors import UserError
from connectors.contract.samples import values_of
from connectors.contract.times import from_rfc3339
from connectors.farm_file.farm import Farm, load_farm
from connectors.files.reader import read_exports
from tests.harness.processes import GUSTLINE, ROOT, gustline, shared_data

MAST = "2016-01-09T15:40:00Z", {"wind_speed_ms": 8.25, "ambient_temp_c": 0.63}
ROWS = [
    ("campbell_toa5.csv", "campbell_toa5", *MAST),
    ("windographer.txt", "windographer", *MAST),
    (
        *("engie_full_columns.csv", "R80711", "2017-06-05T22:20:00Z"),
        {"power_kw": 958.98, "wind_speed_ms": 8.16, "generator_speed_rpm": 1798.78, "gear_oil_temp_c": 62.62},
    ),
    (
        "engie_openoa_multiturbine.csv",
        "R80721",
        "2014-01-01T00:00:00Z",
        {"power_kw": 441.06, "pitch_deg": -1.01},
    ),
    (
        *(
            "greenbyte_column_names_no_preamble.csv",
            "greenbyte_column_names_no_preamble",
            "2019-01-01T00:20:00Z",
        ),
        {"power_kw": 381.14465, "rotor_speed_rpm": 10.601379, "gear_oil_temp_c": 57.7525},
    ),
    (
        "italian_historian_decimal_comma.xlsx",
        "SCOLME.MARS2.WPP.L2.CM3",
        "2021-01-01T00:20:00Z",
        {"rotor_speed_rpm": 1.89},
    ),
    (
        "kelmarsh_split_date_time.xlsx",
        "KWF1",
        "2021-01-01T00:10:00Z",
        {"wind_speed_ms": 5.858888, "power_kw": -2.593343},
    ),
    ("kelmarsh_split_date_time.xlsx", "KWF3", "2021-01-01T01:50:00Z", {"power_kw": 239.18629}),
    (
        *("openfast_text.out", "openfast_text", "1970-01-01T00:00:30.050Z"),
        {"power_kw": 2310, "generator_torque_nm": 24_100, "generator_speed_rpm": 968, "pitch_deg": 0},
    ),
    (
        "sdwpf.csv",
        "1",
        "1970-01-15T00:20:00Z",
        {"wind_speed_ms": 1.29, "ambient_temp_c": 21.05, "power_kw": -0.3},
    ),
]


@pytest.mark.parametrize(("file", "turbine", "timestamp", "expected"), ROWS, ids=[row[0] for row in ROWS])
def test_values_are_those_in_the_file(file, turbine, timestamp, expected):
    notes = []
    block = read_exports([shared_data("exports") / file], Farm(), notes.append)[turbine]
    values = values_of(block.row(block.times.tolist().index(from_rfc3339(timestamp))))
    assert {name: values[name] for name in expected} == pytest.approx(expected)
    assert not [note for note in notes if "rows repeat a" in note]


@pytest.mark.parametrize(
    ("file", "message"),
    [
        *(
            (f"{name}.csv", "log of alarms")
            for name in ("wtphm_events", "chinese_gbk_status_log", "italian_semicolon_events")
        ),
        ("siemens_hill_of_towie_tblSCTurFlag.csv", "no column is a channel"),
    ],
)
def test_a_file_without_measurements_is_refused_with_the_reason(file, message):
    with pytest.raises(UserError, match=message):
        read_exports([shared_data("exports") / file], Farm(), print)


@pytest.mark.parametrize(
    ("folder", "pattern"), [("edp", "*.gz"), ("la-haute-borne", "R80736*"), ("hfj", "*.gz")]
)
def test_guessed_columns_give_the_same_samples_as_an_explicit_farm_file(folder, pattern):
    explicit, files = (
        load_farm(ROOT / "tests" / "farms" / f"{folder}.toml"),
        [*shared_data(folder).glob(pattern)],
    )
    mapped, guessed = (
        read_exports(files, farm, print) for farm in (explicit, Farm(timezone=explicit.timezone))
    )
    assert not explicit.files.guess
    for name, block in mapped.items():
        assert block.channels == guessed[name].channels
        assert block.values.tobytes() == guessed[name].values.tobytes()


def test_init_writes_a_farm_file_that_gives_the_same_findings(tmp_path):
    file = shared_data("edp") / "T07.csv.gz"
    (tmp_path / "farm.toml").write_text(draft := gustline("init", file).stdout)
    assert "energy per period" in draft
    assert (
        gustline("analyze", "--json", file, "--config", tmp_path / "farm.toml").stdout
        == gustline("analyze", "--json", file).stdout
        != ""
    )


def test_uneven_timestamps_are_all_read_and_the_step_is_the_usual_one(tmp_path):
    rows = "".join(f"2020-01-01T00:{minute:02}:00Z,1\n" for minute in (0, 10, 13, 20, 50))
    (tmp_path / "a.csv").write_text("time,power_kw\n" + rows)
    found = json.loads(gustline("inspect", "--json", tmp_path / "a.csv").stdout)
    assert (found["rows"], found["step_s"]) == (5, 600)


def test_inspect_reads_standard_input_and_says_what_each_monitor_lacks():
    content = "Date;Power [MW];Oil temp;Yaw\n13.01.2020 00:00;1,5;50;3\n13.01.2020 00:10;1,6;51;4\n"
    found = json.loads(
        subprocess.run(
            [GUSTLINE, "inspect", "--json", "-"], input=content.encode(), capture_output=True
        ).stdout
    )
    assert [found[key] for key in ("rows", "turbines", "end", "step_s")] == [
        2,
        ["stdin"],
        "2020-01-13T00:10:00Z",
        600,
    ]
    assert found["channels"] == {
        "Date": "time",
        "Power [MW]": "power_kw",
        "Oil temp": "oil_temp_c",
        "Yaw": None,
    }
    assert found["monitors"]["condition"] is None
    assert "speed" in found["monitors"]["control"]
