"""Tables as loggers and historians really lay them out: stacked headers, bad cells and odd time columns."""

import numpy as np
import polars as pl
import pytest

import gustline
from connectors.contract.errors import UserError
from connectors.contract.times import rfc3339
from connectors.farm_file.farm import load_farm
from tests.harness.exports import case, channels_of, farm_from, read

WEATHER_AND_POWER = {"wind_speed_ms", "power_kw", "ambient_temp_c"}


NORTH_RIDGE = {"North Ridge 2": {*WEATHER_AND_POWER, "generator_speed_rpm", "gear_oil_temp_c"}}


CASES = {
    "heights_as_turbines": {"wind_speed_ms", "power_kw"},
    "stacked_header": {"M_1": WEATHER_AND_POWER, "M_2": WEATHER_AND_POWER},
    "stacked_header_one_row": {"M_1": WEATHER_AND_POWER, "M_2": WEATHER_AND_POWER},
    "nbsp_in_turbine": NORTH_RIDGE,
    "nul_padding": NORTH_RIDGE,
    "sd_suffix": {"power_kw", "gear_oil_temp_c"},
    "pitch_current_as_angle": {"power_kw", "pitch_1_moto_temp_c"},
    "enercon_scada_names": {"wind_speed_ms", "rotor_speed_rpm", "power_kw", "pitch_deg"},
    "turbine_wind_speed": {"wind_speed_ms", "power_kw"},
    "iec_energy": {"A7": {"power_kw", "rotor_speed_rpm"}},
    "mangled_names": {"power_kw", "ambient_temp_c", "nacelle_temp_c", "main_shaft_front_bearing_temp_c"},
}


@pytest.mark.parametrize(("name", "expected"), CASES.items(), ids=CASES)
def test_a_reported_file_gives_its_turbines_and_channels(name, expected):
    assert channels_of(read(case(f"{name}.csv"))) == (
        expected if isinstance(expected, dict) else {name: expected}
    )


@pytest.mark.parametrize(
    ("name", "turbine", "channel", "first"),
    [
        ("heights_as_turbines", "heights_as_turbines", "wind_speed_ms", 7.05),
        ("stacked_header", "M_2", "power_kw", 645.93),
        ("iec_energy", "A7", "power_kw", 556.2),
    ],
)
def test_a_reported_file_gives_the_right_values(name, turbine, channel, first):
    assert read(case(f"{name}.csv"))[turbine].column(channel)[0] == pytest.approx(first)


def test_a_logger_on_standard_time_is_refused_with_the_offset_that_reads_it(tmp_path):
    with pytest.raises(UserError, match=r'timezone = "\+01:00"'):
        read(case("standard_time_logger.csv"), farm=farm_from(tmp_path, 'timezone = "Europe/Berlin"'))
    (block,) = read(
        case("standard_time_logger.csv"), farm=farm_from(tmp_path, 'timezone = "+01:00"')
    ).values()
    assert (rfc3339(int(block.times[0])), len({*np.diff(block.times)})) == ("2024-03-31T00:00:00Z", 1)


def test_a_no_break_space_in_the_farm_file_is_named():
    with pytest.raises(UserError, match="no-break space"):
        load_farm(case("nbsp.toml"))


@pytest.mark.parametrize("name", ["stray.xlsx", "corner.xlsx"])
def test_a_far_away_cell_is_refused_with_its_place(name):
    with pytest.raises(UserError, match="row 1048576"):
        read(case(name))


def test_the_onset_of_a_change_does_not_depend_on_the_first_row():
    frame = pl.read_csv(case("gain_change.csv"))
    with pytest.warns(gustline.DataWarning):
        onsets = {
            f.onset for part in (frame, frame[1:]) for f in gustline.analyze(part) if f.channel == "mppt_gain"
        }
    assert [onset.isoformat()[:13] for onset in onsets] == ["2015-03-10T05"]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Turbine,A,,B,\nTime,Power,Wind speed,Power,Wind speed", ["A", "B"]),
        ("Signal,Power,Wind speed,Power,Wind speed\nTime,A,A,B,B\n,kW,m/s,kW,m/s", ["A", "B"]),
        ("Turbine,A,A,A,A\nTime,Power,Wind speed,Pitch,Rotor speed", ["A"]),
        (",Gearbox,Gearbox,Generator,Generator\nTime,Oil temp,Bearing temp,Oil temp,Bearing temp", ["T"]),
        ("Time,A7 Power,A7 Rotor speed,B1 Power,B1 Rotor speed", ["A7", "B1"]),
        ("Time,Power_L1,Rotor speed_L1,Power_L2,Rotor speed_L2", ["T"]),
        ("Time,Power,Wind speed,Gen1 Power,Gen2 Power", ["T"]),
        (",,,DE,NDE\nTime,Power,Wind speed,Bearing temp,Bearing temp", ["T"]),
        ("Time,AV01.Power,AV01.Wind speed,AV02.Power,AV02.Wind speed", ["AV01", "AV02"]),
        (",GB01,GB01,GB02,GB02\nTime,Power,Wind speed,Power,Wind speed", ["GB01", "GB02"]),
        ("Time,A1.Power,Mast.Wind speed,A2.Power,Lidar.Wind speed", ["A1", "A2"]),
    ],
)
def test_labels_are_turbines_only_where_they_have_a_turbines_channels(table, header, expected):
    assert [*read(table(header, "500,7,600,8"))] == expected


def test_bad_cells_and_rows_are_left_out_and_each_kind_is_reported_once(table):
    odd = {3: "5OO,7", 4: "1..5,7", 5: "５００,7", 9: "500,7,7"}
    path, notes = table("time,power_kw,wind_speed_ms", lambda n: odd.get(n, "500,7")), []
    path.write_text(path.read_text().replace("1700006600", "17OOOO66OO"))
    block = read(path, notes=notes)["T"]
    assert (len(block), np.nansum(block.values, axis=0).tolist()) == (28, [26 * 500, 28 * 7])
    assert [note.partition("T.csv, ")[2] for note in notes] == [
        "line 11: 4 values under 3 column names. That row is skipped.",
        "line 13, column 'time': '17OOOO66OO.0000' is not a time like those in the other rows. That row is skipped.",
        "line 5, column 'power_kw': '5OO' is not a number. It is read as a missing value, and so are 1 more like it.",
    ]


def test_each_turbines_column_keeps_its_own_unit_and_statistic(table):
    header = ",WTG01,WTG01,WTG02,WTG02\nTime,Power,Power,Power,Power\n,kW,kW,MW,MW\n,Max,Avg,Avg,Max"
    found = read(table(header, "570,520,0.6,0.7"))
    assert {name: block.values[0].tolist() for name, block in found.items()} == {
        "WTG01": [520],
        "WTG02": [600],
    }


def test_words_in_the_first_rows_are_missing_values_and_no_header(table):
    path = table("time,power_kw,wind_speed_ms", lambda n: "Comm Fail,Comm Fail" if n < 6 else "500,7")
    assert len(read(path)["T"]) == 30


def test_a_stray_quote_does_not_swallow_the_rows_after_it(table):
    with pytest.raises(UserError, match="quotation mark"):
        read(table("time,power_kw,wind_speed_ms", lambda n: '"' * (n == 20) + "500,7"))


def test_a_column_of_mostly_bad_cells_is_refused(table):
    with pytest.raises(UserError, match="like most of its column"):
        read(table("time,power_kw", "12 apples"))


@pytest.mark.parametrize(
    ("start", "step_s", "first"),
    [(1.7e9, 600, "2023"), (1.7e12, 6e5, "2023"), (45_000, 0.25, "2023"), (0, 0.04, "1970")],
)
def test_a_time_column_with_an_unknown_name_is_known_by_its_values(table, start, step_s, first):
    assert rfc3339(int(read(table("zz,power_kw", "500", step_s, start))["T"].times[0]))[:4] == first


def test_a_running_total_is_no_time(tmp_path):
    totals = 1.7e9 + np.cumsum(np.random.default_rng(0).uniform(0, 300, 30))
    (tmp_path / "T.csv").write_text("zz,power_kw\n" + "".join(f"{total:.0f},500\n" for total in totals))
    with pytest.raises(UserError, match="no column holds times"):
        read(tmp_path / "T.csv")
