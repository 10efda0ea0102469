"""The file reader's handling of timestamps, column names and invalid files."""

import gzip
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from connectors.contract.errors import UserError
from connectors.contract.times import rfc3339
from connectors.farm_file.farm import Column, Farm
from connectors.files.guessing.names import suggest
from connectors.files.reader import read_exports
from connectors.files.settings import FileSettings

CLEAN = "time,turbine,power_kw,oil_temp_c\n2020-01-01T00:00:00Z,T1,1.5,\n2020-01-01T00:10:00Z,T1,2,50\n"
PARIS = Farm(timezone=ZoneInfo("Europe/Paris"))


@pytest.fixture
def read(tmp_path):
    def read(content, farm=None, name="WT 7.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_exports([tmp_path / name], farm or Farm(), read.notes.append)

    read.notes = []
    return read


def clock(block):
    return [rfc3339(time)[11:16] for time in block.times.tolist()]


def column_of(*timestamps):
    return "time,power_kw\n" + "".join(
        f"{timestamp},{number}\n" for number, timestamp in enumerate(timestamps)
    )


def test_columns_are_mapped_the_file_names_the_turbine_and_assumptions_are_reported(read):
    farm = Farm(columns={"At": Column(channel="time"), "Wh": Column(channel="power_kw", scale=0.5)})
    turbines = read(gzip.compress(b"At,Wh,Yaw\n2020-01-01 06:00,8,1\n"), farm, "WT 7.csv.gz")
    assert turbines["WT 7"].values.tolist() == [[4.0]]
    assert ["'Yaw'" in read.notes[0], "timezone" in read.notes[1]] == [True, True]


def test_offsets_tell_the_repeated_hour_apart(read):
    assert clock(read(column_of("2023-10-29T02:10+02:00", "2023-10-29T02:10+01:00"))["WT 7"]) == [
        "00:10",
        "01:10",
    ]


def test_local_time_has_no_gap_in_spring(read):
    assert clock(read(column_of("2023-03-26 01:50", "2023-03-26 03:00"), PARIS)["WT 7"]) == ["00:50", "01:00"]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    "hours", [["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"], ["01:00", "02:00", "02:00", "03:00"]]
)
def test_the_repeated_hour_of_autumn_is_told_apart_by_order(read, hours, direction):
    block = read(column_of(*[f"2023-10-29 {hour}" for hour in hours[::direction]]), PARIS)["WT 7"]
    assert len(set(np.diff(block.times))) == 1
    assert block.values[:, 0].tolist() == list(range(len(hours)))[::direction]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("time,power_kw\n", "no rows"),
        ("wind,power_kw\n7,1\n", "no column holds times"),
        ("time,Yaw\n2020-01-01,1\n", "no column is a channel"),
        ("time,code,description\n2020-01-01,1,Stop\n", "log of alarms"),
        (CLEAN + "\n01-2020,T1,1,1\n", "line 5, column 'time': '01-2020' is not a time"),
        (CLEAN + "2020-02-30,T1,1,1\n", "line 4, column 'time'"),
        (CLEAN + "2020-02-03,,1,1\n", "line 4, column 'turbine': an empty cell"),
        (CLEAN + "2020-02-03,T1,1\n", "line 4: 3 values under 4"),
        (CLEAN + "2020-02-03,T1,1,5,7\n", "line 4: 5 values under 4"),
        (column_of("01-02-2019 00:00", "01-02-2019 00:10"), "date_order"),
        ("time;power_kw\n2020-01-01;1,234\n", "decimal"),
        ("t,position\n" + "".join(f"{n % 100 / 100},1\n" for n in range(200)), "restarts the elapsed time"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged"),
        (b"PK\x03\x04", "Excel"),
        (b"PAR1 cut", "Parquet"),
        (b"\x89PNG\0\0\1", "not text"),
        pytest.param("x" * 3_000_000, "a line is over", id="long line"),
        pytest.param("a," * 6000 + "\n", "the limit is 5000", id="many columns"),
        pytest.param(gzip.compress(CLEAN.encode() + b"\n" * 10**8), "times its size", id="bomb"),
    ],
)
def test_a_wrong_file_is_refused_with_the_place_and_the_cause(read, content, words):
    with pytest.raises(UserError, match=r"WT 7\.csv") as error:
        read(content)
    assert words in str(error.value)


def test_one_date_format_holds_for_the_whole_file(read):
    for timestamps in (
        ["01-02-2019", "13-02-2019"],
        ["02-01-2019", "02-13-2019"],
        ["01/02/2019", "02/02/2019"],
    ):
        assert rfc3339(int(read(column_of(*timestamps))["WT 7"].times[0])) == "2019-02-01T00:00:00Z"


def test_another_file_of_the_export_settles_an_ambiguous_date(tmp_path):
    (tmp_path / "a.csv").write_text(column_of("02/01/2019 06:00"))
    (tmp_path / "b.csv").write_text(column_of("02/13/2019 06:00"))
    assert rfc3339(int(read_exports([tmp_path], Farm(), print)["a"].times[0])) == "2019-02-01T06:00:00Z"


def test_a_timestamp_at_the_end_of_a_period_belongs_to_the_day_before(read):
    block = read(column_of("2024-01-01 23:50", "2024-01-02 00:00"), Farm(files=FileSettings(stamps="end")))
    assert rfc3339(int(block["WT 7"].times[-1])) == "2024-01-01T23:50:00Z"


def test_a_marker_is_missing_also_in_a_column_that_is_converted(read):
    block = read("time,Wind (km/h)\n2020-01-01,36\n2020-01-02,-9999\n")["WT 7"]
    np.testing.assert_allclose(block.values[:, 0], [10, np.nan])


def test_a_raw_greenbyte_export_names_its_turbine_and_zone(read):
    content = (
        "# This file was exported\n#\n# Turbine: Kelmarsh 1\n# Time zone: UTC\n#\n"
        '# Date and time,"Wind speed, Standard deviation (m/s)",Wind speed (m/s)\n'
        "2020-01-01 00:00:00,0.4,NaN\n2020-01-01 00:10:00,0.5,7.5\n"
    )
    assert read(content, PARIS)["Kelmarsh 1"].values[1].tolist() == [7.5]
    assert clock(read(content, PARIS)["Kelmarsh 1"]) == ["00:00", "00:10"]


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("wtc_ActPower_mean", "power_kw"),
        ("Grd_Prod_Pwr_Avg", "power_kw"),
        ("LV ActivePower (kW)", "power_kw"),
        ("Leistung [kW]", "power_kw"),
        ("Power setpoint", "power_limit_kw"),
        ("wtc_AcWindSp_mean", "wind_speed_ms"),
        ("Windgeschwindigkeit", "wind_speed_ms"),
        ("WMET1.HorWdSpd", "wind_speed_ms"),
        ("Rtr_RPM_Avg", "rotor_speed_rpm"),
        ("wtc_GenRpm_mean", "generator_speed_rpm"),
        ("Nacelle ambient temperature (°C)", "ambient_temp_c"),
        ("Blds_PitchAngle_Avg", "pitch_deg"),
        ("Generator bearing front temperature (°C)", "generator_bearing_front_temp_c"),
        ("Gear oil inlet pressure (bar)", "gear_oil_inlet_pressure_bar"),
        ("is_a", "stator_a_amps"),
        *((name, None) for name in ("Reactive power (kvar)", "Power factor", "Grd_Prod_PsblePwr_Avg")),
        *(
            (name, None)
            for name in ("Wind direction (°)", "Ws1_min", "Pitch motor torque", "Air pressure (hPa)")
        ),
        *((name, None) for name in ("Theoretical_Power_Curve (KWh)", "Gear oil temperature, Max (°C)")),
    ],
)
def test_names_of_several_vendors_are_understood(name, channel):
    assert getattr(suggest(name), "channel", None) == channel
